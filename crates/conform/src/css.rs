//! The CSS service.

use cacheplane_proto::v1::{CssParameters, Hop, SummarizeRequest, SummarizeResponse};
use tonic::Code;
use xxhash_rust::xxh3::xxh3_64_with_seed;

use crate::probe::Probe;
use crate::verdict::{Stop, Verdict, refused, require, same, shown, too_large};
use crate::{Check, Suite, server};

pub(crate) const SUITE: Suite = Suite {
    service: "cacheplane.v1.CssService",
    together: &[server::CHECKS, CHECKS],
    in_turn: &[],
};

const CHECKS: &[Check] = checks![
    parameters: "A path of no hops gives the parameters, within their ranges",
    middle_peak: "T rises towards the middle of the path",
    demand_factor: "P is a router's share of the idle ports, and 0 if there are none",
    distance_factor: "D falls with the distance from the consumer and from the origin",
    room: "Only routers with room take part, and the others get 0",
    worked_example: "The example of css.proto comes out right",
    varied_paths: "200 paths of every length follow the formula",
    extreme_numbers: "The largest sizes, distances and port counts do not overflow",
    stateless: "The same path gets the same answer, on any connection",
    stream_order: "A stream gives one response for each request, in order",
    stream_prompt: "A stream answers a request without waiting for the next",
    stream_invalid: "An invalid request ends a stream after the responses before it",
    packed: "If it says that it takes packed paths, they get packed commitments by the formula",
    path_limit: "255 routers are accepted, and 256 are INVALID_ARGUMENT",
    message_limit: "A request of over 64 KiB is refused as too large",
];

const YEAR_NANOS: u64 = 365 * 86_400 * 1_000_000_000;

/// `hops` are idle ports and free space.
fn path(size: u64, distance: u32, hops: &[(u32, u64)]) -> SummarizeRequest {
    let hops = hops.iter().map(|&(idle_ports, free)| Hop { idle_ports, free }).collect();
    SummarizeRequest { size, distance, hops, ..Default::default() }
}

fn varied(seed: u64) -> SummarizeRequest {
    let draw = |what: u64, below: u64| xxh3_64_with_seed(&what.to_le_bytes(), seed) % below;
    let length = draw(0, if seed.is_multiple_of(10) { 256 } else { 12 });
    let hop = |j| (draw(2 * j + 3, 5) as u32, draw(2 * j + 4, 12));
    path(draw(1, 8), draw(2, 6) as u32, &(0..length).map(hop).collect::<Vec<_>>())
}

/// In nanoseconds, each with the error that another order of the arithmetic could make.
fn commitments(path: &SummarizeRequest, with: CssParameters) -> Vec<(f64, f64)> {
    let taking_part: Vec<usize> =
        (0..path.hops.len()).filter(|&at| path.hops[at].free >= path.size).collect();
    let idle = |at: usize| f64::from(path.hops[at].idle_ports);
    let all_idle: f64 = taking_part.iter().copied().map(idle).sum();
    let (distance, unit) = (f64::from(path.distance), with.time_unit_nanos as f64);
    let mut commitments = vec![(0.0, 0.0); path.hops.len()];
    for (i, &at) in (1..).zip(&taking_part) {
        let t = usize::min(i, taking_part.len() + 1 - i) as f64;
        let p = if all_idle > 0.0 { idle(at) / all_idle } else { 0.0 };
        let d = -(distance + at as f64 + 1.0) / (distance + path.hops.len() as f64);
        let nanos = (1.0 + with.beta * p + with.gamma * d) * t * unit;
        let slack = 0.5 + 1e-14 * (1.0 + with.beta + with.gamma) * t * unit;
        commitments[at] = (nanos.clamp(0.0, u64::MAX as f64), slack);
    }
    commitments
}

fn judge(path: &SummarizeRequest, summary: &SummarizeResponse) -> Verdict {
    let with = summary.parameters.ok_or_else(|| Stop::fail("parameters", summary))?;
    let (exact, given) = (commitments(path, with), &summary.commitment_nanos);
    let is_near =
        |(&(exact, slack), &given): (&(f64, f64), &u64)| (given as f64 - exact).abs() <= slack;
    if exact.len() == given.len() && exact.iter().zip(given).all(is_near) {
        return Ok(());
    }
    let rounded: Vec<u64> = exact.iter().map(|(nanos, _)| nanos.round() as u64).collect();
    Err(Stop::fail(format!("commitment_nanos {}", shown(rounded)), summary))
}

async fn follow_the_formula(
    probe: &Probe<'_>,
    paths: impl IntoIterator<Item = SummarizeRequest>,
) -> Verdict {
    let client = probe.connect().await?;
    for path in paths {
        judge(&path, &client.call(path.clone()).await?)?;
    }
    Ok(())
}

async fn parameters(probe: &Probe<'_>) -> Verdict {
    let summary = probe.connect().await?.call(path(1, 0, &[])).await?;
    let in_range = summary.parameters.is_some_and(|it| {
        [it.beta, it.gamma].iter().all(|weight| (0.0..=1e6).contains(weight))
            && (1..=YEAR_NANOS).contains(&it.time_unit_nanos)
    });
    require(in_range, "weights from 0 to 1,000,000, and a unit from 1 ns to 365 days", &summary)?;
    require(summary.commitment_nanos.is_empty(), "no commitments", summary)
}

async fn middle_peak(probe: &Probe<'_>) -> Verdict {
    follow_the_formula(probe, (1..=7).map(|length| path(1, 0, &vec![(0, 1); length]))).await
}

async fn demand_factor(probe: &Probe<'_>) -> Verdict {
    let ports = [[0, 0], [1, 0], [0, 3], [2, 5]];
    follow_the_formula(probe, ports.map(|[a, b]| path(1, 0, &[(a, 1), (b, 1)]))).await
}

async fn distance_factor(probe: &Probe<'_>) -> Verdict {
    follow_the_formula(probe, [0, 1, 2, 30].map(|distance| path(1, distance, &[(0, 1); 2]))).await
}

async fn room(probe: &Probe<'_>) -> Verdict {
    let hops = [(1, 4), (2, 5), (3, 0), (1, 6), (1, 5)];
    follow_the_formula(probe, [0, 5, 6, 7].map(|size| path(size, 0, &hops))).await
}

async fn worked_example(probe: &Probe<'_>) -> Verdict {
    follow_the_formula(probe, [path(5, 0, &[(1, 10), (0, 4), (1, 6), (0, 10)])]).await
}

async fn varied_paths(probe: &Probe<'_>) -> Verdict {
    follow_the_formula(probe, (0..200).map(varied)).await
}

async fn extreme_numbers(probe: &Probe<'_>) -> Verdict {
    let hops = [(u32::MAX, u64::MAX), (u32::MAX, u64::MAX - 1), (u32::MAX, u64::MAX), (7, 1 << 63)];
    let paths = [(u64::MAX, 0), (1, u32::MAX), (1 << 63, u32::MAX - 1)];
    follow_the_formula(probe, paths.map(|(size, distance)| path(size, distance, &hops))).await
}

async fn stateless(probe: &Probe<'_>) -> Verdict {
    let (one, other) = (probe.connect().await?, probe.connect().await?);
    let path = path(1, 2, &[(1, 1), (2, 1), (3, 1)]);
    let first = one.call(path.clone()).await?;
    for (seed, client) in [(1, &one), (2, &other)] {
        client.call(varied(seed)).await?;
        same("the first answer,", &client.call(path.clone()).await?, &first)?;
    }
    Ok(())
}

async fn stream_order(probe: &Probe<'_>) -> Verdict {
    let mut stream = probe.connect().await?.open_twin();
    (0..200).for_each(|seed| stream.send(varied(seed)));
    stream.close();
    for seed in 0..200 {
        judge(&varied(seed), &stream.next("a summary").await?)?;
    }
    same("after the last summary,", stream.read("the end of the stream").await??, None)
}

async fn stream_prompt(probe: &Probe<'_>) -> Verdict {
    let mut stream = probe.connect().await?.open_twin();
    for path in [path(0, 0, &[]), varied(1), varied(2)] {
        stream.send(path.clone());
        judge(&path, &stream.next("a summary").await?)?;
    }
    Ok(())
}

async fn stream_invalid(probe: &Probe<'_>) -> Verdict {
    let mut stream = probe.connect().await?.open_twin();
    [varied(1), path(1, 0, &[(1, 1); 256]), varied(2)].into_iter().for_each(|it| stream.send(it));
    judge(&varied(1), &stream.next("the first summary").await?)?;
    refused(stream.read("an error").await?, Code::InvalidArgument)
}

async fn packed(probe: &Probe<'_>) -> Verdict {
    let mut stream = probe.connect().await?.open_twin();
    stream.send(path(0, 0, &[]));
    let SummarizeResponse { takes_packed, mut parameters, .. } = stream.next("a summary").await?;
    if !takes_packed {
        return Ok(());
    }
    let pack = |path: &SummarizeRequest| {
        let lists = path.hops.iter().map(|hop| (hop.idle_ports, hop.free)).unzip();
        let mut packed = SummarizeRequest { hops: Vec::new(), ..path.clone() };
        (packed.packed_idle_ports, packed.packed_free) = lists;
        packed
    };
    for path in (0..50).map(varied) {
        stream.send(pack(&path));
        let mut summary = stream.next("a summary").await?;
        require(summary.commitment_nanos.is_empty(), "packed_commitment_nanos alone", &summary)?;
        summary.commitment_nanos = std::mem::take(&mut summary.packed_commitment_nanos);
        parameters = summary.parameters.or(parameters);
        judge(&path, &SummarizeResponse { parameters, ..summary })?;
    }
    stream.send(SummarizeRequest { packed_free: vec![1], ..pack(&path(1, 0, &[(1, 1); 2])) });
    refused(stream.read("an error").await?, Code::InvalidArgument)
}

async fn path_limit(probe: &Probe<'_>) -> Verdict {
    follow_the_formula(probe, [path(1, 0, &[(1, 1); 255])]).await?;
    probe.connect().await?.refuses(path(1, 0, &[(1, 1); 256]), Code::InvalidArgument).await
}

async fn message_limit(probe: &Probe<'_>) -> Verdict {
    too_large(probe.connect().await?.ask(path(1, 0, &vec![(1, 1); 12_000])).await?)
}
