//! The routers that a word, a rule on degree or a pattern of names stands for.

use std::cmp::Ordering::{self, Equal, Greater, Less};
use std::collections::BTreeSet;

use wildmatch::WildMatch;

use crate::error::{Error, listed, quoted, unknown};
use crate::settings::{On, Scenario};
use crate::topology::Layout;

const WORDS: &[&str] = &["leaves", "root", "any"];

/// Each sign comes before those that it starts with.
const COMPARISONS: &[(&str, &[Ordering])] = &[
    (">=", &[Greater, Equal]),
    ("<=", &[Less, Equal]),
    ("!=", &[Less, Greater]),
    ("==", &[Equal]),
    ("=", &[Equal]),
    (">", &[Greater]),
    ("<", &[Less]),
];

pub(super) struct Selector<'a> {
    pub scenario: &'a Scenario,
    pub layout: &'a Layout,
    /// By router, its links to other routers.
    pub degrees: Vec<u64>,
    pub warnings: Vec<String>,
}

impl<'a> Selector<'a> {
    pub(super) fn new(scenario: &'a Scenario, layout: &'a Layout) -> Self {
        let mut degrees = vec![0; layout.graph.routers.len()];
        layout.graph.edges.iter().flat_map(|edge| edge.ends).for_each(|end| degrees[end] += 1);
        Self { scenario, layout, degrees, warnings: Vec::new() }
    }

    /// Each router once, however many items stand for it.
    pub(super) fn select(&mut self, on: &On, key: &[&str]) -> Result<Vec<usize>, Error> {
        let (mut routers, mut seen) = (Vec::new(), BTreeSet::new());
        for item in &on.0 {
            routers
                .extend(self.select_one(item, key, &[])?.into_iter().filter(|&it| seen.insert(it)));
        }
        Ok(routers)
    }

    /// `words` are those that the key has besides the usual ones.
    pub(super) fn select_one(
        &mut self,
        item: &str,
        key: &[&str],
        words: &[&str],
    ) -> Result<Vec<usize>, Error> {
        let Layout { graph, root, leaves } = self.layout;
        let all = || (0..graph.routers.len()).collect();
        match item {
            "root" => Ok(vec![*root]),
            "any" => Ok(all()),
            "leaves" if leaves.is_empty() => {
                let cause = "no router of this map is a leaf, so any may be drawn";
                self.warnings.push(self.scenario.source.error(key, cause).to_string());
                Ok(all())
            }
            "leaves" => Ok(leaves.clone()),
            _ => self.matching(item, key, &[words, WORDS].concat()),
        }
    }

    /// The router of that name, else those of a rule on degree, else those of a pattern.
    pub(super) fn matching(
        &self,
        item: &str,
        key: &[&str],
        words: &[&str],
    ) -> Result<Vec<usize>, Error> {
        let named = self.layout.graph.named(item).map(|router| Ok(vec![router]));
        let found =
            named.or_else(|| self.by_degree(item)).unwrap_or_else(|| self.by_pattern(item, words));
        found.map_err(|cause| self.scenario.source.error(key, cause))
    }

    /// `None` unless `item` is meant as such a rule.
    fn by_degree(&self, item: &str) -> Option<Result<Vec<usize>, String>> {
        let (orderings, operand) = degree_rule(item)?;
        let degrees = &self.degrees;
        let bound = match operand {
            "min" => degrees.iter().min().copied(),
            "max" => degrees.iter().max().copied(),
            number => number.parse().ok(),
        };
        let Some(bound) = bound else {
            let examples = r#""degree=1", "degree>2" or "degree=max""#;
            return Some(Err(format!("expected a rule such as {examples}, not {}", quoted(item))));
        };
        let holds = |router: &usize| orderings.contains(&degrees[*router].cmp(&bound));
        let found: Vec<_> = (0..degrees.len()).filter(holds).collect();
        Some(Some(found).filter(|it| !it.is_empty()).ok_or_else(|| {
            let known: Vec<_> =
                BTreeSet::from_iter(degrees).iter().map(|it| it.to_string()).collect();
            let known = listed(known.iter().map(String::as_str), 10);
            format!("no router has {}; this map's degrees are {known}", quoted(item))
        }))
    }

    fn by_pattern(&self, pattern: &str, words: &[&str]) -> Result<Vec<usize>, String> {
        let names = || self.layout.graph.routers.iter().map(|router| router.name.as_str());
        let wildcard = WildMatch::new(pattern);
        let found: Vec<_> = (0..)
            .zip(names())
            .filter(|(_, name)| wildcard.matches(name))
            .map(|(id, _)| id)
            .collect();
        match found[..] {
            [_, ..] => Ok(found),
            [] if pattern.contains(['*', '?']) => Err(format!(
                "{} matches no router; there are {}",
                quoted(pattern),
                listed(names(), 5)
            )),
            [] => Err(unknown("router", pattern, words.iter().copied().chain(names()))),
        }
    }
}

/// The orderings that a rule such as `degree>=2` lets pass, and what follows its sign.
pub(super) fn degree_rule(item: &str) -> Option<(&'static [Ordering], &str)> {
    let rest = item.trim().strip_prefix("degree")?.trim_start();
    COMPARISONS.iter().find_map(|&(sign, passing)| Some((passing, rest.strip_prefix(sign)?.trim())))
}
