//! One run's results as the table that `run` and `sim` print.

use std::fmt;

use crate::tally::ratio;
use crate::text::counted;
use crate::units::{bytes, count, joules, percent, seconds};
use crate::{Mode, Results};

const BUSIEST_SHOWN: usize = 3;

impl fmt::Display for Results {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mode = if self.mode == Mode::Live { "live" } else { "simulated" };
        let node = if self.carrying.is_some() { "vehicle" } else { "router" };
        let nodes = counted(self.routers.len(), node);
        writeln!(f, "{} on {nodes}, {mode}, seed {}\n", self.strategy, self.seed)?;
        for (label, value, remark) in self.rows() {
            writeln!(f, "{}", format!("  {label:<17}{value:>12}   {remark}").trim_end())?;
        }
        Ok(())
    }
}

impl Results {
    fn rows(&self) -> Vec<(&'static str, String, String)> {
        let spared = 1.0 - ratio(self.origin_requests, self.requests).min(1.0);
        let [median, tail] = [self.p50_delay_s, self.p99_delay_s].map(seconds);
        let control = &self.control;
        let mut rows = vec![
            ("Requests", count(self.requests), self.endings()),
            ("Hit ratio", percent(self.hit_ratio), self.busiest()),
            ("Mean hops", format!("{:.3}", self.mean_hops), self.hops_saved()),
            ("Mean delay", seconds(self.mean_delay_s), format!("median {median}, p99 {tail}")),
            ("Origin requests", count(self.origin_requests), format!("{} spared", percent(spared))),
            ("Aggregated", count(self.aggregated), String::new()),
            ("Evictions", count(self.evictions), String::new()),
            ("Request packets", count(self.request_packets), String::new()),
            ("Energy", joules(self.energy_j), self.energy_spent()),
            (
                "Control messages",
                count(control.messages),
                format!("{}, {} fallbacks", bytes(control.bytes), count(control.fallbacks)),
            ),
        ];
        if self.discovery_hits + self.discovery_misses > 0 {
            let misses = format!("{} found no copy", count(self.discovery_misses));
            rows.push(("Discovery hits", count(self.discovery_hits), misses));
        }
        if self.forecasts_used > 0 {
            rows.push(("Forecasts used", count(self.forecasts_used), String::new()));
        }
        self.among_vehicles(&mut rows);
        rows
    }

    fn endings(&self) -> String {
        if self.failed == 0 {
            return "none failed".into();
        }
        let causes = self.failures.iter().map(|(cause, &n)| format!("{} {cause}", count(n)));
        format!("{} failed: {}", count(self.failed), causes.collect::<Vec<_>>().join(", "))
    }

    fn hops_saved(&self) -> String {
        if self.delivered == 0 {
            return String::new();
        }
        let saved = 1.0 - self.mean_hops / self.uncached_mean_hops;
        let verdict = if saved < -5e-4 { "more" } else { "saved" };
        format!(
            "{:.3} without caching: {} {verdict}",
            self.uncached_mean_hops,
            percent(saved.abs())
        )
    }

    fn energy_spent(&self) -> String {
        let [storage, transport] = [self.storage_energy_j, self.transport_energy_j].map(joules);
        let verdict = if self.energy_saving < -5e-4 { "more" } else { "saved" };
        let saving = percent(self.energy_saving.abs());
        format!("storage {storage}, transport {transport}: {saving} {verdict}")
    }

    fn busiest(&self) -> String {
        let mut routers: Vec<_> = self.routers.iter().filter(|(_, own)| own.hits > 0).collect();
        routers.sort_by_key(|(_, own)| std::cmp::Reverse(own.hits));
        let names =
            routers.iter().take(BUSIEST_SHOWN).map(|(name, _)| name.escape_debug().to_string());
        match names.collect::<Vec<_>>().join(", ") {
            names if names.is_empty() => names,
            names => format!("{} hits, most at {names}", count(self.cache_hits)),
        }
    }
}
