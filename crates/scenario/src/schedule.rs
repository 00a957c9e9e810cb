//! A scenario's faults as the changes that a driver makes, with overlaps worked out.

use std::collections::BTreeMap;
use std::time::Duration;

use cacheplane_core::Time;
use cacheplane_core::control::Service;
use cacheplane_core::link::Condition;
use cacheplane_core::network::{Network, OriginId, RouterId};
use wildmatch::WildMatch;

use crate::error::{quoted, unknown};
use crate::settings::{Fault, FaultKind};
use crate::{Error, Experiment, Scenario};

/// The most faults, counting one for each thing that a pattern matches.
const MAX_TARGETS: usize = 1_000_000;

/// One step of a fault schedule.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Change {
    /// A component is from now on in this state, which differs from its last.
    Health(Component, Health),
    /// The link between these routers is from now on in this condition, both ways. Where faults
    /// overlap, losses compound and delays add up.
    Link([RouterId; 2], Condition),
}

/// Something that can crash or pause.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Component {
    /// Every replica of a control service.
    Service(Service),
    /// A router.
    Router(RouterId),
    /// An origin.
    Origin(OriginId),
}

/// The state of a component. Where faults overlap, the later in this list wins.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Health {
    /// Running.
    Up,
    /// Standing still.
    Paused,
    /// Gone.
    Crashed,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Target {
    Component(Component),
    Link([RouterId; 2]),
}

/// Every change, in order of time.
pub(crate) fn changes(
    scenario: &Scenario,
    network: &Network,
) -> Result<Vec<(Time, Change)>, Error> {
    let mut faults_of: BTreeMap<Target, Vec<&Fault>> = BTreeMap::new();
    let mut count = 0;
    for (position, fault) in scenario.faults.iter().enumerate() {
        let error =
            |key, cause| scenario.source.error(&["faults", &position.to_string(), key], cause);
        for target in targets(fault, network).map_err(|(key, cause)| error(key, cause))? {
            faults_of.entry(target).or_default().push(fault);
            count += 1;
        }
        if count > MAX_TARGETS {
            return Err(error(
                "kind",
                format!("the faults so far have over {MAX_TARGETS} targets"),
            ));
        }
    }
    let mut changes: Vec<_> =
        faults_of.into_iter().flat_map(|(target, faults)| history(target, &faults)).collect();
    changes.sort_by_key(|&(time, _)| time);
    Ok(changes)
}

/// The state of everything that `faults` name while all of them are in force, whatever their times.
pub fn under_faults<'a>(
    faults: impl IntoIterator<Item = &'a Fault>,
    network: &Network,
) -> Result<Vec<Change>, String> {
    let mut faults_of: BTreeMap<Target, Vec<&Fault>> = BTreeMap::new();
    for fault in faults {
        for target in targets(fault, network).map_err(|(key, cause)| format!("{key}: {cause}"))? {
            faults_of.entry(target).or_default().push(fault);
        }
    }
    Ok(faults_of.into_iter().map(|(target, faults)| state(target, faults.into_iter())).collect())
}

impl Component {
    /// Its role, and its name unless every replica is meant.
    pub fn describe(self, network: &Network) -> (&'static str, Option<&str>) {
        match self {
            Self::Service(service) => (service.name(), None),
            Self::Router(id) => ("router", Some(&network.router(id).name)),
            Self::Origin(id) => ("origin", Some(&network.description().origins[id.index()].name)),
        }
    }

    /// Whether the user runs it.
    pub fn is_outside(self, experiment: &Experiment) -> bool {
        let control = &experiment.scenario().control;
        match self {
            Self::Service(service) => !control.outside(service).is_empty(),
            Self::Router(id) => control.routers.contains_key(&experiment.network().router(id).name),
            Self::Origin(_) => false,
        }
    }

    /// The reverse of [`Component::describe`].
    pub fn named(role: &str, name: &str, network: &Network) -> Option<Self> {
        match role {
            "router" => network.router_named(name).map(Self::Router),
            "origin" => network.origin_named(name).map(Self::Origin),
            "face" => network.origin_named(&crate::face_name(name)).map(Self::Origin),
            _ => Service::ALL.iter().find(|it| it.name() == role).copied().map(Self::Service),
        }
    }
}

fn targets(fault: &Fault, network: &Network) -> Result<Vec<Target>, (&'static str, String)> {
    let description = network.description();
    let routers = || description.routers.iter().map(|router| router.name.as_str());
    let process = Target::Component;
    if let Some(service) = fault.service {
        Ok(vec![process(Component::Service(service))])
    } else if let Some(pattern) = &fault.router {
        let ids = matching("router", pattern, routers()).map_err(|cause| ("router", cause))?;
        Ok(ids.into_iter().map(|id| process(Component::Router(RouterId(id)))).collect())
    } else if let Some(pattern) = &fault.origin {
        let origins = description.origins.iter().map(|origin| origin.name.as_str());
        let ids = matching("origin", pattern, origins).map_err(|cause| ("origin", cause))?;
        Ok(ids.into_iter().map(|id| process(Component::Origin(OriginId(id)))).collect())
    } else if let Some([one, other]) = &fault.link {
        let end = |pattern| matching("router", pattern, routers()).map_err(|cause| ("link", cause));
        let (ones, others) = (end(one)?, end(other)?);
        let joins = |a: RouterId, b: RouterId| {
            ones.binary_search(&a.0).is_ok() && others.binary_search(&b.0).is_ok()
        };
        let ends = description.links.iter().map(|link| link.ends);
        let links: Vec<_> =
            ends.filter(|&[a, b]| joins(a, b) || joins(b, a)).map(Target::Link).collect();
        let none = || ("link", format!("no link joins {} and {}", quoted(one), quoted(other)));
        (!links.is_empty()).then_some(links).ok_or_else(none)
    } else {
        Ok(Vec::new())
    }
}

/// The positions of the names that match. A name that is there as written is no pattern.
fn matching<'a>(
    kind: &str,
    pattern: &str,
    names: impl Iterator<Item = &'a str> + Clone,
) -> Result<Vec<u32>, String> {
    if let Some(position) = names.clone().position(|name| name == pattern) {
        return Ok(vec![position as u32]);
    }
    let wild = WildMatch::new(pattern);
    let found: Vec<u32> =
        (0..).zip(names.clone()).filter(|(_, name)| wild.matches(name)).map(|(id, _)| id).collect();
    (!found.is_empty()).then_some(found).ok_or_else(|| unknown(kind, pattern, names))
}

/// What one target goes through.
fn history(target: Target, faults: &[&Fault]) -> Vec<(Time, Change)> {
    let spans: Vec<_> = faults.iter().map(|&fault| (span(fault), fault)).collect();
    let mut moments: Vec<Time> =
        spans.iter().flat_map(|(span, _)| [span.start, span.end]).collect();
    moments.sort_unstable();
    moments.dedup();
    let mut last = state(target, std::iter::empty());
    let changes = moments.into_iter().filter(|&time| time != Time::NEVER).filter_map(|time| {
        let active = spans.iter().filter(|(span, _)| span.contains(&time));
        let now = state(target, active.map(|&(_, fault)| fault));
        (std::mem::replace(&mut last, now) != now).then_some((time, now))
    });
    changes.collect()
}

fn span(fault: &Fault) -> std::ops::Range<Time> {
    let instant = (fault.kind == FaultKind::Restart).then_some(Duration::from_nanos(1));
    let start = Time::ZERO + fault.at;
    start..fault.lasts.or(instant).map_or(Time::NEVER, |lasts| start + lasts)
}

fn state<'a>(target: Target, active: impl Iterator<Item = &'a Fault>) -> Change {
    match target {
        Target::Component(process) => {
            let health = |fault: &Fault| match fault.kind {
                FaultKind::Pause => Health::Paused,
                _ => Health::Crashed,
            };
            Change::Health(process, active.map(health).max().unwrap_or(Health::Up))
        }
        Target::Link(ends) => {
            let condition = |fault: &Fault| Condition {
                up: fault.kind != FaultKind::Down,
                loss: fault.share.unwrap_or(0.0),
                delay: fault.delay.unwrap_or_default(),
            };
            Change::Link(ends, active.map(condition).fold(Condition::SOUND, Condition::and))
        }
    }
}
