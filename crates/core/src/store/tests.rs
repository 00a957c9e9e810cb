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
fn gdsf_weighs_uses_against_size_and_age() {
    // `a` has priority 3. Each eviction raises the clock by 1, so `d` draws level, and is newer.
    assert_eq!(after(Policy::Gdsf, 2, "aaabcd"), "ad");
    assert_eq!(after(Policy::Gdsf, 2, "aaabcde"), "de");
    // Five uses of 60 bytes are worth less than one of 10, and seven are worth more.
    for (hits, victim) in [(4, "large"), (6, "small")] {
        let mut store = Store::builtin(Unit::Bytes, 100, Policy::Gdsf);
        store.insert(&key("small"), &Payload::simulated(10), None);
        store.insert(&key("large"), &Payload::simulated(60), None);
        (0..hits).for_each(|_| _ = store.serve(&key("large")));
        store.insert(&key("new"), &Payload::simulated(40), None);
        assert!(store.get(&key(victim)).is_none() && store.evictions() == 1, "{victim}");
    }
}

#[test]
fn tinylfu_admits_only_what_is_used_more_than_its_victim() {
    // The window holds one copy, and a scan gets no further.
    assert_eq!(after(Policy::Tinylfu, 3, "abcdefg"), "abg");
    // The sketch remembers `c` while it is away, so its two uses beat the one of `a`.
    assert_eq!(after(Policy::Tinylfu, 3, "abcdce"), "bce");
    // A hit protects `a`, so `b` makes way.
    assert_eq!(after(Policy::Tinylfu, 3, "abcadce"), "ace");
    // Only one copy is protected: `a` goes back on probation, where its two uses lose to three.
    assert_eq!(after(Policy::Tinylfu, 3, "abcabcd"), "abd");
    assert_eq!(after(Policy::Tinylfu, 3, "abcabccd"), "bcd");
}

#[test]
fn random_takes_each_copy_as_often_and_follows_its_seed() {
    let victim = |seed| {
        let mut store = Store::new("test", Unit::Objects, 4, &Policy::Random.into(), seed);
        (0..5).for_each(|name| _ = store.insert(&key(name), &Payload::simulated(1), None));
        (0..4).find(|name| store.get(&key(name)).is_none()).unwrap()
    };
    let victims: Vec<_> = (0..2000).map(victim).collect();
    assert_eq!(victims, (0..2000).map(victim).collect::<Vec<_>>());
    for name in 0..4 {
        // Four standard deviations.
        let times = victims.iter().filter(|&&victim| victim == name).count();
        assert!(times.abs_diff(500) < 78, "{name}: {times}");
    }
}

/// `belady`, when these names are due at these nanoseconds, and time out after 10.
fn belady<T: ToString>(requests: impl IntoIterator<Item = (u64, T)>) -> ConfiguredPolicy {
    let mut future = Future::new(None, Duration::from_nanos(10));
    requests.into_iter().for_each(|(due, name)| future.push(Time::from_nanos(due), &key(name)));
    let mut policy = ConfiguredPolicy::new(policy::BeladySettings {}).unwrap();
    policy.set_future(future);
    policy
}

/// The hits of a store of `capacity` objects that gets these requests, one after another.
fn hits<T: ToString>(
    policy: &ConfiguredPolicy,
    capacity: u64,
    requests: impl IntoIterator<Item = (u64, T)>,
) -> usize {
    let mut store = Store::new("test", Unit::Objects, capacity, policy, 0);
    let is_hit = |(now, key): &(u64, Key)| {
        store.advance(Time::from_nanos(*now));
        store.serve(key).is_some() || !store.insert(key, &Payload::simulated(1), None)
    };
    requests.into_iter().map(|(now, name)| (now, key(name))).filter(is_hit).count()
}

/// The most hits that any choice of victims gives.
fn most_hits(held: &[u8], capacity: usize, requests: &[u8]) -> usize {
    let Some((name, rest)) = requests.split_first() else { return 0 };
    if held.contains(name) {
        return 1 + most_hits(held, capacity, rest);
    }
    let places = if held.len() < capacity { held.len()..held.len() + 1 } else { 0..capacity };
    let with_it_at = |at| [&held[..at], &[*name], held.get(at + 1..).unwrap_or(&[])].concat();
    places.map(|at| most_hits(&with_it_at(at), capacity, rest)).max().unwrap()
}

#[test]
fn belady_is_not_misled_by_a_retry_or_a_lost_request() {
    let due = || (0..).step_by(20).zip("abcabdbd".chars());
    // `c` evicts `b`, whose turn comes after that of `a`. Then `a`, `b` and `d` hit once each.
    assert_eq!(hits(&belady(due()), 2, due()), 3);
    // The retry of `a` is a hit too, and is not taken for its second request.
    let retried = due().take(1).chain([(5, 'a')]).chain(due().skip(1));
    assert_eq!(hits(&belady(due()), 2, retried), 4);
    // The second `a` never arrives, so `a` must not keep its place from `b` and `c`.
    let due = || (0..).step_by(20).zip("aabcbcbc".chars());
    assert_eq!(hits(&belady(due()), 2, due().filter(|&(time, _)| time != 20)), 4);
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
        cases: 400,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn belady_has_the_most_hits_possible(
        capacity in 1..4_usize,
        names in prop::collection::vec(0..6_u8, 0..14),
        together in 1..5_u64,
        late in prop::sample::select(&[0, 1000][..]),
    ) {
        let due = || (0..).map(|nth| nth / together * 7).zip(&names);
        let sent = due().map(|(time, name)| (time + late, name));
        prop_assert_eq!(hits(&belady(due()), capacity as u64, sent), most_hits(&[], capacity, &names));
    }

    #[test]
    fn capacity_commitments_and_reservations_always_hold(
        policy in 0..=Policy::ALL.len(),
        unit in prop::sample::select(&[Unit::Objects, Unit::Bytes][..]),
        capacity in 0..24_u64,
        steps in prop::collection::vec((0..8_u8, 0..30_u64, 0..20_u64), 0..200),
    ) {
        let lookups = (0..).zip(&steps).filter(|(_, step)| step.0 == 7).map(|(now, step)| (now, step.1));
        let policy = Policy::ALL.get(policy).map_or_else(|| belady(lookups), |&it| it.into());
        let mut store = Store::new("test", unit, capacity, &policy, 0);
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
