use std::cmp::Reverse;

use rand::RngExt;

use super::*;
use crate::{Map, seeded};

fn node(gamma: f64, limits: Limits) -> Popularity {
    Popularity::new(Terms { gamma, ..Terms::default() }, limits)
}

fn join(node: &mut Popularity, router: &str, region: &str, list_length: u64, unit: Unit) {
    let (router, region) = (router.into(), region.into());
    node.register(&Registration { router, incarnation: 1, region, list_length, unit }).unwrap();
}

fn count(name: impl ToString, count: u32) -> Count {
    Count::new(name.to_string().parse().unwrap(), count)
}

/// The formula as it is written: every value is updated in every period.
#[derive(Default)]
struct Plain {
    values: Map<Sid, f64>,
    sizes: Map<Sid, u64>,
}

impl Plain {
    fn period(&mut self, gamma: f64, counts: &[Count]) {
        let mut sums = Map::<Sid, f64>::default();
        for Count { sid, count, size, .. } in counts {
            *sums.entry(sid.clone()).or_default() += f64::from(*count);
            self.sizes.insert(sid.clone(), size.unwrap());
        }
        for (sid, value) in &mut self.values {
            *value = gamma * sums.remove(sid).unwrap_or(0.0) + (1.0 - gamma) * *value;
        }
        self.values.extend(sums);
    }

    fn list(&self, length: u64, unit: Unit) -> Vec<Ranked> {
        let ranked =
            |(sid, &value): (&Sid, _)| Ranked { sid: sid.clone(), value, size: self.sizes[sid] };
        let mut all: Vec<_> = self.values.iter().map(ranked).filter(|it| it.value > 0.0).collect();
        all.sort_by_key(|it| (Reverse(it.value.to_bits()), it.sid.fixed_hash()));
        let mut used = 0;
        all.retain(|it| {
            used += unit.weight(it.size);
            used <= length
        });
        all
    }
}

#[test]
fn lazy_decay_gives_the_plain_formulas_lists() {
    // With these weights both ways round alike, so ties and values must match to the bit.
    for gamma in [0.5, 0.75, 1.0] {
        let (mut random, mut plain) = (seeded(1, "counts"), Plain::default());
        let mut node = node(gamma, Limits::default());
        let mut lists = [(0, Unit::Objects), (7, Unit::Objects), (900, Unit::Bytes)];
        for sequence in 1..=60 {
            if sequence % 20 == 0 {
                lists[1].0 = random.random_range(1..2000);
            }
            for (router, &(length, unit)) in ["a", "b", "c"].iter().zip(&lists) {
                join(&mut node, router, "x", length, unit);
            }
            let draw = |_| {
                let most = random.random_range(1..1500);
                let name = random.random_range(0..most);
                Count { size: Some(random.random_range(0..=sequence % 7 * 9)), ..count(name, 1) }
            };
            let counts: Vec<_> = (0..sequence % 5 * 150).map(draw).collect();
            plain.period(gamma, &counts);
            assert_eq!(node.report("a", &Report { sequence, counts }), Ok(true));
            for ((_, ranking), (length, unit)) in node.end_period().into_iter().zip(lists) {
                assert_eq!(*ranking.entries, plain.list(length, unit), "{gamma} {sequence}");
            }
            assert_eq!(node.top("x", 300).unwrap(), plain.list(300, Unit::Objects));
        }
    }
}

#[test]
fn the_default_bound_holds_the_papers_catalogue_exactly() {
    let mut node = node(0.85, Limits::default());
    join(&mut node, "r", "x", 25_000, Unit::Objects);
    let counts = (1..=25_000).map(|n| count(n, n)).collect();
    node.report("r", &Report { sequence: 1, counts }).unwrap();
    let values =
        node.end_period()[0].1.entries.iter().map(|it| it.value as u32).collect::<Vec<_>>();
    assert!(values.into_iter().eq((1..=25_000).rev()));
}

#[test]
fn a_full_table_keeps_the_heavy_hitters_even_late_ones() {
    let mut node = node(0.85, Limits { sids: 100, ..Limits::default() });
    join(&mut node, "r", "x", 1, Unit::Objects);
    // The table is full of SIDs that each beat a newcomer, and the heavy one comes a request at a
    // time, 1 in 50.
    let settled = (0..100).map(|n| count(format!("old{n}"), 3));
    let stream = (0..50_000).map(|n| if n % 50 == 0 { count("heavy", 1) } else { count(n, 1) });
    node.report("r", &Report { sequence: 1, counts: settled.chain(stream).collect() }).unwrap();
    let first = &node.end_period()[0].1.entries[0];
    assert!(first.sid.as_str() == "heavy" && (900.0..=1000.0).contains(&first.value), "{first:?}");
    assert!(node.regions().all(|(_, sids)| sids <= 100));
}

#[test]
fn idle_regions_and_routers_that_left_are_forgotten() {
    let mut node = node(0.5, Limits { idle_periods: 2, routers: 2, ..Limits::default() });
    for name in ["left", "stayed"] {
        join(&mut node, name, name, 1, Unit::Objects);
        node.report(name, &Report { sequence: 1, counts: vec![count("a", 8)] }).unwrap();
    }
    node.leave("left");
    let late = Report { sequence: 2, counts: Vec::new() };
    assert_eq!(node.report("left", &late), Err(Refused::NotRegistered));
    let (router, region, unit) = ("third".into(), "stayed".into(), Unit::Objects);
    let third = Registration { router, incarnation: 1, region, list_length: 1, unit };
    assert_eq!(node.register(&third), Err(Refused::TooManyRouters(2)));

    let lists: Vec<_> = (0..3).flat_map(|_| node.end_period()).collect();
    let lengths: Vec<_> = lists.iter().map(|(to, it)| (&**to, it.entries.len())).collect();
    assert_eq!(lengths, [("stayed", 1), ("stayed", 1), ("stayed", 0)]);
    assert_eq!(node.regions().collect::<Vec<_>>(), [("stayed", 0)]);
    assert!(node.register(&third).is_ok());
}

#[test]
fn a_list_fits_in_one_message() {
    let mut node = node(0.85, Limits::default());
    join(&mut node, "r", "x", u64::MAX, Unit::Bytes);
    let counts = (0..16_000).map(|n| count(format!("{n:01024}"), u32::MAX)).collect();
    node.report("r", &Report { sequence: 1, counts }).unwrap();
    assert_eq!(node.end_period()[0].1.entries.len(), MAX_RANKING_BYTES / (1024 + 32));
}

/// Registers in the region "x", asking for a period of so many `seconds`, and gives those granted.
fn ask(node: &mut Popularity, router: &str, seconds: u64) -> u64 {
    let (router, region, unit) = (router.into(), "x".into(), Unit::Objects);
    let registration = Registration { router, incarnation: 1, region, list_length: 9, unit };
    node.register_for(&registration, Some(Duration::from_secs(seconds))).unwrap().period.as_secs()
}

/// Of the next `periods`, counted from 1, those that end with a ranking, and its lifetime in seconds.
fn pushes(node: &mut Popularity, periods: u64) -> Vec<(u64, u64)> {
    let pushed = |nth| Some((nth, node.end_period().first()?.1.lifetime.as_secs()));
    (1..=periods).filter_map(pushed).collect()
}

#[test]
fn a_region_is_ranked_as_often_as_its_routers_ask_and_no_ranking_runs_out() {
    let mut node = node(0.5, Limits::default());
    assert_eq!(ask(&mut node, "a", 42), 40);
    assert_eq!(pushes(&mut node, 10), [(1, 50), (5, 50), (9, 50)]);
    // The ranking in force lasts 50 s, so the longer periods start after the next one.
    assert_eq!((ask(&mut node, "a", 80), node.periods_alike()), (80, 2));
    assert_eq!(pushes(&mut node, 11), [(3, 100), (11, 100)]);
    // A newcomer is served at once, and two see enough requests in half the time.
    ask(&mut node, "b", 80);
    assert_eq!(pushes(&mut node, 6), [(1, 50), (5, 50)]);
    assert_eq!(ask(&mut node, "a", 1), 10);
    assert_eq!(pushes(&mut node, 2), [(1, 12), (2, 12)]);
}

#[test]
fn values_decay_and_are_forgotten_by_the_regions_own_periods() {
    let mut node = node(0.5, Limits::default());
    ask(&mut node, "a", 1000);
    node.report("a", &Report { sequence: 1, counts: vec![count("/a", 8)] }).unwrap();
    pushes(&mut node, 201);
    assert_eq!(node.top("x", 1).unwrap()[0].value, 2.0);
    pushes(&mut node, 2900);
    assert_eq!(node.top("x", 1).unwrap(), []);
    // Its periods double from the 3,001st of the node's, until it has a request again.
    assert_eq!(pushes(&mut node, 12_000), [(2901, 75_025), (8903, 150_050)]);
    node.report("a", &Report { sequence: 2, counts: vec![count("/b", 1)] }).unwrap();
    assert_eq!(pushes(&mut node, 101), [(1, 1250), (101, 1250)]);
}
