//! `cacheplane status`.

mod testbed;

use std::collections::BTreeMap;
use std::time::Duration;

use anyhow::{Result, anyhow};
use cacheplane_core::router::{Counter, name_links_down};
use cacheplane_proto::packet::counters_from;
use cacheplane_proto::v1::{
    LinkStatus, ListCopiesRequest, StatusRequest, StatusResponse, StoredCopy,
};
use serde_json::{Value, json};

use super::remote::{Router, call};
use crate::failure::bad_input;
use crate::output::{self, printable};

/// Print how a whole testbed is, or one router's counters, store and links
#[derive(clap::Args)]
#[command(after_help = "Examples:
  cacheplane status --testbed 127.0.0.1:7400
  cacheplane status --router 127.0.0.1:7503 --store")]
pub(crate) struct Args {
    /// List the copies in its store too
    #[arg(long)]
    store: bool,

    /// Print JSON
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    router: Router,
}

pub(crate) async fn run(args: Args) -> Result<()> {
    let mut router = match args.router.console().await? {
        Some(_) if args.router.at.is_none() && args.store => {
            return Err(bad_input(anyhow!("--store is for one router: give its name as --at")));
        }
        Some(console) if args.router.at.is_none() => {
            return testbed::print(console, args.json).await;
        }
        console => args.router.connect(console).await?,
    };
    let status = call(router.status(StatusRequest {})).await?;
    let (mut copies, mut after, mut more) = (Vec::new(), None, args.store);
    while more {
        let page = call(router.list_copies(ListCopiesRequest {
            after,
            page_size: 0,
            ..Default::default()
        }))
        .await?;
        copies.extend(page.copies);
        (more, after) = (page.next.is_some(), page.next);
    }
    if !args.json {
        return output::line(as_text(&status, &copies).join("\n"));
    }
    let mut document = as_json(&status);
    if args.store {
        document["copies"] = copies.iter().map(copy_as_json).collect();
    }
    output::json(&document)
}

/// The names at the ends of each link that the router has heard to be down.
pub(super) fn links_down(status: &StatusResponse) -> Vec<[&str; 2]> {
    status.links_down.iter().map(|link| [&*link.from, &*link.to]).collect()
}

fn unit(status: &StatusResponse) -> &'static str {
    if status.store.unwrap_or_default().in_bytes { "bytes" } else { "objects" }
}

fn seconds(nanos: Option<u64>) -> Option<f64> {
    nanos.map(|nanos| Duration::from_nanos(nanos).as_secs_f64())
}

fn as_json(status: &StatusResponse) -> Value {
    let link = |link: &LinkStatus| {
        json!({
            "peer": link.peer, "role": link.kind().name(), "up": link.up,
            "packets_sent": link.packets_sent, "bytes_sent": link.bytes_sent,
            "packets_received": link.packets_received, "bytes_received": link.bytes_received,
            "shed": link.shed,
        })
    };
    let store = status.store.unwrap_or_default();
    json!({
        "name": status.name,
        "strategy": status.strategy,
        "ready": status.ready,
        "speed": status.speed,
        "store": {
            "unit": unit(status), "capacity": store.capacity, "used": store.used,
            "copies": store.copies,
        },
        "pending": status.pending,
        "counters": BTreeMap::from_iter(&status.counters),
        "warmup_counters": BTreeMap::from_iter(&status.warmup_counters),
        "strategy_counters": BTreeMap::from_iter(&status.strategy_counters),
        "warmup_strategy_counters": BTreeMap::from_iter(&status.warmup_strategy_counters),
        "control": { "messages": status.control_messages, "bytes": status.control_bytes },
        "ranking_age_s": seconds(status.ranking_age_nanos),
        "packets": status.packets,
        "late_packets": status.late_packets,
        "visitors": status.visitors,
        "settings": BTreeMap::from_iter(&status.settings),
        "version": status.settings_version,
        "links_down": links_down(status),
        "links": status.links.iter().map(link).collect::<Value>(),
    })
}

fn copy_as_json(copy: &StoredCopy) -> Value {
    let key = copy.key.clone().unwrap_or_default();
    json!({
        "sid": key.sid, "version": key.version, "chunk": key.chunk, "size": copy.size,
        "hits": copy.hits, "committed_s": seconds(copy.committed_nanos),
    })
}

fn as_text(status: &StatusResponse, copies: &[StoredCopy]) -> Vec<String> {
    let StatusResponse { name, strategy, pending, control_messages, .. } = status;
    let (store, unit) = (status.store.unwrap_or_default(), unit(status));
    let row = |label: &str, value: String| format!("  {label:<21} {value}");
    let mut lines = vec![
        format!("Router {}, running {}\n", printable(name), printable(strategy)),
        row("store", format!("{} of {} {unit}", store.used, store.capacity)),
        row("pending", pending.to_string()),
        row("control_messages", control_messages.to_string()),
    ];
    let age = seconds(status.ranking_age_nanos);
    lines.extend(age.map(|age| row("ranking", format!("{age:.1} s old"))));
    lines.extend((!status.ready).then(|| row("not ready", "a control service is missing".into())));
    let down = links_down(status);
    lines.extend((!down.is_empty()).then(|| row("routes", name_links_down(&down))));
    let mut counters = counters_from(&status.counters);
    counters += &counters_from(&status.warmup_counters);
    let shown = |&&it: &&Counter| counters[it] > 0 || matches!(it, Counter::Hits | Counter::Misses);
    let shown = Counter::ALL.iter().filter(shown);
    lines.extend(shown.map(|&counter| row(counter.name(), counters[counter].to_string())));
    let own = BTreeMap::from_iter(&status.strategy_counters).into_iter().map(|(name, count)| {
        let warmup = status.warmup_strategy_counters.get(name).copied().unwrap_or(0);
        let label = format!("{}.{}", printable(strategy), printable(name));
        row(&label, count.saturating_add(warmup).to_string())
    });
    lines.extend(own);

    lines.push("\n  role      state  packets out   packets in  peer".into());
    lines.extend(status.links.iter().map(|link| {
        let (role, state) = (link.kind().name(), if link.up { "up" } else { "down" });
        let (sent, received) = (link.packets_sent, link.packets_received);
        format!("  {role:<9} {state:<5} {sent:>12} {received:>12}  {}", printable(&link.peer))
    }));
    lines.extend((!copies.is_empty()).then(|| "\n       bytes      hits  committed  SID".into()));
    lines.extend(copies.iter().map(|copy| {
        let left = seconds(copy.committed_nanos).map_or(String::new(), |it| format!("{it:.1} s"));
        let sid = copy.key.as_ref().map_or("", |key| &key.sid);
        format!("  {:>10} {:>9} {left:>10}  {}", copy.size, copy.hits, printable(sid))
    }));
    lines
}
