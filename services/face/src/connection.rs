//! One application's connection. Every bound here is its own, so that it cannot crowd out others.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use bytes::{Bytes, BytesMut};
use cacheplane_ndn::{Command, MAX_PACKET, Malformed, Packet, next_packet, with_congestion_mark};
use cacheplane_runtime::lock;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, BufWriter};
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};

use crate::Face;

/// The most of its Interests that are in the network.
const MAX_ASKING: usize = 1024;
/// The most requests that wait for its Data.
const MAX_ASKED: usize = 4096;
/// The most packets that wait for it to read, or have a place reserved.
const MAX_QUEUED: usize = 2048;
const BUFFER: usize = 64 << 10;
/// When packets have been waiting for it for this long, the next Data gets a congestion mark.
const FIRST_MARK: Duration = Duration::from_millis(10);
/// As in NFD.
const MARK_INTERVAL: Duration = Duration::from_millis(100);

pub(crate) struct Connection {
    /// What NFD calls a FaceId.
    pub id: u64,
    pub queue: mpsc::Sender<Bytes>,
    pub asking: Arc<Semaphore>,
    pub asked: Arc<Semaphore>,
}

impl Face {
    pub(crate) async fn converse(
        self: Arc<Self>,
        socket: impl AsyncRead + AsyncWrite,
        _place: OwnedSemaphorePermit,
    ) {
        // NFD keeps those up to 255 for itself.
        static NEXT_ID: AtomicU64 = AtomicU64::new(256);
        let (id, (queue, queued)) =
            (NEXT_ID.fetch_add(1, Ordering::Relaxed), mpsc::channel(MAX_QUEUED));
        let [asking, asked] = [MAX_ASKING, MAX_ASKED].map(|most| Arc::new(Semaphore::new(most)));
        let connection = Arc::new(Connection { id, queue, asking, asked });
        let (reader, writer) = tokio::io::split(socket);
        self.series.connections.increment(1);
        // What it sent before it left is still to be read when a write has failed.
        let writing = async {
            let _ = self.write(writer, queued).await;
            std::future::pending().await
        };
        let ended = tokio::select! {
            ended = self.read(reader, &connection) => ended,
            never = writing => never,
        };
        if let Err(cause) = ended {
            self.series.malformed.increment(1);
            tracing::warn!("closed the connection of an application: {cause}");
        }
        self.unregister_all(id);
        lock(&self.pending).abandon(id);
        self.series.connections.decrement(1);
    }

    /// Until the connection ends.
    async fn read(
        self: &Arc<Self>,
        mut socket: impl AsyncRead + Unpin,
        from: &Arc<Connection>,
    ) -> Result<(), Malformed> {
        let (mut stream, mut has_warned) = (BytesMut::new(), false);
        loop {
            while let Some(wire) = next_packet(&mut stream)? {
                match Packet::decode(wire) {
                    Ok(packet) => self.receive(packet, from).await,
                    Err(cause) => {
                        self.series.malformed.increment(1);
                        if !std::mem::replace(&mut has_warned, true) {
                            tracing::warn!("dropped a packet of an application: {cause}");
                        }
                    }
                }
                tokio::task::coop::consume_budget().await;
            }
            stream.reserve(BUFFER - stream.len());
            if socket.read_buf(&mut stream).await.unwrap_or(0) == 0 {
                return Ok(());
            }
        }
    }

    async fn receive(self: &Arc<Self>, packet: Packet, from: &Arc<Connection>) {
        match packet {
            Packet::Interest(interest, token) => {
                // With no room for the answer, it is not read from until it reads.
                let Ok(reply) = from.queue.clone().reserve_owned().await else { return };
                match Command::of(&interest) {
                    Some(command) => {
                        let status = self.obey(&command, from).await;
                        reply.send(token.answer(&command.response(&status, from.id)));
                        self.pause_after_command().await;
                    }
                    None => self.express(interest, token, reply, from),
                }
            }
            Packet::Data(data, may_be_stored) => {
                let is_wanted = lock(&self.pending).satisfy(from.id, &data, may_be_stored);
                self.series.unsolicited.increment((!is_wanted).into());
            }
            Packet::Nack(interest, reason) => {
                lock(&self.pending).refuse(from.id, &interest, reason)
            }
            Packet::Idle => {}
        }
    }

    async fn write(
        &self,
        socket: impl AsyncWrite + Unpin,
        mut queued: mpsc::Receiver<Bytes>,
    ) -> io::Result<()> {
        let mut socket = BufWriter::with_capacity(BUFFER, socket);
        let mut next_mark = None;
        while let Some(mut packet) = queued.recv().await {
            let now = Instant::now();
            if *next_mark.get_or_insert(now + FIRST_MARK) <= now
                && let Some(marked) = with_congestion_mark(&packet)
            {
                (packet, next_mark) = (marked, Some(now + MARK_INTERVAL));
            }
            // A nonce or a Nack has made it too long, and the application would hang up.
            match packet.len() > MAX_PACKET {
                true => self.series.too_long.increment(1),
                false => socket.write_all(&packet).await?,
            }
            if queued.is_empty() {
                next_mark = None;
                socket.flush().await?;
            }
        }
        Ok(())
    }
}
