//! What the table of control services says of each.

use super::Needs;

/// One row of the table.
#[derive(Clone, Copy, Debug)]
pub struct Spec {
    /// Where it listens, and where routers look for it, unless they are told otherwise.
    pub address: &'static str,
    /// The help of the flag that gives a router its addresses.
    pub about: &'static str,
    /// How many of it a network has.
    pub instances: Instances,
    /// What `run` passes to its `serve` command.
    pub inputs: &'static [Input],
    /// The settings of a strategy that configure it. An outside server does not get them.
    pub settings: &'static [&'static str],
    /// Whether a strategy talks to it.
    pub is_needed: fn(&Needs) -> bool,
}

/// How many processes of a service a network has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Instances {
    /// One.
    One,
    /// Any number that are alike, behind one address.
    Replicas,
    /// A few that share the regions. Only a router that has a region talks to one.
    ByRegion,
}

/// A flag of a service's `serve` command.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Input {
    /// `--data-dir`: a folder that outlasts a crash.
    DataDir,
    /// `--scenario`: the scenario's file.
    Scenario,
    /// `--network`: the network and its routers' settings.
    Network,
    /// `--speed`.
    Speed,
    /// The addresses of a service that comes earlier in the table, under its name.
    Addresses(super::Service),
}

/// Declares `Service`, from each variant with its name and the fields of its [`Spec`].
macro_rules! services {
    ($($(#[$doc:meta])* $variant:ident $name:literal { $($field:tt)* })*) => {
        /// A control service.
        #[doc(hidden)]
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[derive(serde::Serialize, serde::Deserialize)]
        pub enum Service {
            $($(#[$doc])* #[serde(rename = $name)] $variant,)*
        }

        impl Service {
            /// In the order that they are started.
            pub const ALL: &[Self] = &[$(Self::$variant,)*];

            /// Its name in `serve`, flags, scenarios, certificates and metrics.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)*
                }
            }

            /// Its row of the table.
            pub fn spec(self) -> Spec {
                match self {
                    $(Self::$variant => Spec { $($field)* },)*
                }
            }

            /// Whether a strategy with these needs talks to it.
            pub fn is_needed(self, needs: &Needs) -> bool {
                (self.spec().is_needed)(needs)
            }
        }
    };
}
pub(super) use services;
