//! Calls to the processes of a network.

use std::time::Duration;

use tonic::Status;

/// The most that are under way together.
pub(crate) const AT_ONCE: usize = 128;
const TIMEOUT: Duration = Duration::from_secs(10);

pub(crate) async fn promptly<T>(
    call: impl Future<Output = Result<tonic::Response<T>, Status>>,
) -> Result<T, Status> {
    let answer = tokio::time::timeout(TIMEOUT, call).await;
    Ok(answer.map_err(|_| Status::deadline_exceeded("it keeps silent"))??.into_inner())
}
