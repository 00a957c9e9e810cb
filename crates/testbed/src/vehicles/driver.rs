//! The world's side of a live run: it tells vehicles of their contacts and requests.

use std::time::Duration;

use cacheplane_core::vehicle::{Agenda, Counters, Due, Outcome, Record, VehicleId};
use cacheplane_core::{Set, Time};
use cacheplane_proto::packet::MAX_LINK_MESSAGE;
use cacheplane_proto::v1::drive_request::Command;
use cacheplane_proto::v1::vehicle_service_client::VehicleServiceClient;
use cacheplane_proto::v1::{DriveRequest, DriveResponse, InspectVehicleRequest, VehicleAddress};
use cacheplane_results::{Mode, Results, Run, Tally};
use cacheplane_runtime::client::{Dialer, describe};
use cacheplane_runtime::security::Role;
use cacheplane_runtime::{Address, Clock};
use cacheplane_scenario::{Fleet, Happening};
use futures_util::future::select_all;
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tonic::transport::Channel;
use tonic::{Status, Streaming};

use crate::{Error, Options, Progress};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(60);
const UNREAD_COMMANDS: usize = 1024;
/// On the scenario's clock: a good part of a transfer, at the speeds of vehicles' radios.
const LATE: Duration = Duration::from_secs(1);
const TOLERABLY_LATE: f64 = 0.05;

pub(super) struct Driver<'a> {
    fleet: &'a Fleet,
    addresses: Vec<Address>,
    clients: Vec<VehicleServiceClient<Channel>>,
    commands: Vec<mpsc::Sender<DriveRequest>>,
    responses: Vec<Streaming<DriveResponse>>,
    tally: Tally,
    asked: u64,
    ended: u64,
    /// Commands and timers, and those of them that were late.
    timed: u64,
    late: u64,
    unreachable: u64,
}

impl<'a> Driver<'a> {
    pub(super) async fn connect(
        fleet: &'a Fleet,
        addresses: Vec<Address>,
        dialer: &Dialer,
    ) -> Result<Self, Error> {
        let (mut clients, mut commands, mut responses) = (Vec::new(), Vec::new(), Vec::new());
        for (id, address) in fleet.vehicles().zip(&addresses) {
            let lost = |status| lost(fleet, id, &status);
            let channel = dialer.connect_within(address, Role::Vehicle, CONNECT_TIMEOUT).await;
            let client = VehicleServiceClient::new(channel.map_err(lost)?);
            let mut client = client.max_decoding_message_size(MAX_LINK_MESSAGE);
            let (sender, stream) = mpsc::channel(UNREAD_COMMANDS);
            responses
                .push(client.drive(ReceiverStream::new(stream)).await.map_err(lost)?.into_inner());
            commands.push(sender);
            clients.push(client);
        }
        Ok(Self {
            fleet,
            addresses,
            clients,
            commands,
            responses,
            tally: Tally::among(fleet),
            asked: 0,
            ended: 0,
            timed: 0,
            late: 0,
            unreachable: 0,
        })
    }

    pub(super) async fn run(
        mut self,
        options: &Options,
        mut progress: impl FnMut(&Progress),
    ) -> Result<Results, Error> {
        let pace = options.pace;
        self.tally.log = options.request_log.clone();
        let start = Command::Start(if pace.serial { 0.0 } else { pace.speed.factor() });
        for id in self.fleet.vehicles() {
            self.tell(id, Time::ZERO, start.clone()).await;
        }
        for id in self.fleet.vehicles() {
            self.hear_from(id).await?;
        }
        let drive = async {
            match pace.serial {
                true => self.step_by_step(&mut progress).await,
                false => self.in_real_time(Clock::new(pace.speed), &mut progress).await,
            }
        };
        let was_stopped = options.stop.run_until_cancelled(drive).await.transpose()?.is_none();
        let open = self.asked.saturating_sub(self.ended);
        let mut results = self.results().await?;
        results.warnings.extend(was_stopped.then(|| {
            format!(
                "the load was stopped, so these are the results so far; the {open} requests that \
                 were still open are left out, which overstates the delivery ratio"
            )
        }));
        Ok(results)
    }

    /// Vehicles keep their own time. A caller opens and closes each link, and its peer notices.
    async fn in_real_time(
        &mut self,
        clock: Clock,
        progress: &mut impl FnMut(&Progress),
    ) -> Result<(), Error> {
        let (mut happenings, mut next) = (self.fleet.happenings(), None);
        loop {
            let is_due = next.is_none() && happenings.next_time() <= clock.now();
            if is_due && let Some((time, happening)) = happenings.next().transpose()? {
                let (id, command) = self.command(happening, progress);
                next = Some((id, request(time, command)));
            } else if next.is_none() && self.ended >= self.asked && !happenings.has_requests() {
                return Ok(());
            }
            let queue = next.as_ref().map(|(id, _)| self.commands[id.index()].clone());
            let alarm = clock.instant(happenings.next_time()).into();
            let responses = self.responses.iter_mut().map(|stream| Box::pin(stream.message()));
            let heard = async { select_all(responses).await };
            let (response, position) = tokio::select! {
                Some(Ok(room)) = async { Some(queue?.reserve_owned().await) } => {
                    next.take().map(|(_, request)| room.send(request));
                    continue;
                }
                () = tokio::time::sleep_until(alarm), if next.is_none() => continue,
                (response, position, _) = heard => (response, position),
            };
            self.note(VehicleId(position as u32), response)?;
        }
    }

    /// The clock is held here, and each step ends before the next, in the simulator's order.
    async fn step_by_step(&mut self, progress: &mut impl FnMut(&Progress)) -> Result<(), Error> {
        let (mut happenings, mut agenda) =
            (self.fleet.happenings(), Agenda::new(self.clients.len()));
        while self.ended < self.asked || happenings.has_requests() {
            let (time, id, command) = match agenda.pop_until(happenings.next_time()) {
                Some((time, id, Due::Frame(from, ()))) => (time, id, Command::Hear(from.0)),
                Some((time, id, Due::Timer)) => (time, id, Command::Wake(true)),
                None => {
                    let Some((time, happening)) = happenings.next().transpose()? else { break };
                    let (id, command) = self.command(happening, progress);
                    (time, id, command)
                }
            };
            let peer = match command {
                Command::Call(VehicleAddress { vehicle, .. }) => Some(VehicleId(vehicle)),
                Command::HangUp(peer) => {
                    self.tell(VehicleId(peer), time, Command::HangUp(id.0)).await;
                    Some(VehicleId(peer))
                }
                _ => None,
            };
            self.tell(id, time, command).await;
            for id in [id].into_iter().chain(peer) {
                let response = self.hear_from(id).await?;
                response.sent_to.iter().for_each(|&to| agenda.send(time, id, VehicleId(to), ()));
                agenda.set_timer(id, Time::from_nanos(response.next_timer_nanos));
            }
        }
        Ok(())
    }

    fn command(
        &mut self,
        happening: Happening,
        progress: &mut impl FnMut(&Progress),
    ) -> (VehicleId, Command) {
        match happening {
            Happening::Meet([caller, peer]) => {
                let address = self.addresses[peer.index()].to_string();
                (caller, Command::Call(VehicleAddress { vehicle: peer.0, address }))
            }
            Happening::Part([caller, peer]) => (caller, Command::HangUp(peer.0)),
            Happening::Ask(id, ask) => {
                self.asked += 1;
                progress(&Progress {
                    requests: self.asked,
                    hit_ratio: self.tally.recent_hit_ratio(),
                });
                (id, Command::Ask(ask.into()))
            }
        }
    }

    async fn tell(&self, id: VehicleId, time: Time, command: Command) {
        // If the vehicle is gone, its responses say why.
        let _ = self.commands[id.index()].send(request(time, command)).await;
    }

    async fn hear_from(&mut self, id: VehicleId) -> Result<DriveResponse, Error> {
        let response = self.responses[id.index()].message().await;
        self.note(id, response)
    }

    fn note(
        &mut self,
        id: VehicleId,
        response: Result<Option<DriveResponse>, Status>,
    ) -> Result<DriveResponse, Error> {
        let lost = |status| lost(self.fleet, id, &status);
        let response = response.and_then(|it| it.ok_or_else(|| Status::unavailable("it stopped")));
        let mut response = response.map_err(lost)?;
        for record in response.records.drain(..) {
            let record = Record::try_from(record).map_err(|invalid| lost(invalid.into()))?;
            self.ended += u64::from(!matches!(record.outcome, Outcome::Evicted(_)));
            self.tally.record(self.fleet, id, record);
        }
        self.timed += u64::from(response.lag_nanos.is_some());
        self.late += u64::from(response.lag_nanos.map(Duration::from_nanos) > Some(LATE));
        self.unreachable += u64::from(response.unreachable);
        Ok(response)
    }

    async fn results(mut self) -> Result<Results, Error> {
        let (mut counters, mut stored) = (Vec::new(), Set::default());
        for (id, client) in self.fleet.vehicles().zip(&mut self.clients) {
            let state = client.inspect(InspectVehicleRequest {}).await;
            let state = state.map_err(|status| lost(self.fleet, id, &status))?.into_inner();
            counters.push(Counters::from(&state));
            stored.extend(state.stored);
        }
        let mut run = Run::among(Mode::Live, self.fleet, &counters);
        run.objects_cached = stored.len() as u64;
        let late = self.late as f64 / self.timed.max(1) as f64;
        if late > TOLERABLY_LATE {
            run.warnings.push(format!(
                "the run could not keep up with its clock: {:.0}% of contacts, requests and \
                 transfers were over {LATE:?} of it late; lower --speed, or use --serial",
                late * 100.0
            ));
        }
        if self.unreachable > 0 {
            run.warnings.push(format!("{} of the links could not be opened", self.unreachable));
        }
        Ok(run.results(&self.tally))
    }
}

fn request(time: Time, command: Command) -> DriveRequest {
    DriveRequest { time_nanos: time.as_nanos(), command: Some(command) }
}

fn lost(fleet: &Fleet, id: VehicleId, status: &Status) -> Error {
    Error::Network(format!(
        "lost the vehicle {:?}: {}",
        fleet.names()[id.index()],
        describe(status)
    ))
}
