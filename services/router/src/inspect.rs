//! What a router tells of itself.

use cacheplane_core::Sid;
use cacheplane_core::network::Port;
use cacheplane_core::packet::Key;
use cacheplane_core::store::{Stored, Unit};
use cacheplane_proto::packet::named_counts;
use cacheplane_proto::v1::{
    LinkEnds, LinkStatus, ListCopiesResponse, StatusResponse, StoreStatus, StoredCopy,
};

use crate::agent::Agent;
use crate::links::Link;
use crate::peers::kind_of;

const MAX_LINKS_DOWN: usize = 1000;
const MAX_PAGE_COPIES: usize = 10_000;
const MAX_PAGE_BYTES: usize = 1 << 20;

impl Agent {
    pub(crate) fn status(&self) -> StatusResponse {
        let (identity, store) = (&self.identity, self.router.store());
        let link = |(port, link): (Port, &Link)| LinkStatus {
            peer: identity.network.peer_name(identity.id, port).to_owned(),
            kind: kind_of(identity.network.ports(identity.id)[port.index()].peer).into(),
            up: link.is_up(),
            impaired: link.is_impaired(),
            packets_sent: link.out.traffic.packets,
            bytes_sent: link.out.traffic.bytes,
            packets_received: link.incoming.traffic.packets,
            bytes_received: link.incoming.traffic.bytes,
            shed: link.shed(),
            sent: Some(link.out.load().into()),
            received: Some(link.incoming.load().into()),
        };
        let own = |part: usize| {
            self.router.strategy_counters().map(|(name, it)| (name.to_owned(), it[part])).collect()
        };
        let ends = |[from, to]: [&str; 2]| LinkEnds { from: from.into(), to: to.into() };
        let traffic = self.control.traffic();
        StatusResponse {
            name: identity.name().to_owned(),
            strategy: self.config.strategy.name().to_owned(),
            settings: crate::settings(&self.config, self.queue).into_iter().collect(),
            settings_version: self.settings_version,
            incarnation: identity.incarnation,
            network: identity.fingerprint,
            speed: self.clock.speed.factor(),
            counters: named_counts(self.router.counters()),
            warmup_counters: named_counts(self.router.warmup_counters()),
            strategy_counters: own(0),
            warmup_strategy_counters: own(1),
            store: Some(StoreStatus {
                in_bytes: store.unit() == Unit::Bytes,
                capacity: store.capacity(),
                used: store.used(),
                copies: store.copies().len() as u64,
            }),
            pending: self.router.waiting() as u64,
            links: (0..).map(Port).zip(self.links.described()).map(link).collect(),
            links_down: self
                .router
                .links_down()
                .into_iter()
                .take(MAX_LINKS_DOWN)
                .map(ends)
                .collect(),
            visitors: self.links.visitors() as u32,
            control_messages: traffic.messages,
            control_bytes: traffic.bytes,
            ranking_age_nanos: self.ranked_at.map(|instant| instant.elapsed().as_nanos() as u64),
            ready: self.ready,
            packets: self.packets,
            late_packets: self.late_packets,
        }
    }

    pub(crate) fn page(
        &self,
        after: Option<&Key>,
        sid: Option<&Sid>,
        page_size: usize,
    ) -> ListCopiesResponse {
        let wanted = if page_size == 0 { usize::MAX } else { page_size }.min(MAX_PAGE_COPIES);
        let copies =
            self.router.store().copies().filter(|copy| sid.is_none_or(|it| *it == copy.key.sid));
        let mut copies: Vec<&Stored> = copies.filter(|copy| Some(&copy.key) > after).collect();
        let remaining = copies.len();
        if remaining > wanted {
            copies.select_nth_unstable_by_key(wanted, |&copy| &copy.key);
            copies.truncate(wanted);
        }
        copies.sort_unstable_by_key(|&copy| &copy.key);
        let mut bytes = 0;
        let fitting = copies.into_iter().take_while(|copy| {
            bytes += copy.key.sid.as_str().len();
            bytes <= MAX_PAGE_BYTES
        });
        let to_wire = |copy: &Stored| StoredCopy {
            key: Some((&copy.key).into()),
            size: copy.payload.size(),
            hits: copy.hits,
            committed_nanos: copy.committed_until.map(|until| (until - self.now).as_nanos() as u64),
        };
        let copies: Vec<StoredCopy> = fitting.map(to_wire).collect();
        let last = copies.last().filter(|_| copies.len() < remaining);
        ListCopiesResponse { next: last.and_then(|copy| copy.key.clone()), copies }
    }
}
