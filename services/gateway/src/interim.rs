//! Informational responses in HTTP/1.1. hyper sends none, so they go straight to the socket.

use std::io;
use std::pin::Pin;
use std::sync::Mutex;
use std::task::{Context, Poll, ready};

use bytes::{Buf, BytesMut};
use cacheplane_proto::v1::HttpInterim;
use cacheplane_runtime::lock;
use cacheplane_web::fields;
use http::StatusCode;
use tokio::io::AsyncWrite;
use tokio::sync::Notify;

/// What waits to be written on one connection.
#[derive(Default)]
pub(crate) struct Interim {
    unsent: Mutex<BytesMut>,
    sent: Notify,
}

impl Interim {
    /// Returns when they have been written, so that the final response comes after them.
    pub(crate) async fn send(&self, responses: &[HttpInterim]) {
        let bytes = responses.iter().filter_map(encode).flatten().collect::<Vec<u8>>();
        if !bytes.is_empty() {
            lock(&self.unsent).extend_from_slice(&bytes);
            self.sent.notified().await;
        }
    }

    /// For when hyper flushes: it does so after each poll of a response that is to come, and only
    /// once it has written all of the one before.
    pub(crate) fn poll_write(
        &self,
        cx: &mut Context<'_>,
        socket: &mut (impl AsyncWrite + Unpin),
    ) -> Poll<io::Result<()>> {
        let mut unsent = lock(&self.unsent);
        while !unsent.is_empty() {
            match ready!(Pin::new(&mut *socket).poll_write(cx, &unsent))? {
                0 => return Poll::Ready(Err(io::ErrorKind::WriteZero.into())),
                written => unsent.advance(written),
            }
            if unsent.is_empty() {
                self.sent.notify_one();
            }
        }
        Poll::Ready(Ok(()))
    }
}

fn encode(response: &HttpInterim) -> Option<Vec<u8>> {
    let code = u16::try_from(response.status).ok().filter(|code| (102..200).contains(code))?;
    let reason = StatusCode::from_u16(code).ok()?.canonical_reason().unwrap_or_default();
    let mut bytes = format!("HTTP/1.1 {code} {reason}\r\n").into_bytes();
    for (name, value) in &fields::from_wire(response.fields.clone())? {
        bytes.extend([name.as_ref(), &b": "[..], value.as_bytes(), b"\r\n"].concat());
    }
    bytes.extend(b"\r\n");
    Some(bytes)
}
