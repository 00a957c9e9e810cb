//! What may stand above the links of an edge list: a header, or the numbers of routers and links.

use cacheplane_core::Set;

use super::cell::{self, BANDWIDTH, DELAY};
use crate::error::listed;
use crate::input::number::is_number;
use crate::input::table::{DELIMITERS, filled_cells, heading};

/// What tells the headings of a link's ends apart, alone or with more, as in `src_ip` and `dst_ip`.
const ENDS: &[[&str; 2]] = &[
    ["source", "target"],
    ["source", "destination"],
    ["source", "dest"],
    ["src", "dst"],
    ["src", "dest"],
    ["from", "to"],
    ["origin", "destination"],
];
/// Routers have such names too, as in `node1` and `node2`.
const DOUBTFUL_ENDS: &[[&str; 2]] = &[
    ["1", "2"],
    ["a", "b"],
    ["u", "v"],
    ["a", "z"],
    ["i", "j"],
    ["start", "end"],
    ["head", "tail"],
    ["parent", "child"],
    ["local", "remote"],
    ["left", "right"],
    ["node", "node"],
    ["nodeid", "nodeid"],
];
/// Columns that come in pairs, and are no ends.
const NO_ENDS: &[&str] = &["port", "interface", "iface", "lat", "lon", "lng", "time"];

/// A column, and the unit of its bare numbers.
pub(super) type Quantity = Option<(usize, String)>;

pub(super) struct Shape {
    pub(super) delimiter: char,
    pub(super) ends: [usize; 2],
    pub(super) delay: Quantity,
    pub(super) bandwidth: Quantity,
    pub(super) width: usize,
    /// Its header is two words, which could be routers too.
    pub(super) may_be_link: bool,
    pub(super) notes: Vec<String>,
}

impl Shape {
    /// `a b [delay]`
    pub(super) fn plain(delimiter: char) -> Self {
        let delay = Some((2, String::new()));
        Self {
            delimiter,
            ends: [0, 1],
            delay,
            bandwidth: None,
            width: 3,
            may_be_link: false,
            notes: Vec::new(),
        }
    }

    /// Reads `line` as a header. `is_router` says whether the lines below name a router so.
    pub(super) fn from_header(line: &str, is_router: impl Fn(&str, char) -> bool) -> Option<Self> {
        // Spaces part a header's cells, but not `delay (ms)`.
        let line = &line.replace(" (", "(").replace(" [", "[");
        DELIMITERS.into_iter().find_map(|delimiter| {
            let cells = filled_cells(line, delimiter).filter(|cells| cells.len() <= 256)?;
            let quantity = |names| {
                (0..).zip(&cells).find_map(|(at, cell)| Some((at, cell::unit_in(cell, names)?)))
            };
            let weight = quantity(&["weight"]).filter(|_| quantity(DELAY).is_none());
            let (delay, bandwidth) = (quantity(DELAY).or(weight.clone()), quantity(BANDWIDTH));
            let has_quantity = delay.is_some() || bandwidth.is_some();
            let is_link = cells.iter().any(|text| is_number(cell::figure(text)));
            if is_link || delimiter == ' ' && cells.len() > 3 && !has_quantity {
                return None;
            }
            let headings: Vec<_> =
                cells.iter().map(|cell| heading(cell).replace('_', "")).collect();
            let are_headings = |ends: &[usize; 2]| {
                has_quantity || !ends.iter().any(|&at| is_router(&cells[at], delimiter))
            };
            let column = |name: &str| headings.iter().position(|heading| heading == name);
            let exact = ENDS.iter().find_map(|[a, b]| Some([column(a)?, column(b)?]));
            let ends = exact.or_else(|| {
                ENDS.iter()
                    .chain(DOUBTFUL_ENDS)
                    .filter_map(|marks| pair(&headings, marks))
                    .find(are_headings)
            })?;
            // A title such as `from a to b` has its words too.
            if delimiter == ' ' && cells.len() == 3 && !has_quantity && ends != [0, 1] {
                return None;
            }
            let used: Vec<_> =
                delay.iter().chain(&bandwidth).map(|&(at, _)| at).chain(ends).collect();
            let unused =
                (0..).zip(&cells).filter(|(at, cell)| !used.contains(at) && !cell.is_empty());
            let unused = listed(unused.map(|(_, cell)| &**cell), 8);
            let notes = [
                weight.map(|_| cell::WEIGHT_AS_DELAY.to_owned()),
                (!unused.is_empty()).then(|| format!("unused columns: {unused}")),
            ];
            let notes = notes.into_iter().flatten().collect();
            let (width, may_be_link) = (cells.len(), exact.is_none() && cells.len() == 2);
            Some(Self { delimiter, ends, delay, bandwidth, width, may_be_link, notes })
        })
    }
}

/// The first two headings that differ only by these marks, at their start or at their end.
fn pair(headings: &[String], [one, other]: &[&str; 2]) -> Option<[usize; 2]> {
    headings.iter().enumerate().find_map(|(at, heading)| {
        let twins = [
            heading.strip_prefix(one).map(|rest| format!("{other}{rest}")),
            heading.strip_suffix(one).map(|rest| format!("{rest}{other}")),
        ];
        let is_twin = |other: &usize| twins.iter().flatten().any(|it| *it == headings[*other]);
        let twin = (0..headings.len()).filter(|&other| other != at).find(is_twin)?;
        NO_ENDS.iter().all(|word| !heading.contains(word)).then_some([at, twin])
    })
}

/// Whether `line` gives the number of links that follow, or of their routers, or both. A line that
/// could be a link must agree with both.
pub(super) fn is_counts(line: &str, links: &[[&str; 2]], could_be_link: bool) -> bool {
    let words = line.split(DELIMITERS).filter(|word| !word.is_empty());
    let Ok(counts) = words.map(str::parse).collect::<Result<Vec<usize>, _>>() else { return false };
    let routers = links.iter().flatten().collect::<Set<_>>().len();
    let pairs = links.iter().map(|&[a, b]| [a.min(b), a.max(b)]).collect::<Set<_>>().len();
    // A link may be listed from both ends, and a router may have none.
    let counts_links = |count| count == links.len() || count == pairs;
    match counts[..] {
        [_] => true,
        [nodes, count] | [nodes, _, count] if !could_be_link => {
            nodes >= routers || counts_links(count)
        }
        // With fewer links, as in a triangle that starts with `3 2`, the numbers agree by chance.
        [nodes, count] => pairs >= 3 && counts_links(count) && nodes >= routers,
        [nodes, columns, count] => nodes == columns && counts_links(count),
        _ => false,
    }
}
