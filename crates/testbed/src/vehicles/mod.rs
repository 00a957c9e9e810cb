//! Vehicles as processes on this machine's loopback address.

mod driver;

use std::path::Path;

use cacheplane_core::vehicle::VehicleId;

use cacheplane_results::Results;
use cacheplane_runtime::Address;
use cacheplane_runtime::client::Dialer;
use cacheplane_scenario::Fleet;
use futures_util::future::LocalBoxFuture;

use self::driver::Driver;
use crate::folder::Folder;
use crate::groups::groups;
use crate::supervisor::flag;
use crate::weight::{LARGE_STORES, raise_file_limit};
use crate::{Error, Options, Progress, Supervisor};

/// Vehicles that are up. Dropping it ends every process and removes its files.
pub struct Vehicles<'a> {
    fleet: &'a Fleet,
    options: Options,
    pub(crate) supervisor: Supervisor,
    folder: Folder,
}

impl<'a> Vehicles<'a> {
    /// Starts every vehicle of `fleet`. None has a link yet.
    pub(crate) async fn start(fleet: &'a Fleet, options: &Options) -> Result<Self, Error> {
        fleet.check_sizes().map_err(Error::Invalid)?;
        raise_file_limit();
        let (mut supervisor, folder) = (Supervisor::new(options)?, Folder::new()?);
        let file = folder.write("scenario.toml", &fleet.scenario().to_toml()?)?;
        let names: Vec<_> = fleet.processes().into_iter().filter_map(|it| it.name).collect();
        for group in groups(names.len(), names.len()) {
            supervisor
                .start("vehicle", names[group].to_vec(), vec![flag("scenario", &file)])
                .await?;
        }
        Ok(Self { fleet, options: options.clone(), supervisor, folder })
    }

    /// Plays the contacts and the requests, once. It fails if a vehicle is lost.
    pub(crate) async fn run(&mut self, progress: impl FnMut(&Progress)) -> Result<Results, Error> {
        let addresses = self.supervisor.endpoints().map(|vehicle| vehicle.grpc.into()).collect();
        let dialer = Dialer::default();
        let driven = Self::drive(self.fleet, addresses, &dialer, &self.options, progress).await;
        self.supervisor.check().await.and(driven)
    }

    /// The same, for vehicles that something else has started. `addresses` are in their order.
    pub async fn drive(
        fleet: &Fleet,
        addresses: Vec<Address>,
        dialer: &Dialer,
        options: &Options,
        mut progress: impl FnMut(&Progress),
    ) -> Result<Results, Error> {
        Self::drive_boxed(fleet, addresses, dialer, options, &mut progress).await
    }

    /// Boxed here, the driver is compiled once, with this crate's optimisation.
    fn drive_boxed<'b>(
        fleet: &'b Fleet,
        addresses: Vec<Address>,
        dialer: &'b Dialer,
        options: &'b Options,
        progress: &'b mut dyn FnMut(&Progress),
    ) -> LocalBoxFuture<'b, Result<Results, Error>> {
        Box::pin(async {
            Driver::connect(fleet, addresses, dialer).await?.run(options, progress).await
        })
    }

    pub(crate) fn folder(&self) -> &Path {
        self.folder.path()
    }

    /// Why `fleet` may be too heavy to run live, and how to scale it down.
    pub(crate) fn too_heavy(fleet: &Fleet) -> Vec<String> {
        let mut reasons = Vec::new();
        let (config, vehicles) = (fleet.config(VehicleId(0)), fleet.names().len() as f64);
        let largest = fleet.largest_message() as f64;
        let store = config.capacity as f64 * largest / config.unit.weight(largest as u64) as f64;
        let sprayed = fleet.expected_requests() as f64 * f64::from(config.copies) * largest;
        let memory = sprayed.min(vehicles * (store + config.buffer as f64));
        if memory > LARGE_STORES {
            reasons.push(format!(
                "stores and buffers may take {:.0} GB of memory: if this machine has less, lower \
                 `--set vehicles.city.cars=…` or `--set duration=…`, or use `sim`",
                memory / 1e9
            ));
        }
        reasons
    }
}
