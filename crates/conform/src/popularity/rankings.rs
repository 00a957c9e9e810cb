//! Counting and ranking.

use cacheplane_proto::v1::{Count, Ranking, Registration, TopRequest, Unit};
use xxhash_rust::xxh3::xxh3_64;

use super::{Model, Session};
use crate::Check;
use crate::probe::Probe;
use crate::verdict::{Verdict, require, same, same_list};

pub(super) const CHECKS: &[Check] = checks![
    first_value: "A SID's first value is its count; counts add up, and 0 is ignored",
    moving_average: "A value becomes gamma * count + (1 - gamma) * value in each period",
    order: "Higher values rank first, and of equal ones the lower XXH3-64",
    every_period: "Each period ends with a ranking, even an empty one, and the next epoch",
    lifetime: "A ranking lasts more than one period and less than two",
    repeated_report: "A report that is not above the last one is ignored",
    repeat_on_new_stream: "It is ignored on a later stream too",
    new_incarnation: "A new incarnation numbers its reports afresh",
    shared_region: "The routers of a region are counted together",
    regions_apart: "Regions are ranked apart",
    list_length: "A router gets the longest head that fits its length, in objects or bytes",
    sizes: "A size is as last reported, or else the region's mean, or else 1",
    top: "Top gives the head of the last ranking",
    slow_router: "A router that does not read delays nobody",
];

fn sids(ranking: &Ranking) -> Vec<String> {
    ranking.entries.iter().map(|entry| entry.sid.clone()).collect()
}

async fn first_value(probe: &Probe<'_>) -> Verdict {
    let (mut router, mut model) =
        (Session::first(&probe.connect().await?).await?, Model::default());
    let counts =
        [("/a", 100), ("/b", 20), ("/b", 5), ("/c", 0), ("/d", u32::MAX), ("/d", u32::MAX)];
    model.report(&router, 1, &counts);
    model.wait_for_ranking(&mut router).await.map(drop)
}

async fn moving_average(probe: &Probe<'_>) -> Verdict {
    let (mut router, mut model) =
        (Session::first(&probe.connect().await?).await?, Model::default());
    model.report(&router, 1, &[("/a", 100), ("/b", 20)]);
    model.wait_for_ranking(&mut router).await?;
    model.report(&router, 2, &[("/c", 10), ("/b", 40)]);
    model.wait_for_ranking(&mut router).await.map(drop)
}

async fn order(probe: &Probe<'_>) -> Verdict {
    let mut router = Session::first(&probe.connect().await?).await?;
    let mut counts: Vec<_> = (0..24).map(|n| probe.count(&format!("/{n}"), 1 + n % 3)).collect();
    router.send(1, counts.clone());
    counts.sort_by_key(|it| (std::cmp::Reverse(it.count), xxh3_64(it.sid.as_bytes())));
    let expected: Vec<_> = counts.into_iter().map(|count| count.sid).collect();
    same_list("the order", &sids(&router.ranking_with_entries().await?), &expected)
}

async fn every_period(probe: &Probe<'_>) -> Verdict {
    let mut router = Session::first(&probe.connect().await?).await?;
    let mut epochs = vec![router.ranking().await?.epoch];
    // A ranking may be skipped, but not every time.
    while !epochs.windows(2).any(|pair| pair[0].checked_add(1) == Some(pair[1])) {
        let ranking = router.ranking().await?;
        require(ranking.entries.is_empty(), "an empty ranking", &ranking)?;
        epochs.push(ranking.epoch);
        let rises = epochs.is_sorted_by(|a, b| a < b) && epochs.len() < 5;
        require(rises, "epochs that rise by one", &epochs)?;
    }
    Ok(())
}

async fn lifetime(probe: &Probe<'_>) -> Verdict {
    let mut router = Session::first(&probe.connect().await?).await?;
    let (lifetime, period) = (router.ranking().await?.lifetime_nanos, router.terms.period_nanos);
    let expected = format!("lifetime_nanos between {period} and twice that");
    require(period < lifetime && lifetime < 2 * period, &expected, lifetime)
}

async fn repeated_report(probe: &Probe<'_>) -> Verdict {
    let (mut router, mut model) =
        (Session::first(&probe.connect().await?).await?, Model::default());
    model.report(&router, 5, &[("/a", 10)]);
    router.report(5, &[("/a", 10)]);
    router.report(4, &[("/older", 1)]);
    model.report(&router, u64::MAX, &[("/b", 1)]);
    model.wait_for_ranking(&mut router).await.map(drop)
}

/// Reports with sequence 1, leaves, and returns as `incarnation`. Another router sees the outcome.
async fn report_and_return(probe: &Probe<'_>, incarnation: u64) -> Verdict {
    let client = probe.connect().await?;
    let (mut witness, mut model) = (Session::first(&client).await?, Model::default());
    let registration = probe.registration("returning", "region");
    let mut before = Session::open(&client, registration.clone()).await?;
    model.report(&before, 1, &[("/a", 10)]);
    before.stream.close();
    before.stream.end().await??;
    let after = Session::open(&client, Registration { incarnation, ..registration }).await?;
    if incarnation == 1 {
        after.report(1, &[("/a", 10)]);
    } else {
        let counts = [("/b", 20)];
        model.report(&after, 1, &counts);
    }
    model.report(&after, 2, &[("/c", 1)]);
    model.wait_for_ranking(&mut witness).await.map(drop)
}

async fn repeat_on_new_stream(probe: &Probe<'_>) -> Verdict {
    report_and_return(probe, 1).await
}

async fn new_incarnation(probe: &Probe<'_>) -> Verdict {
    report_and_return(probe, 2).await
}

async fn shared_region(probe: &Probe<'_>) -> Verdict {
    let client = probe.connect().await?;
    let (mut one, mut model) = (Session::first(&client).await?, Model::default());
    let other = Session::open(&client, probe.registration("other", "region")).await?;
    model.report(&one, 1, &[("/a", 1), ("/both", 10)]);
    model.report(&other, 1, &[("/b", 2), ("/both", 20)]);
    model.wait_for_ranking(&mut one).await.map(drop)
}

async fn regions_apart(probe: &Probe<'_>) -> Verdict {
    let client = probe.connect().await?;
    let mut one = Session::first(&client).await?;
    let mut other = Session::open(&client, probe.registration("other", "elsewhere")).await?;
    let (mut here, mut there) = (Model::default(), Model::default());
    here.report(&one, 1, &[("/a", 1), ("/both", 10)]);
    there.report(&other, 1, &[("/b", 2), ("/both", 20)]);
    here.wait_for_ranking(&mut one).await?;
    there.wait_for_ranking(&mut other).await.map(drop)
}

async fn list_length(probe: &Probe<'_>) -> Verdict {
    let client = probe.connect().await?;
    let mut reporter = Session::first(&client).await?;
    let sized = [("/a", 10), ("/b", 0), ("/c", 20), ("/d", 1)];
    let wishes = [
        (2, Unit::Objects, 2),
        (u64::MAX, Unit::Objects, 4),
        (10, Unit::Bytes, 1),
        (30, Unit::Bytes, 2),
        (31, Unit::Bytes, 3),
    ];
    let mut routers = Vec::new();
    for (at, (list_length, unit, _)) in wishes.into_iter().enumerate() {
        let usual = probe.registration(&at.to_string(), "region");
        let registration = Registration { list_length, unit: unit.into(), ..usual };
        routers.push(Session::open(&client, registration).await?);
    }
    let count = |(&(rest, size), n)| Count { size: Some(size), ..probe.count(rest, n) };
    reporter.send(1, sized.iter().zip([4, 3, 2, 1]).map(count).collect());
    reporter.ranking_with_entries().await?;
    for (router, (length, unit, fitting)) in routers.iter_mut().zip(wishes) {
        let head: Vec<_> = sized[..fitting].iter().map(|(rest, _)| probe.sid(rest)).collect();
        let what = format!("for {length} of {unit:?}, the list");
        same(&what, sids(&router.ranking_with_entries().await?), head)?;
    }
    Ok(())
}

async fn sizes(probe: &Probe<'_>) -> Verdict {
    let client = probe.connect().await?;
    let mut known = Session::first(&client).await?;
    let mut unknown = Session::open(&client, probe.registration("other", "elsewhere")).await?;
    let sized = |rest, n, size| Count { size, ..probe.count(rest, n) };
    known.send(1, vec![sized("/a", 9, Some(100)), sized("/b", 8, Some(300)), sized("/c", 7, None)]);
    unknown.report(1, &[("/a", 1)]);
    let sizes = |ranking: Ranking| ranking.entries.iter().map(|it| it.size).collect::<Vec<_>>();
    same("the sizes", sizes(known.ranking_with_entries().await?), [100, 300, 200])?;
    same("the sizes", sizes(unknown.ranking_with_entries().await?), [1])?;
    known.send(2, vec![sized("/new", 1, None), sized("/a", 9, Some(500))]);
    loop {
        let entries = known.ranking().await?.entries;
        let size = |rest| entries.iter().find(|it| it.sid == probe.sid(rest)).map(|it| it.size);
        if size("/new").is_some() {
            return same("the last reported size,", size("/a"), Some(500));
        }
    }
}

async fn top(probe: &Probe<'_>) -> Verdict {
    let client = probe.connect().await?;
    let mut router = Session::first(&client).await?;
    router.report(1, &[("/a", 3), ("/b", 2), ("/c", 1)]);
    let mut ranking = router.ranking_with_entries().await?;
    let top = client.call(TopRequest { region: probe.name("region"), count: 2 }).await?;
    while ranking.epoch < top.epoch {
        ranking = router.ranking().await?;
    }
    ranking.entries.truncate(2);
    same("epoch and entries", (top.epoch, top.entries), (ranking.epoch, ranking.entries))
}

async fn slow_router(probe: &Probe<'_>) -> Verdict {
    let mut prompt = Session::first(&probe.connect().await?).await?;
    let greedy = Registration { list_length: 4000, ..probe.registration("slow", "elsewhere") };
    let slow = Session::open(&probe.connect().await?, greedy).await?;
    // Each of its rankings has 4 MB, which is more than a connection holds.
    for sequence in 1..=2 {
        let sid = |n| probe.long_sid(&format!("/{sequence}/{n}/"), 1000);
        slow.send(
            sequence,
            (0..2000).map(|n| Count { sid: sid(n), ..probe.count("", 1) }).collect(),
        );
    }
    for _ in 0..3 {
        prompt.ranking().await?;
    }
    Ok(())
}
