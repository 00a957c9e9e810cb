//! The tables of one run's links, origins and access routers.

use cacheplane_results::{AccessResults, LinkResults, OriginResults, Results, ratio};

use crate::links;
use crate::notation::Unit::{self, Bytes, Count, Hops, Plain, Seconds, Share};
use crate::stats::Estimate;
use crate::table::{Column, Table};
use crate::units::count;

/// Of each table. The CSV files have all.
const MAX_ROWS: usize = 8;

/// A column's title and unit, and its figure for a part.
type Field<'a, T> = (&'a str, Unit, &'a dyn Fn(&T) -> Option<f64>);

pub(super) fn links(run: &Results) -> Table {
    let mut used: Vec<_> =
        run.links.iter().filter(|link| link.data_bytes + link.refused > 0).collect();
    used.sort_by(|a, b| a.by_load(b));
    let sheds = run.link_refusals > Some(0);
    let fields: [Field<LinkResults>; _] = [
        ("Load", Bytes, &|it| Some(it.data_bytes as f64)),
        ("Utilisation", Share, &|it| it.utilisation),
        ("Packets", Count(""), &|it| Some(it.packets as f64)),
        ("Refused", Count(""), &|it| sheds.then_some(it.refused as f64)),
    ];
    table(
        "Link",
        used.into_iter().map(|link| (links::name(link), link)).collect(),
        &fields,
        "links",
    )
}

pub(super) fn origins(run: &Results) -> Table {
    let mut all: Vec<_> = run.origins.iter().map(|(name, own)| (name.clone(), own)).collect();
    all.sort_by_key(|(_, own)| std::cmp::Reverse(own.bytes));
    let fields: [Field<OriginResults>; _] = [
        ("Requests", Count(""), &|it| Some(it.requests as f64)),
        ("Egress", Bytes, &|it| Some(it.bytes as f64)),
        ("Share of egress", Share, &|it| Some(ratio(it.bytes, run.origin_bytes?))),
    ];
    table("Origin", all, &fields, "origins")
}

pub(super) fn access_routers(run: &Results) -> Table {
    let mut all: Vec<_> =
        run.access_routers.iter().map(|(name, own)| (name.clone(), own)).collect();
    all.sort_by(|(_, a), (_, b)| {
        b.failed.cmp(&a.failed).then(b.mean_delay_s.total_cmp(&a.mean_delay_s))
    });
    let served = |it: &AccessResults, mean| (it.requests > it.failed).then_some(mean);
    let fields: [Field<AccessResults>; _] = [
        ("Requests", Count(""), &|it| Some(it.requests as f64)),
        ("Failed", Count(""), &|it| (run.failed > 0).then_some(it.failed as f64)),
        ("Delivered", Bytes, &|it| Some(it.delivered_bytes as f64)),
        ("Hit ratio", Share, &|it| served(it, it.hit_ratio)),
        ("Byte hit ratio", Share, &|it| served(it, it.byte_hit_ratio)),
        ("Mean hops", Hops, &|it| served(it, it.mean_hops)),
        ("Mean stretch", Plain(""), &|it| served(it, it.mean_stretch?)),
        ("Mean delay", Seconds, &|it| served(it, it.mean_delay_s)),
    ];
    table("Router", all, &fields, "access_routers")
}

fn table<T>(heading: &str, parts: Vec<(String, &T)>, fields: &[Field<T>], file: &str) -> Table {
    let shown = || parts.iter().take(MAX_ROWS);
    let mut table = Table::named_by(vec![Column::new(heading, shown().map(|it| it.0.clone()))]);
    table.columns.extend(fields.iter().filter_map(|(title, unit, read)| {
        Column::of_figures(title, *unit, shown().map(|it| read(it.1).map(Estimate::exact)))
    }));
    if parts.len() > MAX_ROWS {
        table.notes.push(format!(
            "The first {MAX_ROWS} of {}; {file}.csv has all.",
            count(parts.len() as u64)
        ));
    }
    table
}
