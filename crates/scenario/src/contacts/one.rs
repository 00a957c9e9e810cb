//! The ONE's events, `time CONN a b up [interface]`, and its external movement, `time id x y`.

use cacheplane_core::Map;

use super::events::{Disorder, Events, Link, Move, Reject, number, seconds};
use crate::error::{Error, quoted};
use crate::input::Input;
use crate::input::number::is_whole_number;
use crate::recognise::{JUDGED_LINES, most};

const MAX_INTERFACES: usize = 63;

/// The time, the nodes, whether they meet, and the interface.
fn contact(line: &str) -> Option<(f64, [&str; 2], bool, Option<&str>)> {
    let mut fields = line.split_whitespace();
    let [time, kind, a, b, state, interface] = [(); 6].map(|()| fields.next());
    kind.filter(|kind| kind.eq_ignore_ascii_case("CONN"))?;
    let up = ["down", "up"]
        .iter()
        .position(|known| state.is_some_and(|it| it.eq_ignore_ascii_case(known)))?;
    Some((seconds(time?)?, [a?, b?], up == 1, interface))
}

pub(super) fn has_contacts(sample: &str) -> bool {
    sample.lines().take(JUDGED_LINES).any(|line| contact(line).is_some())
}

pub(super) fn read_contacts(input: Input, events: &mut Events) -> Result<(), Error> {
    let (mut interfaces, mut disorder) = (Map::<String, usize>::default(), Disorder::default());
    events.read_lines(input, |events, _, line| {
        let (time, [a, b], up, interface) =
            contact(line).ok_or(Reject::Skip("it is not `time CONN a b up` or `down`"))?;
        let next = interfaces.len() + 1;
        let interface =
            interface.map_or(Link::ANY.into(), |name| *interfaces.entry_ref(name).or_insert(next));
        if interface > MAX_INTERFACES {
            return Err(Reject::Refuse(format!(
                "a trace may name at most {MAX_INTERFACES} interfaces"
            )));
        }
        disorder.add(time);
        let nodes = [events.node(a)?, events.node(b)?];
        events.link(time, Link { nodes, up, interface: interface as u8 })
    })?;
    events.notes.extend(disorder.note());
    join_names(events);
    Ok(())
}

/// The ONE knows a host by its number, so `p1` is `1`. In a trace with both `car1` and `bus1`,
/// though, the letters count.
fn join_names(events: &mut Events) {
    let (mut bare, mut lettered) = (Vec::new(), Map::default());
    for (name, &node) in events.nodes() {
        let digits = name.trim_start_matches(|it: char| !it.is_ascii_digit());
        match digits.parse::<u64>() {
            Ok(number) if is_whole_number(name) => bare.push((node, number)),
            Ok(number) if lettered.insert(number, (node, name.clone())).is_some() => return,
            _ => {}
        }
    }
    bare.sort_unstable();
    for (node, number) in bare {
        let Some((other, name)) = lettered.remove(&number) else { continue };
        if events.aliases.is_empty() {
            events.notes.push(format!(
                "as in The ONE, names such as {} and `{number}` are one node",
                quoted(&name)
            ));
        }
        events.aliases.insert(node.max(other), node.min(other));
    }
}

/// `minTime maxTime minX maxX minY maxY`, and perhaps two more for height.
fn is_bounds(line: &str) -> bool {
    let bounds: Option<Vec<_>> = line.split_whitespace().take(9).map(number).collect();
    bounds
        .is_some_and(|it| matches!(it.len(), 6 | 8) && it.chunks(2).all(|pair| pair[0] <= pair[1]))
}

fn position(line: &str) -> Option<(f64, &str, [f64; 2])> {
    let mut fields = line.split_whitespace();
    let [time, id, x, y, more] = [(); 5].map(|()| fields.next());
    Some((seconds(time?)?, id?, [number(x?)?, number(y?)?])).filter(|_| more.is_none())
}

pub(super) fn has_movement(sample: &str) -> bool {
    let mut lines = sample.lines().filter(|line| !line.trim().is_empty() && !line.starts_with('#'));
    lines.next().is_some_and(is_bounds) && most(lines, |line| position(line).is_some())
}

pub(super) fn read_movement(input: Input, events: &mut Events) -> Result<(), Error> {
    events.read_lines(input, |events, _, line| match position(line) {
        Some((time, id, place)) => {
            events.node(id).and_then(|node| events.go(time, Move::to(node, place)))
        }
        None if is_bounds(line) => Ok(()),
        None => Err(Reject::Skip("it is not `time id x y`")),
    })
}
