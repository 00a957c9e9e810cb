//! Accepted connections: bounded in number, and closed when silent or cut.

use std::io::{self, IoSlice};
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use futures_util::{Stream, stream};
use metrics::Gauge;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::{Instant, Sleep, sleep};
use tokio_util::sync::{CancellationToken, WaitForCancellationFutureOwned};
use tonic::transport::server::{Connected, TcpConnectInfo};

use crate::Metrics;

/// Further connections are closed as they come.
const MAX_CONNECTIONS: usize = 16_384;

/// A live peer answers pings well within this. HTTP/2 has no pings before its handshake ends.
const SILENCE: Duration = Duration::from_secs(45);

pub(super) fn accept(
    listener: TcpListener,
    metrics: &Metrics,
    cut: CancellationToken,
) -> impl Stream<Item = io::Result<Connection>> + use<> {
    let open = metrics.gauge("cacheplane_grpc_connections", "Open gRPC connections.", &[]);
    let places = Arc::new(Semaphore::new(MAX_CONNECTIONS));
    stream::unfold(listener, move |listener| {
        let (open, places, cut) = (open.clone(), places.clone(), cut.child_token());
        async move {
            let (socket, _place) = next_connection(&listener, &places).await;
            open.increment(1);
            let (cut, silence) = (Box::pin(cut.cancelled_owned()), Box::pin(sleep(SILENCE)));
            Some((Ok(Connection { socket, cut, silence, heard: false, open, _place }), listener))
        }
    })
}

/// The next connection that there is a place for.
pub async fn next_connection(
    listener: &TcpListener,
    places: &Arc<Semaphore>,
) -> (TcpStream, OwnedSemaphorePermit) {
    let mut is_failing = false;
    loop {
        match listener.accept().await {
            Ok((socket, _)) => {
                if std::mem::take(&mut is_failing) {
                    tracing::warn!("connections are accepted again");
                }
                if let Ok(place) = places.clone().try_acquire_owned() {
                    let _ = socket.set_nodelay(true);
                    return (socket, place);
                }
            }
            Err(error) if error.kind() == io::ErrorKind::ConnectionAborted => {}
            Err(error) => {
                // Out of file descriptors, most likely, which trying again at once cannot cure.
                if !std::mem::replace(&mut is_failing, true) {
                    tracing::warn!("cannot accept a connection: {error}");
                }
                sleep(Duration::from_millis(500)).await;
            }
        }
    }
}

pub(super) struct Connection {
    socket: TcpStream,
    cut: Pin<Box<WaitForCancellationFutureOwned>>,
    silence: Pin<Box<Sleep>>,
    /// Bytes came since `silence` was set.
    heard: bool,
    open: Gauge,
    _place: OwnedSemaphorePermit,
}

impl Drop for Connection {
    fn drop(&mut self) {
        self.open.decrement(1);
    }
}

impl Connected for Connection {
    type ConnectInfo = TcpConnectInfo;

    fn connect_info(&self) -> TcpConnectInfo {
        self.socket.connect_info()
    }
}

impl AsyncRead for Connection {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        if self.cut.as_mut().poll(cx).is_ready() {
            return Poll::Ready(Err(io::ErrorKind::ConnectionAborted.into()));
        }
        if let Poll::Ready(read) = Pin::new(&mut self.socket).poll_read(cx, buffer) {
            self.heard = true;
            return Poll::Ready(read);
        }
        loop {
            ready!(self.silence.as_mut().poll(cx));
            if !std::mem::take(&mut self.heard) {
                return Poll::Ready(Err(io::ErrorKind::TimedOut.into()));
            }
            self.silence.as_mut().reset(Instant::now() + SILENCE);
        }
    }
}

impl AsyncWrite for Connection {
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.socket).poll_write(cx, bytes)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.socket).poll_write_vectored(cx, slices)
    }

    fn is_write_vectored(&self) -> bool {
        self.socket.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.socket).poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.socket).poll_shutdown(cx)
    }
}
