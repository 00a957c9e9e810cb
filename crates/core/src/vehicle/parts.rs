//! CVR's store: a popular part and another, with a second chance for marked copies.

use crate::Set;
use crate::packet::{Key, Payload};
use crate::store::{Policy, Removal, Store, Unit};

/// Where a copy is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Part {
    Popular,
    Other,
}

/// An object is in at most one part.
pub(super) struct Parts {
    pub stores: [Store; 2],
    marked: Set<Key>,
}

impl Parts {
    pub(super) fn new(unit: Unit, capacity: u64, popular_share: f64) -> Self {
        let popular = ((capacity as f64 * popular_share).round() as u64).min(capacity);
        let stores = [popular, capacity - popular].map(|it| Store::builtin(unit, it, Policy::Lru));
        Self { stores, marked: Set::default() }
    }

    /// The paper's four cases. Says what became of the data.
    pub(super) fn place(
        &mut self,
        key: &Key,
        payload: &Payload,
        is_popular: bool,
        for_friend: bool,
    ) -> &'static str {
        let was_popular = self.part_of(key) == Some(Part::Popular);
        let (part, marked) = match (is_popular, for_friend) {
            (true, true) => (Part::Popular, true),
            (true, false) => (Part::Popular, was_popular),
            (false, true) => (Part::Other, was_popular),
            (false, false) => return "does not store it: unpopular, and not for a friend",
        };
        let store = &self.stores[part as usize];
        if store.unit().weight(payload.size()) > store.capacity() {
            return "does not store it: it is larger than its part of the store";
        }
        for store in &mut self.stores {
            store.remove(key, Removal::Discarded);
        }
        self.marked.remove(key);
        let store = &mut self.stores[part as usize];
        store.make_room(key, payload.size(), |victim| self.marked.remove(&victim.key));
        store.insert(key, payload, None);
        if marked {
            self.marked.insert(key.clone());
        }
        match (part, marked) {
            (Part::Popular, true) => "stores it in the popular part, marked",
            (Part::Popular, false) => "stores it in the popular part",
            (Part::Other, true) => "stores it in the other part, marked",
            (Part::Other, false) => "stores it in the other part",
        }
    }

    fn part_of(&self, key: &Key) -> Option<Part> {
        let holds = |&part: &Part| self.stores[part as usize].get(key).is_some();
        [Part::Popular, Part::Other].into_iter().find(holds)
    }
}

#[cfg(test)]
mod tests {
    use super::Part::{Other, Popular};
    use super::*;
    use crate::Sid;

    type Place = Option<(Part, bool)>;

    fn key(name: &str) -> Key {
        Sid::new(name).unwrap().into()
    }

    fn pass(parts: &mut Parts, name: &str, size: u64, is_popular: bool, for_friend: bool) {
        parts.place(&key(name), &Payload::simulated(size), is_popular, for_friend);
    }

    fn place(parts: &Parts, name: &str) -> Place {
        parts.part_of(&key(name)).map(|part| (part, parts.marked.contains(&key(name))))
    }

    /// Where data ends up if it was nowhere, in the popular part, and in the other.
    fn outcomes(is_popular: bool, for_friend: bool) -> [Place; 3] {
        let mut parts = Parts::new(Unit::Bytes, 100, 0.8);
        pass(&mut parts, "in popular", 1, true, false);
        pass(&mut parts, "in other", 1, false, true);
        ["new", "in popular", "in other"].map(|name| {
            pass(&mut parts, name, 1, is_popular, for_friend);
            assert!(parts.stores.iter().any(|store| store.get(&key(name)).is_none()));
            place(&parts, name)
        })
    }

    fn held(parts: &Parts) -> String {
        "abcdef".chars().filter(|name| place(parts, &name.to_string()).is_some()).collect()
    }

    #[test]
    fn case_1_popular_and_for_a_friend() {
        assert_eq!(outcomes(true, true), [Some((Popular, true)); 3]);
    }

    #[test]
    fn case_2_popular_and_for_another() {
        let expected = [(Popular, false), (Popular, true), (Popular, false)];
        assert_eq!(outcomes(true, false), expected.map(Some));
    }

    #[test]
    fn case_3_unpopular_and_for_a_friend() {
        assert_eq!(
            outcomes(false, true),
            [(Other, false), (Other, true), (Other, false)].map(Some)
        );
    }

    #[test]
    fn case_4_unpopular_and_for_another() {
        assert_eq!(outcomes(false, false), [None, Some((Popular, false)), Some((Other, false))]);
    }

    #[test]
    fn a_mark_saves_a_copy_once() {
        let mut parts = Parts::new(Unit::Bytes, 100, 0.8);
        pass(&mut parts, "a", 40, true, true);
        let mut after = |name| {
            pass(&mut parts, name, 40, true, false);
            held(&parts)
        };
        assert_eq!(["b", "c", "d"].map(&mut after), ["ab", "ac", "cd"]);
    }

    #[test]
    fn when_all_are_marked_the_oldest_go_until_there_is_room() {
        let mut parts = Parts::new(Unit::Bytes, 100, 0.8);
        ["a", "b", "c", "d"].into_iter().for_each(|name| pass(&mut parts, name, 20, true, true));
        pass(&mut parts, "e", 30, true, true);
        assert_eq!(held(&parts), "cde");
        assert_eq!((parts.marked.len(), parts.stores[0].evictions()), (1, 2));
    }

    #[test]
    fn the_parts_do_not_take_each_others_room() {
        let mut parts = Parts::new(Unit::Bytes, 100, 0.8);
        pass(&mut parts, "a", 21, true, false);
        pass(&mut parts, "b", 20, false, true);
        pass(&mut parts, "c", 1, false, true);
        pass(&mut parts, "a", 21, false, true);
        assert_eq!((held(&parts).as_str(), place(&parts, "a")), ("ac", Some((Popular, false))));
    }
}
