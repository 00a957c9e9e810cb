//! The router's requests, as Interests to the applications that have registered their prefix.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Instant;

use cacheplane_core::packet::{Data, Failure, Key, Packet, Payload, Request};
use cacheplane_ndn::Interest;
use cacheplane_runtime::link::{Link, Redialer};
use cacheplane_runtime::lock;
use tokio::sync::OwnedSemaphorePermit;
use tokio::task::JoinSet;

use crate::Face;
use crate::pending::Waiter;

impl Face {
    pub(crate) async fn be_origin(self: &Arc<Self>, mut redialer: Redialer) -> Infallible {
        loop {
            let link = redialer.open().await;
            self.series.link_up.set(1);
            self.answer(link).await;
            self.series.link_up.set(0);
            *lock(&self.pending) = Default::default();
        }
    }

    /// Until the link ends.
    async fn answer(self: &Arc<Self>, (outbox, mut incoming): Link) {
        let mut tasks = JoinSet::new();
        loop {
            tokio::select! {
                Some(Ok(answer)) = tasks.join_next() => match answer {
                    Packet::Data(data) if outbox.is_congested() => {
                        let refusal = Packet::refusal(data.key, data.token, Failure::Overload);
                        outbox.push(Instant::now(), refusal);
                    }
                    _ => outbox.push(Instant::now(), answer),
                },
                arrived = incoming.next() => {
                    let Ok(Some(arrived)) = arrived else { return };
                    for packet in arrived.packets {
                        let Packet::Request(request) = packet else { continue };
                        let asked = self.ask_producer(&request);
                        tasks.spawn(self.clone().answer_one(request.key, request.token, asked));
                    }
                }
                _ = outbox.ended() => return,
            }
        }
    }

    fn ask_producer(&self, request: &Request) -> Result<(Waiter, OwnedSemaphorePermit), Failure> {
        let interest = request.envelope.as_deref().and_then(|it| Interest::decode(it.clone()).ok());
        let interest = interest.filter(|it| it.key(request.key.version) == request.key);
        let interest = interest.ok_or(Failure::UnknownSid)?;
        let sender = lock(&self.nonces).sender(&interest);
        let producer = lock(&self.routes).producer(&interest.name, sender);
        let producer = producer.ok_or(Failure::UnknownSid)?;
        let place = producer.asked.clone().try_acquire_owned().map_err(|_| Failure::Overload)?;
        let send = || {
            producer.queue.try_send(interest.wire().clone()).map_err(|_| Failure::Overload)?;
            self.series.forwarded.increment(1);
            Ok(())
        };
        let waiter = lock(&self.pending).join(&interest, request.key.version, producer.id, send)?;
        Ok((waiter, place))
    }

    async fn answer_one(
        self: Arc<Self>,
        key: Key,
        token: u64,
        asked: Result<(Waiter, OwnedSemaphorePermit), Failure>,
    ) -> Packet {
        let outcome = async {
            let (mut waiter, _place) = asked?;
            // The refusal must reach the routers while they still wait.
            let outcome = waiter.wait(self.timeout * 3 / 4).await;
            lock(&self.pending).leave(waiter);
            outcome
        };
        match outcome.await {
            Ok(answer) => {
                let payload = Payload::from(answer.wire).with_version(Some(answer.version));
                let mut data = Data::new(key, token, payload);
                data.transient = !answer.may_be_stored;
                Packet::Data(Box::new(data))
            }
            Err(failure) => Packet::refusal(key, token, failure),
        }
    }
}
