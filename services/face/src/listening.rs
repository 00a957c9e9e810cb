//! The sockets that applications connect to.

use std::convert::Infallible;
use std::future::pending;
use std::io;
use std::path::Path;
use std::sync::Arc;

use cacheplane_runtime::next_connection;
use socket2::SockRef;
use tokio::net::TcpListener;
use tokio::sync::Semaphore;

use self::unix::Socket;
use crate::Face;

const MAX_CONNECTIONS: usize = 256;
/// The system's own grows to megabytes, and would hide that an application falls behind.
const SEND_BUFFER: usize = 128 << 10;

/// A TCP port, and perhaps a Unix socket.
pub struct Listeners {
    tcp: TcpListener,
    unix: Option<Socket>,
}

impl Listeners {
    /// Makes the Unix socket at `path`, which is removed again when this is dropped.
    pub fn new(tcp: TcpListener, path: Option<&Path>) -> io::Result<Self> {
        Ok(Self { tcp, unix: path.map(Socket::bind).transpose()? })
    }
}

impl Face {
    pub(crate) async fn accept(self: &Arc<Self>, listeners: Listeners) -> Infallible {
        let places = Arc::new(Semaphore::new(MAX_CONNECTIONS));
        let tcp = async {
            loop {
                let (socket, place) = next_connection(&listeners.tcp, &places).await;
                let _ = SockRef::from(&socket).set_send_buffer_size(SEND_BUFFER);
                tokio::spawn(self.clone().converse(socket, place));
            }
        };
        let unix = async {
            match &listeners.unix {
                Some(socket) => socket.accept(self, &places).await,
                None => pending().await,
            }
        };
        tokio::select! {
            never = tcp => never,
            never = unix => never,
        }
    }
}

#[cfg(unix)]
mod unix {
    use std::os::unix::fs::FileTypeExt;
    use std::path::PathBuf;
    use std::time::Duration;

    use tokio::net::UnixListener;

    use super::*;

    pub(super) struct Socket(UnixListener, PathBuf);

    impl Socket {
        /// It replaces a socket that nobody listens on, and nothing else.
        pub(super) fn bind(path: &Path) -> io::Result<Self> {
            let is_refused = |error: io::Error| error.kind() == io::ErrorKind::ConnectionRefused;
            if path.symlink_metadata().is_ok_and(|it| it.file_type().is_socket())
                && std::os::unix::net::UnixStream::connect(path).is_err_and(is_refused)
            {
                std::fs::remove_file(path)?;
            }
            Ok(Self(UnixListener::bind(path)?, path.into()))
        }

        pub(super) async fn accept(&self, face: &Arc<Face>, places: &Arc<Semaphore>) -> Infallible {
            loop {
                match self.0.accept().await {
                    Ok((socket, _)) => {
                        if let Ok(place) = places.clone().try_acquire_owned() {
                            tokio::spawn(face.clone().converse(socket, place));
                        }
                    }
                    Err(error) => {
                        tracing::warn!("cannot accept a connection: {error}");
                        tokio::time::sleep(Duration::from_secs(1)).await;
                    }
                }
            }
        }
    }

    impl Drop for Socket {
        fn drop(&mut self) {
            let _ = std::fs::remove_file(&self.1);
        }
    }
}

#[cfg(not(unix))]
mod unix {
    use super::*;

    pub(super) enum Socket {}

    impl Socket {
        pub(super) fn bind(_: &Path) -> io::Result<Self> {
            Err(io::ErrorKind::Unsupported.into())
        }

        pub(super) async fn accept(&self, _: &Arc<Face>, _: &Arc<Semaphore>) -> Infallible {
            match *self {}
        }
    }
}
