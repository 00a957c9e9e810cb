//! Clients' connections: bounded in number, and closed when nothing moves.

use std::convert::Infallible;
use std::io::{self, IoSlice};
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::{Context, Poll, ready};
use std::time::Duration;

use cacheplane_runtime::next_connection;
use futures_util::future::BoxFuture;
use hyper::service::service_fn;
use hyper_util::rt::{TokioExecutor, TokioIo};
use hyper_util::server::conn::auto::Builder;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Semaphore;
use tokio_util::task::AbortOnDropHandle;

use crate::Gateway;
use crate::interim::Interim;

const MAX_CONNECTIONS: usize = 4096;
const MAX_STREAMS_EACH: u32 = 128;
/// It also bounds a request's head.
const BUFFER: usize = 64 << 10;
/// How long a client may keep the gateway waiting.
pub(crate) const IDLE: Duration = Duration::from_secs(60);
/// After a request's first bytes, only this many more count as movement.
const TRICKLE: usize = 1024;
/// Up to this many bytes, a copy and `send` cost less than `writev`.
const JOINED: usize = 4096;

impl Gateway {
    /// Serves HTTP/1.1, and HTTP/2 to clients that start with it.
    pub fn serve(self, listener: TcpListener) -> BoxFuture<'static, Infallible> {
        Box::pin(self.accept(listener))
    }

    async fn accept(self, listener: TcpListener) -> Infallible {
        let (gateway, places) = (Arc::new(self), Arc::new(Semaphore::new(MAX_CONNECTIONS)));
        loop {
            let (socket, place) = next_connection(&listener, &places).await;
            let gateway = gateway.clone();
            tokio::spawn(async move {
                gateway.series.connections.increment(1);
                gateway.converse(socket).await;
                gateway.series.connections.decrement(1);
                drop(place);
            });
        }
    }

    async fn converse(self: &Arc<Self>, socket: TcpStream) {
        let mut builder = Builder::new(TokioExecutor::new());
        builder.http1().max_buf_size(BUFFER).header_read_timeout(None);
        builder.http2().max_concurrent_streams(MAX_STREAMS_EACH).max_send_buf_size(BUFFER);
        builder.http2().max_header_list_size(BUFFER as u32);
        let (moved, interim) = Default::default();
        let connection = Arc::new(Connection { gateway: self.clone(), moved, interim });
        let watched = TokioIo::new(Watched { socket, connection: connection.clone(), read: 0 });
        let shared = connection.clone();
        let service = service_fn(move |request| {
            let it = shared.clone();
            async move { Ok::<_, Infallible>(it.gateway.respond(request, &it.interim).await) }
        });
        // One timer for the connection costs less than one for each request.
        let idle = async {
            loop {
                tokio::time::sleep(IDLE.max(self.timeout * 3)).await;
                if !connection.moved.swap(false, Ordering::Relaxed) {
                    return;
                }
            }
        };
        // In a task of its own, so that requests do not poll the timer.
        let serving = tokio::spawn(async move { builder.serve_connection(watched, service).await });
        tokio::select! {
            _ = AbortOnDropHandle::new(serving) => {}
            () = idle => {}
        }
    }
}

/// What a connection's requests share with its socket.
struct Connection {
    gateway: Arc<Gateway>,
    moved: AtomicBool,
    interim: Interim,
}

struct Watched {
    socket: TcpStream,
    connection: Arc<Connection>,
    /// Since the last write, or the last full trickle.
    read: usize,
}

impl Watched {
    fn wrote(&mut self, outcome: Poll<io::Result<usize>>) -> Poll<io::Result<usize>> {
        if outcome.is_ready() {
            self.read = 0;
            self.connection.moved.store(true, Ordering::Relaxed);
        }
        outcome
    }
}

impl AsyncRead for Watched {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let before = buffer.filled().len();
        let outcome = Pin::new(&mut self.socket).poll_read(cx, buffer);
        let read = buffer.filled().len() - before;
        self.read += read;
        if read > 0 && (self.read == read || self.read >= TRICKLE) {
            self.connection.moved.store(true, Ordering::Relaxed);
            self.read = (self.read % TRICKLE).max(1);
        }
        outcome
    }
}

impl AsyncWrite for Watched {
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        let outcome = Pin::new(&mut self.socket).poll_write(cx, bytes);
        self.wrote(outcome)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        let length = slices.iter().map(|it| it.len()).sum();
        if length <= JOINED {
            let mut joined = Vec::with_capacity(length);
            slices.iter().for_each(|it| joined.extend_from_slice(it));
            return self.poll_write(cx, &joined);
        }
        let outcome = Pin::new(&mut self.socket).poll_write_vectored(cx, slices);
        self.wrote(outcome)
    }

    fn is_write_vectored(&self) -> bool {
        self.socket.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        let Self { socket, connection, .. } = &mut *self;
        ready!(connection.interim.poll_write(cx, socket))?;
        Pin::new(socket).poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.socket).poll_shutdown(cx)
    }
}
