use std::time::Duration;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::Sid;

fn key(name: impl ToString) -> Key {
    Sid::new(&name.to_string()).unwrap().into()
}

/// What a store of `capacity` objects holds after one request for each letter.
fn after(policy: Policy, capacity: u64, requests: &str) -> String {
    let mut store = Store::builtin(Unit::Objects, capacity, policy);
    for letter in requests.chars() {
        if store.serve(&key(letter)).is_none() {
            assert!(store.insert(&key(letter), &Payload::simulated(1), None));
        }
    }
    let mut held: Vec<_> = store.copies().map(|copy| copy.key.sid.as_str()).collect();
    held.sort();
    held.concat()
}

#[test]
fn each_policy_gives_up_its_own_victim() {
    assert_eq!(after(Policy::Lru, 3, "abcad"), "acd");
    assert_eq!(after(Policy::Fifo, 3, "abcad"), "bcd");
    assert_eq!(after(Policy::Lfu, 3, "aaabbcde"), "abe");
    assert_eq!(after(Policy::Lfu, 2, "abbac"), "ac", "b reached two uses first");
    // The hand spares `a` and takes `b`, and then goes on from there instead of starting again.
    assert_eq!(after(Policy::Sieve, 3, "abcadef"), "aef");
    // A scan passes through the small queue, and leaves the main one alone.
    assert_eq!(after(Policy::S3fifo, 3, "abcdefgh"), "bch");
    // `a` comes back while it is a ghost, so it enters the main queue and outlasts the scan.
    assert_eq!(after(Policy::S3fifo, 3, "abcdaefg"), "acg");
}

#[test]
fn a_large_object_evicts_as_many_as_it_needs() {
    let mut store = Store::builtin(Unit::Bytes, 100, Policy::Lru);
    for name in 0..4 {
        assert!(store.insert(&key(name), &Payload::simulated(25), None));
    }
    assert!(!store.insert(&key("too large"), &Payload::simulated(101), None));
    assert_eq!(store.evictions(), 0);
    assert!(store.insert(&key("large"), &Payload::simulated(60), None));
    assert_eq!((store.evictions(), store.used()), (3, 85));
}

#[test]
fn expired_copies_go_least_used_first_and_serve_until_then() {
    let second = |n| Time::ZERO + Duration::from_secs(n);
    let mut store = Store::builtin(Unit::Objects, 3, Policy::Lfu);
    for (name, until, hits) in [("busy", 1, 3), ("quiet", 2, 1), ("committed", 9, 0)] {
        store.insert(&key(name), &Payload::simulated(1), Some(second(until)));
        (0..hits).for_each(|_| assert!(store.serve(&key(name)).is_some()));
    }
    assert!(!store.insert(&key("new"), &Payload::simulated(1), None));
    store.advance(second(2));
    assert_eq!(store.free(), 2);
    assert!(store.serve(&key("quiet")).is_some());
    assert!(store.insert(&key("new"), &Payload::simulated(1), None));
    assert!(store.get(&key("quiet")).is_none() && store.get(&key("busy")).is_some());
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 200,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn capacity_commitments_and_reservations_always_hold(
        policy in prop::sample::select(Policy::ALL),
        unit in prop::sample::select(&[Unit::Objects, Unit::Bytes][..]),
        capacity in 0..24_u64,
        steps in prop::collection::vec((0..8_u8, 0..30_u64, 0..20_u64), 0..200),
    ) {
        let mut store = Store::builtin(unit, capacity, policy);
        let (mut promised, mut reserved) = (crate::Map::default(), Vec::new());
        for (now, (step, name, amount)) in (0..).map(Time::from_nanos).zip(steps) {
            store.advance(now);
            let (payload, until) = (Payload::simulated(name % 7), now + Duration::from_nanos(amount));
            match step {
                0 | 1 => _ = store.insert(&key(name), &payload, None),
                2 if store.insert(&key(name), &payload, Some(until)) => _ = promised.insert(name, until),
                3 => reserved.push(store.reserve(amount / 4)),
                4 => store.release(reserved.pop().unwrap_or(0)),
                5 => _ = store.evict(&key(name)),
                6 => _ = (store.remove(&key(name), Removal::Discarded), promised.remove(&name)),
                _ => _ = store.serve(&key(name)),
            }
            let weight = |copy: &Stored| unit.weight(copy.payload.size());
            let committed = store.copies().filter(|copy| copy.committed_until.is_some());
            let spoken_for = committed.map(weight).sum::<u64>() + reserved.iter().sum::<u64>();
            prop_assert_eq!(store.used(), store.copies().map(weight).sum::<u64>());
            prop_assert!(store.used() <= capacity);
            prop_assert_eq!(store.free() + spoken_for, capacity);
            for (&name, &until) in &promised {
                prop_assert!(until <= now || store.get(&key(name)).is_some());
            }
        }
    }
}

#[test]
fn a_copy_is_hashed_once() {
    let (mut store, payload) =
        (Store::builtin(Unit::Objects, 1, Policy::Lru), Payload::from(bytes::Bytes::from("a")));
    store.insert(&key("a"), &payload, None);
    assert!(!store.has_digest(&key("a"), &[0; 32]));
    // No copy's bytes ever change, so this shows only whether they are read again.
    let other = Payload::from(bytes::Bytes::from("b"));
    store.slots[0].payload = other.clone();
    assert!(store.has_digest(&key("a"), &payload.digest()));
    // The next copy in that slot has its own.
    store.insert(&key("b"), &other, None);
    assert!(store.has_digest(&key("b"), &other.digest()));
}
