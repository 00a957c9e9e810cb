//! The flags that say where the control services are.

use anyhow::Result;
use cacheplane_core::control::Service;
use cacheplane_runtime::Address;
use cacheplane_runtime::client::Services;
use cacheplane_scenario::settings::Control;
use clap::{Arg, ArgAction, ArgMatches, Args, Command, FromArgMatches, value_parser};

use crate::failure::bad_input;

/// A flag for each service.
pub(super) struct ServiceFlags(Services);

impl ServiceFlags {
    pub(super) fn of(&self, service: Service) -> &[Address] {
        self.0.get(&service).map_or(&[], Vec::as_slice)
    }
}

/// The flag of one service.
fn flag(service: Service) -> Arg {
    let (name, spec) = (service.name(), service.spec());
    Arg::new(name)
        .long(name)
        .env(format!("CACHEPLANE_{}", name.to_uppercase().replace('-', "_")))
        .help(format!("{} [default: the scenario's, or else {}]", spec.about, spec.address))
        .value_name("ADDR")
        .value_delimiter(',')
        .value_parser(value_parser!(Address))
        .action(ArgAction::Append)
}

impl Args for ServiceFlags {
    fn augment_args(command: Command) -> Command {
        command.args(Service::ALL.iter().copied().map(flag))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl FromArgMatches for ServiceFlags {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let given = |&it: &Service| Some((it, matches.get_many(it.name())?.cloned().collect()));
        Ok(Self(Service::ALL.iter().filter_map(given).collect()))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        self.0.extend(Self::from_arg_matches(matches)?.0);
        Ok(())
    }
}

/// A service's addresses: the flag's, or else the scenario's, or else the usual one.
pub(super) fn first_given(
    flag: &[Address],
    control: &Control,
    service: Service,
) -> Result<Vec<Address>> {
    match (flag, control.outside(service)) {
        ([], []) => Ok(vec![service.spec().address.parse()?]),
        ([], named) => named.iter().map(|text| text.parse().map_err(bad_input)).collect(),
        (given, _) => Ok(given.to_vec()),
    }
}
