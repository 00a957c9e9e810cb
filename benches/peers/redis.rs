//! Redis, counting requests in a sorted set.

use std::fmt::Write;
use std::net::SocketAddr;
use std::process::Command;

use cacheplane_bench::{Measured, Pace, drive, in_order, names};
use futures_util::{StreamExt, stream};
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::net::TcpStream;
use tonic::Status;

use crate::process::{free_address, start};
use crate::support::Child;

const PIPELINE: u64 = 256;

pub struct Redis {
    pub child: Child,
    address: SocketAddr,
}

impl Redis {
    pub fn start() -> Self {
        let address = free_address();
        let mut redis = Command::new("redis-server");
        redis.args(["--bind", "127.0.0.1", "--port", &address.port().to_string(), "--save", ""]);
        Self { child: start(&mut redis, address), address }
    }

    pub async fn count(&self, sids: u32, pace: Pace) -> Result<Measured, Status> {
        let socket = TcpStream::connect(self.address).await?;
        socket.set_nodelay(true)?;
        let ((replies, mut commands), mut sid) = (socket.into_split(), names::zipf("/load", sids));
        drive(pace, PIPELINE, |mut turns| {
            tokio::spawn(async move {
                while let Some(calls) = turns.next().await {
                    let mut text = String::new();
                    for sid in (0..calls.count() as u64 * PIPELINE).map(|_| sid()) {
                        let head = "*4\r\n$7\r\nZINCRBY\r\n$1\r\nz\r\n$1\r\n1\r\n";
                        let _ = write!(text, "{head}${}\r\n{sid}\r\n", sid.len());
                    }
                    commands.write_all(text.as_bytes()).await.expect("Redis reads");
                }
            });
            in_order(stream::try_unfold(BufReader::new(replies), async |mut replies| {
                // Each reply is two lines: `$`, a length, and then the new count.
                let mut text = Vec::new();
                for _ in 0..2 * PIPELINE {
                    replies.read_until(b'\n', &mut text).await?;
                }
                Ok(Some((text.starts_with(b"$") && !text.contains(&b'-'), replies)))
            }))
        })
        .await
    }
}
