//! A network between a client and a server that can be partitioned.

use std::net::SocketAddr;

use cacheplane_runtime::Address;
use tokio::io::copy_bidirectional;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;

/// Forwards TCP. A partition closes nothing: bytes vanish, and neither side is told.
pub struct Proxy {
    pub address: Address,
    /// Where connections go, or `None` in a partition.
    target: watch::Sender<Option<SocketAddr>>,
}

impl Proxy {
    pub async fn to(server: SocketAddr) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let address = listener.local_addr().unwrap().into();
        let (target, targets) = watch::channel(Some(server));
        tokio::spawn(async move {
            while let Ok((client, _)) = listener.accept().await {
                tokio::spawn(forward(client, targets.clone()));
            }
        });
        Self { address, target }
    }

    pub fn partition(&self) {
        self.target.send_replace(None);
    }

    /// New connections reach `server`. Those that the partition caught stay dead.
    pub fn lead_to(&self, server: SocketAddr) {
        self.target.send_replace(Some(server));
    }
}

async fn forward(mut client: TcpStream, mut target: watch::Receiver<Option<SocketAddr>>) {
    let address = *target.borrow_and_update();
    let mut server = None;
    if let Some(address) = address {
        let Ok(socket) = TcpStream::connect(address).await else { return };
        let _ = (socket.set_nodelay(true), client.set_nodelay(true));
        tokio::select! {
            biased;
            _ = target.changed() => {}
            _ = copy_bidirectional(&mut client, server.insert(socket)) => return,
        }
    }
    std::future::pending().await
}
