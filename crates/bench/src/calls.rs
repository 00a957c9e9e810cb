//! The two kinds of gRPC call, as loads.

use futures_util::stream::{self, BoxStream};
use futures_util::{Stream, StreamExt, TryFutureExt, TryStreamExt};
use tonic::{Response, Status, Streaming};

use crate::{Answer, Measured, Pace, drive};

/// Makes one `call` for each operation. It says whether the operation was served.
pub async fn unary<F: Future<Output = Result<bool, Status>>>(
    pace: Pace,
    mut call: impl FnMut() -> F,
) -> Result<Measured, Status> {
    let answer = move |number| call().map_ok(move |served| Answer { call: number, served });
    drive(pace, 1, |turns| turns.flat_map(stream::iter).map(answer).buffer_unordered(usize::MAX))
        .await
}

/// Sends a `request` for each operation, on one stream that answers in order.
pub async fn streamed<Q, A>(
    pace: Pace,
    mut request: impl FnMut() -> Q + Send + 'static,
    open: impl AsyncFnOnce(BoxStream<'static, Q>) -> Result<Response<Streaming<A>>, Status>,
    is_served: impl FnMut(A) -> bool,
) -> Result<Measured, Status> {
    drive(pace, 1, |turns| {
        let requests = turns.flat_map(stream::iter).map(move |_| request());
        in_order(responses(open(requests.boxed())).map_ok(is_served))
    })
    .await
}

/// Numbers the outcomes of a server that answers in order.
pub fn in_order(
    served: impl Stream<Item = Result<bool, Status>>,
) -> impl Stream<Item = Result<Answer, Status>> {
    served.enumerate().map(|(call, served)| Ok(Answer { call: call as u64, served: served? }))
}

/// A server may send its headers only with its first answer, so requests cannot wait for them.
pub(crate) fn responses<A>(
    call: impl Future<Output = Result<Response<Streaming<A>>, Status>>,
) -> impl Stream<Item = Result<A, Status>> {
    call.map_ok(Response::into_inner).try_flatten_stream()
}
