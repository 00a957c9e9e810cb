use std::collections::{BTreeMap, BTreeSet};

use rand::RngExt;

use super::*;
use crate::{Time, seeded};

fn key(name: &str, scope: Scope, location: &str) -> Key {
    Key { name: name.parse().unwrap(), scope, location: location.into() }
}

fn publish(key: Key, lease: Option<LeaseId>) -> Edit {
    Edit::Publish(Publication { key, size: None, digest: None, lease })
}

#[test]
fn answers_lists_and_changes_match_a_search_of_everything() {
    let names = ["/", "/a", "/a!", "/a/b", "/a/b/c", "/a/b/c/d", "/a//b", "/a0", "/ab", "a", "a/b"];
    let (mut random, mut namespace) = (seeded(1, "edits"), Namespace::default());
    let mut held = BTreeMap::<(Sid, Scope), BTreeSet<Arc<str>>>::new();
    let mut watched = BTreeMap::new();
    for _ in 0..3000 {
        let scope = if random.random() { Scope::Exact } else { Scope::Prefix };
        let name = names[random.random_range(0..names.len())];
        let key = key(name, scope, if random.random() { "x" } else { "y" });
        let locations = held.entry((key.name.clone(), scope)).or_default();
        let edit = if random.random_bool(0.2) {
            locations.insert(key.location.clone());
            publish(key, None)
        } else {
            locations.remove(&key.location);
            Edit::Withdraw(key)
        };
        held.retain(|_, locations| !locations.is_empty());
        let revision = namespace.write(vec![edit], Time::ZERO).unwrap();
        for Change { name, scope, record, .. } in namespace.changes_after(revision - 1).unwrap() {
            watched.insert((name.clone(), *scope), record.clone());
        }

        let record = |((name, scope), locations): (&(Sid, Scope), &BTreeSet<_>)| {
            let locations = locations.iter().cloned().collect();
            Record { name: name.clone(), scope: *scope, locations, size: None, digest: None }
        };
        let all: Vec<_> = held.iter().map(record).collect();
        assert!(watched.values().flatten().eq(&all));
        let under =
            |prefix: &str| all.iter().filter(|it| it.name.is_under(prefix)).collect::<Vec<_>>();
        for sid in names.map(|name| Sid::new(name).unwrap()) {
            let find = |name: &str, scope| {
                all.iter().find(|it| it.name.as_str() == name && it.scope == scope)
            };
            let longest = || sid.prefixes().find_map(|prefix| find(prefix, Scope::Prefix));
            let best = find(sid.as_str(), Scope::Exact).or_else(longest);
            let alone = best
                .is_some_and(|it| it.scope == Scope::Prefix && under(it.name.as_str()).len() == 1);
            let answer = namespace.resolve(&sid);
            assert_eq!((answer.record.as_ref(), answer.covers_all), (best, alone), "{sid} {all:?}");
            let later = under(sid.as_str()).into_iter().filter(|it| it.name.as_str() > name);
            assert!(namespace.list(sid.as_str(), name).eq(later.cloned()));
        }
    }
}

#[test]
fn a_lease_takes_only_what_still_stands_under_it() {
    let (lease, ttl, at) =
        (LeaseId::MIN, Duration::from_secs(10), |s| Time::ZERO + Duration::from_secs(s));
    let [x, y, z] = ["x", "y", "z"].map(|location| key("/a", Scope::Exact, location));
    let mut namespace = Namespace::default();
    let leased = [&x, &y, &z].map(|key| publish(key.clone(), Some(lease)));
    assert_eq!(namespace.write(leased.to_vec(), at(0)), Err(Refused::UnknownLease(lease)));
    namespace.write([&[Edit::Lease(lease, ttl)], &leased[..]].concat(), at(0)).unwrap();
    namespace.write(vec![Edit::Lease(lease, ttl), publish(y, None)], at(5)).unwrap();
    assert_eq!(namespace.expired(at(14)).count(), 0);
    let expired: Vec<_> = namespace.expired(at(15)).collect();
    assert_eq!(expired, [Edit::EndLease(lease), Edit::Withdraw(x), Edit::Withdraw(z.clone())]);

    namespace.write(expired[..2].to_vec(), at(15)).unwrap();
    assert_eq!(namespace.expired(at(15)).collect::<Vec<_>>(), [Edit::Withdraw(z)]);
    namespace.write(expired[2..].to_vec(), at(15)).unwrap();
    assert_eq!(namespace.expired(Time::NEVER).count(), 0);
    assert_eq!(namespace.list("/", "").next().unwrap().locations, ["y".into()]);
}

#[test]
fn the_log_never_gives_part_of_a_revision() {
    let mut namespace = Namespace::new(Limits { changes: 3, ..Limits::default() });
    for names in [["/1", "/2"], ["/3", "/4"]] {
        let edits = names.map(|name| publish(key(name, Scope::Exact, "x"), None));
        namespace.write(edits.into(), Time::ZERO).unwrap();
    }
    let known = [0, 1, 2, 3].map(|after| namespace.changes_after(after).map(Iterator::count));
    assert_eq!(known, [None, Some(2), Some(0), None]);
}

#[test]
fn records_fill_a_namespace() {
    let (name, locations) = (Sid::new("/a").unwrap(), vec!["x".into(), "y".into()]);
    let record =
        Record { name, scope: Scope::Exact, locations, size: Some(5), digest: Some([1; 32]) };
    let answer = Namespace::from_iter([record.clone()]).resolve(&record.name);
    assert_eq!((answer.record, answer.revision), (Some(record), 1));
}

#[test]
fn a_name_whose_lease_ran_out_is_remembered_until_it_is_withdrawn_or_a_week_has_passed() {
    let (mut namespace, lease) = (Namespace::default(), LeaseId::new(1).unwrap());
    let [a, b] = ["/a", "/b"].map(|name| key(name, Scope::Exact, "x"));
    let granted = Edit::Lease(lease, Duration::from_secs(3));
    let edits = vec![granted, publish(a.clone(), Some(lease)), publish(b.clone(), Some(lease))];
    namespace.write(edits, Time::ZERO).unwrap();
    let state_at = |namespace: &mut Namespace, seconds| {
        let now = Time::ZERO + Duration::from_secs(seconds);
        while let edits @ [_, ..] = &namespace.lapsing(now).collect::<Vec<_>>()[..] {
            namespace.apply(namespace.revision() + 1, edits.to_vec(), now);
        }
        let state = |key: &Key| (namespace.holds(key), namespace.last_known(&key.name).is_some());
        [&a, &b].map(state)
    };
    assert_eq!(state_at(&mut namespace, 2), [(true, false); 2]);
    assert_eq!(state_at(&mut namespace, 3), [(false, true); 2]);

    let revision = namespace.write(vec![Edit::Withdraw(a.clone())], Time::ZERO).unwrap();
    assert_eq!(namespace.changes_after(revision - 1).unwrap().count(), 1, "routers must hear");
    assert_eq!(state_at(&mut namespace, 7 * 86_400), [(false, false), (false, true)]);
    assert_eq!(state_at(&mut namespace, 7 * 86_400 + 3), [(false, false); 2]);
}
