//! Mini-NDN's topology files: `[nodes]`, `[switches]` and `[links]`. Case does not count in names.

use cacheplane_core::Map;

use super::graph::{Graph, Speed, folded};
use super::{cell, content};
use crate::error::{Fault, quoted};
use crate::input::number::Numbers;

pub(super) fn starts(line: &str) -> bool {
    section(line).is_some_and(|name| matches!(&*name, "nodes" | "switches" | "links"))
}

fn section(line: &str) -> Option<String> {
    Some(line.trim().strip_prefix('[')?.strip_suffix(']')?.trim().to_lowercase())
}

pub(super) fn parse(text: &str) -> Result<Graph, Fault> {
    let (mut graph, mut links, mut current) = (Graph::default(), Vec::new(), None);
    let mut routers = Map::default();
    for (number, line) in content(text).filter(|(_, line)| !line.trim_start().starts_with(';')) {
        if let Some(name) = section(line) {
            if !starts(line) {
                graph.note(format!("unused section: {}", quoted(&name)));
            }
            current = Some(name);
            continue;
        }
        match current.as_deref() {
            Some("nodes" | "switches") => {
                let name = line.trim().split([':', ' ', '\t']).next().unwrap_or_default();
                let known =
                    routers.get(&folded(name)).map(|&it: &usize| graph.routers[it].name.clone());
                let declared = graph.declare(known.as_deref().unwrap_or(name), None);
                let router = declared.map_err(|cause| Fault::at(number, cause))?;
                graph.routers[router].id = Some(folded(name));
                routers.insert(folded(name), router);
            }
            Some("links") => links.push((number, line)),
            Some(_) => {}
            None => {
                return Err(Fault::at(number, format!("expected `[nodes]`, not {}", quoted(line))));
            }
        }
    }
    for (number, line) in links {
        add_link(&mut graph, &routers, line).map_err(|cause| Fault::at(number, cause))?;
    }
    Ok(graph)
}

/// From `a:b delay=10ms bw=100`. Bare numbers are as Mininet takes them: microseconds and Mbit/s.
fn add_link(graph: &mut Graph, routers: &Map<String, usize>, line: &str) -> Result<(), String> {
    let malformed = || format!("expected a link such as `a:b delay=10ms`, not {}", quoted(line));
    let (a, rest) = line.split_once(':').ok_or_else(malformed)?;
    let rest = rest.split('=').map(str::trim).collect::<Vec<_>>().join("=");
    let mut fields = rest.split_whitespace();
    let b = fields.next().ok_or_else(malformed)?;
    let (mut speed, numbers) = (Speed::default(), Numbers::learn(None, ' ', []));
    for field in fields {
        let (name, value) = field.split_once('=').ok_or_else(malformed)?;
        match &*name.to_lowercase() {
            "delay" => speed.delay = Some(cell::delay(value, "us", numbers)?),
            "bw" => speed.bandwidth = cell::bandwidth(value, "Mbps", numbers)?,
            _ => graph.note(format!("unused link setting: {}", quoted(name))),
        }
    }
    let find = |name| routers.get(&folded(name)).copied().map_or_else(|| graph.find(name), Ok);
    graph.link(find(a.trim())?, find(b)?, speed)
}
