//! An application's Interests, as requests to the network.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::sync::Arc;
use std::time::{Duration, Instant};

use bytes::Bytes;
use cacheplane_core::packet::{Failure, Version};
use cacheplane_ndn::{Data, Interest, NackReason, Name, Nonce, Token};
use cacheplane_runtime::lock;
use tokio::sync::mpsc::OwnedPermit;

use crate::connection::Connection;
use crate::{Face, now};

const MAX_LIFETIME: Duration = Duration::from_secs(3600);
/// An Interest that repeats one that has waited this long is meant to reach the producer again.
const RETRANSMISSION: Duration = Duration::from_millis(200);

/// The Interests that are in the network, each with its connection and when it came.
#[derive(Default)]
pub(crate) struct Nonces(BTreeMap<(Name, Nonce), (u64, Instant)>);

enum Ending {
    Data(Data),
    Nack(NackReason),
    Expired,
}

impl Nonces {
    /// The connection that this Interest came by, if it came by this face.
    pub(crate) fn sender(&self, interest: &Interest) -> Option<u64> {
        Some(self.0.get(&(interest.name.clone(), interest.nonce?))?.0)
    }

    fn is_retransmission(&self, name: &Name, from: u64) -> bool {
        let mut namesakes = self.0.range((name.clone(), [0; 4])..=(name.clone(), [u8::MAX; 4]));
        namesakes.any(|(_, &(sender, since))| sender == from && since.elapsed() >= RETRANSMISSION)
    }
}

impl Face {
    /// Sends `interest` on its way, and its answer to `reply`.
    pub(crate) fn express(
        self: &Arc<Self>,
        interest: Interest,
        token: Token,
        reply: OwnedPermit<Bytes>,
        from: &Connection,
    ) {
        if interest.hop_limit == Some(0) {
            return self.series.hop_limit.increment(1);
        }
        let (face, id, place) = (self.clone(), from.id, from.asking.clone().try_acquire_owned());
        tokio::spawn(async move {
            let ending = match &place {
                _ if interest.name.is_local() => Ending::Nack(NackReason::NoRoute),
                Ok(_) => face.fetch_unless_looped(&interest, id).await,
                Err(_) => Ending::Nack(NackReason::Congestion),
            };
            match ending {
                Ending::Data(data) => drop(reply.send(token.answer(&data))),
                Ending::Nack(reason) => {
                    face.series.nacked(reason).increment(1);
                    reply.send(token.nack(&interest, reason));
                }
                Ending::Expired => face.series.expired.increment(1),
            }
        });
    }

    async fn fetch_unless_looped(&self, interest: &Interest, from: u64) -> Ending {
        let nonce =
            interest.nonce.unwrap_or_else(|| (cacheplane_runtime::random() as u32).to_be_bytes());
        let key = (interest.name.clone(), nonce);
        let (is_retransmission, is_first) = {
            let mut nonces = lock(&self.nonces);
            let is_retransmission = nonces.is_retransmission(&interest.name, from);
            match nonces.0.entry(key.clone()) {
                Entry::Occupied(it) if it.get().0 != from => {
                    return Ending::Nack(NackReason::Duplicate);
                }
                Entry::Occupied(_) => (is_retransmission, false),
                Entry::Vacant(place) => {
                    place.insert((from, Instant::now()));
                    (is_retransmission, true)
                }
            }
        };
        let ending = self.fetch(interest, nonce, is_retransmission).await;
        if is_first {
            lock(&self.nonces).0.remove(&key);
        }
        ending
    }

    /// It waits for the network even when the Interest has expired, so that short lifetimes do not
    /// get an application around its bound.
    async fn fetch(&self, interest: &Interest, nonce: Nonce, is_retransmission: bool) -> Ending {
        let (started, mut left) = (Instant::now(), interest.lifetime);
        loop {
            // Routers aggregate only equal moments, so a retransmission gets past the first try.
            let moment =
                if interest.must_be_fresh || is_retransmission { now() } else { Version::ANY };
            let (key, envelope) = (interest.key(moment), interest.forwarded(nonce, left));
            let outcome = self.visitor.fetch(key, envelope).await;
            left = interest.lifetime.min(MAX_LIFETIME).saturating_sub(started.elapsed());
            let answer = match outcome {
                _ if left.as_millis() == 0 => return Ending::Expired,
                Ok(answer) => answer,
                // Routers, or an Interest that this one joined, did not wait as long as it does.
                Err(Failure::Timeout) => continue,
                Err(Failure::Overload) => return Ending::Nack(NackReason::Congestion),
                Err(_) => return Ending::Nack(NackReason::NoRoute),
            };
            // An origin that is no face may have published the name.
            let data = Data::decode(answer.payload.bytes().clone()).ok();
            let Some(data) = data.filter(|it| interest.matches(it)) else {
                return Ending::Nack(NackReason::NoRoute);
            };
            self.series.count_delivery(&answer, started.elapsed());
            return Ending::Data(data);
        }
    }
}
