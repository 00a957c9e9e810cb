//! What a reader must know before trusting a comparison.

use std::collections::BTreeMap;

use crate::comparison::distinct;
use crate::stats::Estimate;
use crate::text::{counted, some_of};
use crate::units::count;
use crate::{Case, Comparison, Trial, links};

/// Rivals use different numbers of caches if one uses less than this share of another's.
const SIMILAR_CACHES: f64 = 0.9;

impl Comparison {
    /// Each run that has no results: which it is, and why.
    pub fn failures(&self) -> Vec<String> {
        self.gathered(|trial| trial.outcome.as_ref().err().into_iter().cloned().collect())
    }

    /// What a reader must know before trusting the figures. Each stands once.
    pub fn warnings(&self) -> Vec<String> {
        let of_runs = self.gathered(|trial| {
            trial.outcome.as_ref().map(|run| run.warnings.clone()).unwrap_or_default()
        });
        let own =
            self.lost_requests().into_iter().chain(self.shedding_links()).chain(self.idle_caches());
        self.notes.iter().cloned().chain(of_runs).chain(own).collect()
    }

    fn lost_requests(&self) -> Option<String> {
        let lost = self.rivals().into_iter().filter_map(|rival| {
            let runs = || self.cases.iter().flat_map(|case| case.runs_of(rival));
            let failed: u64 = runs().map(|run| run.failed).sum();
            (failed > 0).then(|| (rival, failed, count(runs().map(|run| run.requests).sum())))
        });
        let mut lost: Vec<_> = lost.collect();
        lost.sort_by_key(|&(_, failed, _)| std::cmp::Reverse(failed));
        let ((rival, failed, all), others) = lost.split_first()?;
        let others: Vec<_> =
            others.iter().map(|it| format!("{} of {}", count(it.1), it.0)).collect();
        let also = if others.is_empty() { "" } else { ", as did " };
        Some(format!(
            "{rival}: {} of {all} requests failed{also}{}; hit ratio, hops and delay count only the others",
            count(*failed),
            some_of(&others),
        ))
    }

    fn shedding_links(&self) -> Option<String> {
        let mut refused = BTreeMap::<_, u64>::new();
        for link in self.runs().flat_map(|run| &run.links).filter(|link| link.refused > 0) {
            *refused.entry(links::name(link)).or_default() += link.refused;
        }
        let mut names: Vec<_> = refused.keys().collect();
        names.sort_by_key(|&name| std::cmp::Reverse(refused[name]));
        (!names.is_empty()).then(|| {
            format!("links were full and refused packets, most first: {}", some_of(&names))
        })
    }

    /// For the first setting at which the rivals use different numbers of caches.
    fn idle_caches(&self) -> Option<String> {
        let (case, users) = self.cases.iter().find_map(|case| Some((case, case.cache_users()?)))?;
        let group = |(used, names): (&u64, &Vec<&str>)| format!("{used} for {}", some_of(names));
        let mut groups: Vec<_> = users.iter().rev().map(group).collect();
        if groups.len() > 3 {
            groups = vec![format!("from {} down to {}", groups[0], groups[groups.len() - 1])];
        }
        Some(format!(
            "the {} use different numbers of caches{}: {}. Those that leave caches empty, such \
             as the ones on no request's path, have less storage at work",
            self.plural(),
            self.at(case),
            groups.join("; "),
        ))
    }

    /// The distinct messages of the runs, each after the runs that it is about.
    fn gathered(&self, messages: impl Fn(&Trial) -> Vec<String>) -> Vec<String> {
        let mut about: BTreeMap<String, Vec<(&Case, &Trial)>> = BTreeMap::new();
        for (case, trial) in self.trials() {
            for message in messages(trial) {
                about.entry(message).or_default().push((case, trial));
            }
        }
        let all = self.trials().count();
        let worded = |(message, runs): (String, Vec<_>)| match runs.len() {
            count if count == all => message,
            _ => format!("{}: {message}", self.describe(&runs)),
        };
        about.into_iter().map(worded).collect()
    }

    /// As in "lce and ca at cache.size = 10 (6 runs)".
    fn describe(&self, runs: &[(&Case, &Trial)]) -> String {
        let rivals = distinct(runs.iter().map(|(_, trial)| trial.rival.name.as_str()));
        let everyone = rivals.len() > 1 && rivals.len() == self.rivals().len();
        let who = if everyone { format!("every {}", self.noun()) } else { some_of(&rivals) };
        let labels = distinct(runs.iter().map(|(case, _)| self.label(case)));
        let at = match &labels[..] {
            [label] if !label.is_empty() => format!(" at {label}"),
            _ => String::new(),
        };
        match distinct(runs.iter().map(|(_, trial)| trial.seed))[..] {
            [seed] => format!("{who}{at}, seed {seed}"),
            _ => format!("{who}{at} ({})", counted(runs.len(), "run")),
        }
    }
}

impl Case {
    /// How many caches a rival used, on average.
    pub(crate) fn caches_used(&self, rival: &str) -> Option<u64> {
        let used = self.runs_of(rival).filter_map(|run| Some(run.caches_used? as f64));
        Some(Estimate::of(used)?.mean.round() as u64)
    }

    /// The rivals by how many caches they used, if that differs and some cache stood idle.
    /// One that caches nothing is a baseline, and does not count.
    pub(crate) fn cache_users(&self) -> Option<BTreeMap<u64, Vec<&str>>> {
        let mut users = BTreeMap::<_, Vec<_>>::new();
        for rival in self.rivals() {
            if let Some(used @ 1..) = self.caches_used(rival) {
                users.entry(used).or_default().push(rival);
            }
        }
        let ((&fewest, names), (&most, _)) = users.first_key_value().zip(users.last_key_value())?;
        let has_idle = self.runs_of(names[0]).any(|run| run.caches_used < run.caches);
        (has_idle && (fewest as f64) < SIMILAR_CACHES * most as f64).then_some(users)
    }
}
