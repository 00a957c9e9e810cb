//! The strategies' own fields, as the table at `StrategyFields` gives them.

use cacheplane_proto::v1::packet::Kind;
use cacheplane_proto::v1::{DataPacket, RequestPacket, StrategyFields};

use super::data;
use super::relay::{Numbers, Relay};
use crate::Check;
use crate::probe::Probe;
use crate::verdict::{Stop, Verdict, require, same};

pub(super) const CHECKS: &[Check] = checks![
    strategy_fields: "Its strategy's fields are read and written as the protocol lists them",
];

pub(super) fn fields(pairs: &[(u32, u64)]) -> Option<StrategyFields> {
    let (tags, words) = pairs.iter().copied().unzip();
    Some(StrategyFields { tags, words })
}

/// The list that has this tag.
pub(super) fn words(fields: &Option<StrategyFields>, tag: u32) -> Vec<u64> {
    let pairs = fields.iter().flat_map(|it| it.tags.iter().zip(&it.words));
    pairs.filter(|pair| *pair.0 == tag).map(|pair| *pair.1).collect()
}

/// What the router made of one request and its data.
struct Passage {
    request: Option<StrategyFields>,
    data: Option<StrategyFields>,
    is_stored: bool,
}

impl Passage {
    fn request_has(&self, tag: u32, expected: &[u64]) -> Verdict {
        same(&format!("the request's tag {tag} to be"), words(&self.request, tag), expected)
    }

    fn data_has(&self, tag: u32, expected: &[u64]) -> Verdict {
        same(&format!("the data's tag {tag} to be"), words(&self.data, tag), expected)
    }
}

impl Relay<'_> {
    /// A request with the fields `up` crosses the router, and then data with the fields `down`.
    async fn pass(
        &mut self,
        rest: &str,
        up: &[(u32, u64)],
        down: &[(u32, u64)],
    ) -> Verdict<Passage> {
        let request =
            self.forward(RequestPacket { fields: fields(up), ..self.transit(rest) }).await?;
        let answer = DataPacket { hops: 2, fields: fields(down), ..data(&request, "x") };
        self.upstream.send(Kind::Data(answer));
        let data = self.downstream.data(1, b"x").await?.fields;
        let is_stored = self.stage.router.holds(rest).await?.is_some();
        Ok(Passage { request: request.fields, data, is_stored })
    }

    /// Data with the fields `wanted` must be stored, and data with `other` must not.
    async fn stores_only(&mut self, wanted: &[(u32, u64)], other: &[(u32, u64)]) -> Verdict {
        for (rest, down, is_stored) in [("/wanted", wanted, true), ("/other", other, false)] {
            let passage = self.pass(rest, &[], down).await?;
            same(&format!("a copy, of data with {down:?}:"), passage.is_stored, is_stored)?;
        }
        Ok(())
    }
}

async fn strategy_fields(probe: &Probe<'_>) -> Verdict {
    let mut relay = Relay::set(probe).await?;
    let Numbers { own, downstream, .. } = relay.numbers().await?;
    let (own, below) = (u64::from(own), u64::from(downstream));
    let capacity = relay.status.store.unwrap_or_default().capacity;
    if !(1..1 << 62).contains(&capacity) {
        return Err(Stop::skip("needs a router that has a store"));
    }
    let (strategy, unbeaten) = (relay.status.strategy.clone(), 1e18_f64.to_bits());
    match strategy.as_str() {
        "lcd" | "mcd" => {
            let passage = relay.pass("/a", &[], &[]).await?;
            passage.request_has(2, if strategy == "mcd" { &[1] } else { &[] })?;
            passage.data_has(1, &[1])?;
            relay.stores_only(&[], &[(1, 1)]).await
        }
        "probcache" | "probcache-plus" => {
            let down = [(1, 4), (2, 100 + capacity), (3, 1)];
            let passage = relay.pass("/a", &[(1, 2), (2, 100)], &down).await?;
            passage.request_has(1, &[3])?;
            passage.request_has(2, &[100 + capacity])?;
            passage.data_has(1, &[4])?;
            passage.data_has(2, &[100])?;
            passage.data_has(3, &[2])
        }
        "random-choice" => {
            relay.pass("/a", &[], &[]).await?.request_has(1, &[own])?;
            relay.pass("/b", &[(1, below), (2, 1)], &[]).await?.request_has(2, &[2])?;
            relay.stores_only(&[(1, own)], &[(1, below)]).await
        }
        "betw" | "abc" => {
            relay.pass("/a", &[], &[]).await?.request_has(1, &[own])?;
            let passage = relay.pass("/b", &[(1, below), (2, unbeaten)], &[(1, below)]).await?;
            passage.request_has(1, &[below])?;
            passage.request_has(2, &[unbeaten])?;
            passage.data_has(1, &[below])?;
            relay.stores_only(&[(1, own)], &[(1, below)]).await
        }
        "ca" => {
            let reached = 10 + capacity;
            let beyond = relay.pass("/a", &[(2, reached + 1), (3, 10)], &[]).await?;
            beyond.request_has(1, &[])?;
            beyond.request_has(2, &[reached + 1])?;
            beyond.request_has(3, &[reached])?;
            relay.pass("/b", &[(2, reached), (3, 10)], &[]).await?.request_has(1, &[own])?;
            relay.stores_only(&[(1, own)], &[(1, below)]).await
        }
        "apdr" => {
            let path = |nanos| [(1, below), (4, 0), (1, own), (4, nanos)];
            let passage = relay.pass("/a", &[(1, below), (2, 3), (3, 5)], &path(0)).await?;
            passage.request_has(1, &[below, own])?;
            passage.request_has(2, &[3, (relay.status.links.len() as u64).saturating_sub(1)])?;
            let free = words(&passage.request, 3);
            let fits = matches!(free[..], [5, own] if own <= capacity);
            require(fits, "the request's tag 3 to be 5 and its own free space", free)?;
            passage.data_has(1, &[below, own])?;
            relay.stores_only(&path(3_600_000_000_000), &path(0)).await
        }
        "e2apc" => {
            let passage = relay.pass("/a", &[(1, unbeaten)], &[(1, unbeaten)]).await?;
            passage.request_has(1, &[unbeaten])?;
            passage.data_has(1, &[unbeaten])
        }
        _ => Err(Stop::skip("needs a strategy that has fields, such as lcd, ca or apdr")),
    }
}
