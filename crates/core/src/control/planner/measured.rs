//! The requests of a period, as they were counted.

use std::collections::BTreeMap;

use crate::Sid;
use crate::network::{OriginId, RouterId};

/// How often each object was requested at each access router.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct MeasuredDemand {
    objects: BTreeMap<Sid, Requested>,
    counts: usize,
    uncounted: u64,
}

/// The requests for one object.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Requested {
    /// How many each access router had, in the order of the routers.
    pub by_router: Vec<(RouterId, u64)>,
    /// Its size in bytes, if that is known.
    pub size: Option<u64>,
    /// The origins that its requests were addressed to, in order.
    pub origins: Vec<OriginId>,
}

impl MeasuredDemand {
    /// The most pairs of an object and a router that have a count.
    pub const MAX_COUNTS: usize = 1 << 20;

    /// Each object that was requested, in the order of their names.
    pub fn objects(&self) -> impl ExactSizeIterator<Item = (&Sid, &Requested)> {
        self.objects.iter()
    }

    /// The requests that were left out, because there were already [`Self::MAX_COUNTS`].
    pub fn uncounted(&self) -> u64 {
        self.uncounted
    }

    /// Counts `requests` more at `router`.
    #[doc(hidden)]
    pub fn add(
        &mut self,
        router: RouterId,
        sid: &Sid,
        requests: u64,
        size: Option<u64>,
        origin: Option<OriginId>,
    ) {
        let place = |it: &Requested| it.by_router.binary_search_by_key(&router, |count| count.0);
        if self.counts == Self::MAX_COUNTS
            && self.objects.get(sid).is_none_or(|it| place(it).is_err())
        {
            self.uncounted += requests;
            return;
        }
        let object = self.objects.entry(sid.clone()).or_default();
        match place(object) {
            Ok(place) => object.by_router[place].1 += requests,
            Err(place) => {
                object.by_router.insert(place, (router, requests));
                self.counts += 1;
            }
        }
        object.size = size.or(object.size);
        if let Some(origin) = origin
            && let Err(place) = object.origins.binary_search(&origin)
        {
            object.origins.insert(place, origin);
        }
    }
}

impl Requested {
    /// How many there were, over all routers.
    pub fn total(&self) -> u64 {
        self.by_router.iter().map(|&(_, requests)| requests).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_table_counts_only_the_pairs_that_it_has() {
        let mut demand = MeasuredDemand::default();
        let [old, new] = ["/old", "/new"].map(|name| Sid::new(name).unwrap());
        for router in 0..MeasuredDemand::MAX_COUNTS as u32 {
            demand.add(RouterId(router), &old, 1, None, None);
        }
        demand.add(RouterId(0), &old, 2, Some(7), None);
        demand.add(RouterId(u32::MAX), &old, 10, None, None);
        demand.add(RouterId(0), &new, 100, None, None);
        let found = demand.objects().map(|(sid, it)| (sid, it.by_router[0].1, it.size));
        assert_eq!(found.collect::<Vec<_>>(), [(&old, 3, Some(7))]);
        assert_eq!(demand.uncounted(), 110);
    }
}
