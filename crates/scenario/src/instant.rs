//! What the instant driver cannot model.

use cacheplane_core::router::ForwardingMode;

use crate::{Error, Experiment, Scenario, World};

impl World {
    /// Refuses a world in which it matters that packets take time, or take several ways.
    pub fn check_instant(&self) -> Result<(), Error> {
        let Scenario { faults, router, source, .. } = self.scenario();
        let refuse = |key: &[&str], what: &str, remedy: &str| {
            let cause = format!("--instant cannot model {what}; leave it out{remedy}");
            Err(source.error(key, cause))
        };
        let Self::Network(experiment) = self else { return refuse(&["vehicles"], "vehicles", "") };
        if !faults.is_empty() {
            refuse(&["faults"], "faults", "")
        } else if router.forwarding == ForwardingMode::Flood {
            refuse(&["router", "forwarding"], "flooding", ", or set this to \"route\"")
        } else if let Some(table) = experiment.table_of_a_bandwidth() {
            let remedy = format!(", or set {table}.link_bandwidth to \"unlimited\"");
            refuse(&[table, "link_bandwidth"], "links of limited bandwidth", &remedy)
        } else {
            Ok(())
        }
    }
}

impl Experiment {
    /// The strategy has held data, and no timer or control service released it in the same moment.
    pub fn held_too_long(&self) -> Error {
        let name = self.strategy().name();
        let cause = format!("`{name}` makes data wait, which --instant cannot model; leave it out");
        self.scenario.source.error(&["strategy", "name"], cause)
    }

    /// The scenario's table in which some link's limit can be lifted.
    fn table_of_a_bandwidth(&self) -> Option<&'static str> {
        let (network, Scenario { consumers, origins, .. }) = (self.network(), &self.scenario);
        let hosts = [
            ("consumers", consumers.link_bandwidth, network.description().access),
            ("origins", origins.link_bandwidth, network.origin_wire()),
        ];
        let own = hosts.iter().find(|(_, set, wire)| set.is_some() && wire.bandwidth.is_some());
        self.has_bandwidths().then(|| own.map_or("topology", |&(table, ..)| table))
    }
}
