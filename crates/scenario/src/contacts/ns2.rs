//! ns-2's movement: `$node_(0) set X_ 5` and `$ns_ at 2 "$node_(0) setdest 5 9 1.5"`.

use super::events::{Events, Move, Reject, number, seconds};
use crate::Error;
use crate::input::Input;
use crate::recognise::JUDGED_LINES;

/// Every half second is looked at while a node moves, which bounds the time that reading takes.
const MAX_DAYS: f64 = 30.0;

/// The time, the node, where it heads and how fast.
fn command(line: &str) -> Option<(f64, &str, [f64; 2], f64)> {
    let words = line.split([' ', '\t', '"', ';', '\\']).filter(|word| !word.is_empty());
    let words: Vec<_> = words.take_while(|word| !word.starts_with('#')).take(9).collect();
    let (time, words) = match words[..] {
        ["$ns_" | "$ns", "at", time, ref rest @ ..] => (seconds(time)?, rest),
        _ => (0.0, &words[..]),
    };
    let node = words.first()?.strip_prefix('$')?.split_once('(')?.1.strip_suffix(')')?;
    let (to, speed) = match words[1..] {
        ["setdest", x, y, speed] => ([number(x)?, number(y)?], seconds(speed)?),
        ["set", "X_", x] => ([number(x)?, f64::NAN], f64::INFINITY),
        ["set", "Y_", y] => ([f64::NAN, number(y)?], f64::INFINITY),
        _ => return None,
    };
    Some((time, node, to, speed))
}

pub(super) fn has_commands(sample: &str) -> bool {
    sample.lines().take(JUDGED_LINES).any(|line| command(line).is_some())
}

pub(super) fn read(input: Input, events: &mut Events) -> Result<(), Error> {
    events.notes.push(
        "as in ns-2, each node is there from start to end, also before and after it moves; if SUMO made this, its FCD has when vehicles come and go".into(),
    );
    events.read_lines(input, |events, _, line| match command(line) {
        Some((time, ..)) if time > MAX_DAYS * 86_400.0 => {
            Err(Reject::Refuse(format!("ns-2's movement may last at most {MAX_DAYS} days")))
        }
        Some((time, name, to, speed)) => {
            events.node(name).and_then(|node| events.go(time, Move { node, to, speed }))
        }
        // Height is unused, and ns-2's `god` only knows distances in hops.
        None if line.contains(" Z_ ") || line.contains("$god_") => Ok(()),
        None => Err(Reject::Skip("it is no `set X_`, `set Y_` or `setdest`")),
    })
}
