//! Which vehicles are within range of each other.

/// In metres.
pub(crate) type Point = [f64; 2];
/// Two vehicles, the lower first.
pub(crate) type Pair = [u32; 2];

/// The pairs that are in range, in order.
#[derive(Default)]
pub(crate) struct InRange(Vec<Pair>);

impl InRange {
    /// Moves the vehicles to these `places`, which it sorts from west to east. Gives the pairs that
    /// part, and then those that meet, with whether they meet; nothing, if over `most` are in range.
    pub(crate) fn update(
        &mut self,
        range: f64,
        places: &mut [(Point, u32)],
        most: usize,
    ) -> Option<Vec<(Pair, bool)>> {
        places.sort_by(|a, b| a.0[0].total_cmp(&b.0[0]));
        let before = std::mem::replace(&mut self.0, pairs_within(range, places, most)?);
        let parts = only_in(&before, &self.0).map(|pair| (pair, false));
        Some(parts.chain(only_in(&self.0, &before).map(|pair| (pair, true))).collect())
    }
}

fn only_in(these: &[Pair], others: &[Pair]) -> impl Iterator<Item = Pair> {
    let mut others = others.iter().peekable();
    these.iter().copied().filter(move |pair| {
        while others.next_if(|&other| other < pair).is_some() {}
        others.peek() != Some(&pair)
    })
}

/// `places` go from west to east, so each is compared only with the few that follow it.
fn pairs_within(range: f64, places: &[(Point, u32)], most: usize) -> Option<Vec<Pair>> {
    let mut pairs = Vec::new();
    for (position, &([x, y], a)) in places.iter().enumerate() {
        for &([east, north], b) in &places[position + 1..] {
            let (dx, dy) = (east - x, north - y);
            if dx > range {
                break;
            } else if dx * dx + dy * dy <= range * range {
                pairs.push([a.min(b), a.max(b)]);
            }
        }
        if pairs.len() > most {
            return None;
        }
    }
    pairs.sort_unstable();
    Some(pairs)
}
