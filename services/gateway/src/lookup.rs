//! Finding a shared response that suits a request: a fresh one, or a stale one where that is allowed.

use std::collections::HashSet;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use bytes::Bytes;
use cacheplane_core::packet::{Key, Version};
use cacheplane_proto::v1::http_answer::Kind as Answer;
use cacheplane_proto::v1::http_ask::Kind as Ask;
use cacheplane_proto::v1::{HttpField, HttpHead};
use cacheplane_runtime::{lock, now};
use cacheplane_web::{Excuse, Freshness, is_open_to, keys, variant};

use crate::Gateway;
use crate::asked::Asked;
use crate::asking::{Answered, ErrorResponse, envelope};
use crate::presenting::Way;

/// With more under way, a stale response is served without being renewed.
const MAX_RENEWALS: usize = 256;
/// The network may be what has failed, and the client has waited for that already.
const STALE_TIMEOUT: Duration = Duration::from_secs(2);

/// The keys that are being asked for in the background.
pub(crate) type Renewals = Mutex<HashSet<Key>>;

/// A response and how it came, or RFC 9211's reason why there is none.
type Found = Result<(Box<HttpHead>, Way), &'static str>;

impl Gateway {
    /// A response from the nearest store that has one in its lifetime, or else from the origin.
    pub(crate) async fn look_up(
        self: &Arc<Self>,
        asked: &mut Asked,
    ) -> Result<Found, ErrorResponse> {
        let (now, envelope) = (now(), envelope(Ask::Shared(asked.to_wire(false))));
        let (mut key, mut reason) = (keys::shared(&asked.sid, keys::moment(now), &[]), "uri-miss");
        // Once for the first variant, once for its own, and once more if that is stale.
        for _ in 0..3 {
            let before = std::mem::replace(&mut asked.may_have_arrived, true);
            let Answered { answer, version, cache, aggregated, .. } =
                self.ask(key.clone(), envelope.clone(), true).await?;
            asked.may_have_arrived = before || cache.is_none();
            let head = match answer {
                Answer::Head(head) => head,
                Answer::Pass(_) => return Ok(Err(reason)),
                other => return Err(other.into()),
            };
            if !is_open_to(&head, &asked.headers) {
                return Ok(Err("request"));
            }
            let own_variant = variant(&head.vary, &asked.headers);
            // Comparing nothing is slow in some builds of glibc.
            if !head.vary.is_empty() && own_variant != head.variant {
                if key.chunk != 0 {
                    return Ok(Err("vary-miss"));
                }
                (key, reason) =
                    (keys::shared(&asked.sid, keys::moment(now), &own_variant), "vary-miss");
                continue;
            }
            let Some(router) = cache else { return Ok(Ok((head, Way::Miss(reason, aggregated)))) };
            let freshness = Freshness::of(&head, now);
            let is_usable = freshness.allows(Excuse::Revalidating, &asked.wishes);
            if freshness.ttl() > 0 {
                return Ok(is_usable.then_some((head, Way::Hit(router))).ok_or("request"));
            }
            // Only a later version covers the moment at which this one ends.
            let end = |it: Version| it.timestamp.saturating_add(it.freshness.get());
            (key.version, reason) = (version.map(end).ok_or(ErrorResponse::GARBLED)?, "stale");
            if is_usable {
                self.renew(key, envelope);
                return Ok(Ok((head, Way::Stale(router, Excuse::Revalidating, None))));
            }
        }
        Ok(Err(reason))
    }

    /// The nearest copy of any age, if `excuse` allows it. The upstream is not asked.
    pub(crate) async fn look_up_stale(
        &self,
        asked: &Asked,
        excuse: Excuse,
        upstream_status: Option<u16>,
    ) -> Option<(Box<HttpHead>, Way)> {
        let mut request = asked.to_wire(false);
        let (name, value) = (Bytes::from("cache-control"), Bytes::from("only-if-cached"));
        request.fields = vec![HttpField { name, value }];
        let (envelope, mut own_variant) = (envelope(Ask::Shared(request)), Bytes::new());
        for _ in 0..2 {
            let key = keys::shared(&asked.sid, Version::ANY, &own_variant);
            let asking =
                tokio::time::timeout(STALE_TIMEOUT, self.ask(key, envelope.clone(), false));
            let Answered { answer, stale, cache, .. } = asking.await.ok()?.ok()?;
            let head = if let Answer::Head(head) = answer { head } else { stale? };
            own_variant = variant(&head.vary, &asked.headers);
            if own_variant != head.variant {
                continue;
            }
            let freshness = Freshness::of(&head, now());
            let is_allowed =
                is_open_to(&head, &asked.headers) && freshness.allows(excuse, &asked.wishes);
            let way = match excuse {
                Excuse::Accepted if freshness.ttl() > 0 => Way::Hit(cache?),
                Excuse::Accepted => Way::Stale(cache?, excuse, None),
                // One error is no better than another.
                _ if head.status >= 500 => return None,
                _ => Way::Stale(cache?, excuse, upstream_status),
            };
            return is_allowed.then_some((head, way));
        }
        None
    }

    /// Asks for `key` for the sake of the stores that its answer passes.
    fn renew(self: &Arc<Self>, key: Key, envelope: Bytes) {
        let mut renewals = lock(&self.renewals);
        if renewals.len() < MAX_RENEWALS && renewals.insert(key.clone()) {
            let gateway = self.clone();
            tokio::spawn(async move {
                // If it fails, the next request tries again.
                let _ = gateway.ask(key.clone(), envelope, true).await;
                lock(&gateway.renewals).remove(&key);
            });
        }
    }
}
