//! Turns commands, links and the clock into the vehicle's inputs, and its actions into frames.

use cacheplane_core::Time;
use cacheplane_core::vehicle::{Action, Input, MAX_LINKS, VehicleId};

use cacheplane_proto::v1::drive_request::Command;
use cacheplane_proto::v1::{DriveRequest, DriveResponse, VehicleAddress};
use cacheplane_runtime::client::{Dialer, describe};
use cacheplane_runtime::{Address, Clock};
use tokio::sync::mpsc;
use tokio::time::{Instant, sleep_until};
use tokio_stream::{StreamExt, StreamMap};
use tonic::{Status, Streaming};

use crate::Shared;
use crate::link::Link;

type Responses = mpsc::Sender<Result<DriveResponse, Status>>;

pub(crate) struct Agent {
    id: VehicleId,
    vehicle: Shared,
    dialer: Dialer,
    callers: mpsc::Receiver<Link>,
    links: StreamMap<VehicleId, Link>,
    /// Nothing while the driver holds it.
    clock: Option<Clock>,
    /// What it has done since it last responded.
    done: DriveResponse,
}

impl Agent {
    pub(crate) fn new(
        id: VehicleId,
        vehicle: Shared,
        dialer: Dialer,
        callers: mpsc::Receiver<Link>,
    ) -> Self {
        let done = DriveResponse { next_timer_nanos: u64::MAX, ..DriveResponse::default() };
        Self { id, vehicle, dialer, callers, links: StreamMap::new(), clock: None, done }
    }

    /// Runs until the driver goes.
    pub(crate) async fn run(
        mut self,
        mut commands: Streaming<DriveRequest>,
        responses: &Responses,
    ) -> Result<(), Status> {
        let Some(Command::Start(speed)) = commands.message().await?.and_then(|it| it.command)
        else {
            return Err(Status::invalid_argument("the first command must be `start`"));
        };
        if speed != 0.0 {
            let refusal = |invalid| Status::invalid_argument(format!("the speed: {invalid}"));
            self.clock = Some(Clock::new(speed.try_into().map_err(refusal)?));
        }
        loop {
            let timer = self.vehicle.lock().next_timer();
            self.done.next_timer_nanos = timer.as_nanos();
            if responses.send(Ok(std::mem::take(&mut self.done))).await.is_err() {
                return Ok(());
            }
            let alarm = self.clock.map(|clock| Instant::from(clock.instant(timer)));
            tokio::select! {
                command = commands.message() => match command? {
                    Some(command) => self.obey(command).await?,
                    None => return Ok(()),
                },
                Some(link) = self.callers.recv() => self.meet(link),
                Some((peer, heard)) = self.links.next(), if self.clock.is_some() => match heard {
                    Some(frame) => self.handle(Time::ZERO, Input::Frame(peer, frame)),
                    None => self.part(Time::ZERO, peer),
                },
                () = sleep_until(alarm.unwrap_or_else(Instant::now)), if alarm.is_some() => {
                    self.note_lag(timer);
                    self.handle(timer, Input::Timer);
                }
            }
        }
    }

    async fn obey(
        &mut self,
        DriveRequest { time_nanos, command }: DriveRequest,
    ) -> Result<(), Status> {
        let (time, is_held) = (Time::from_nanos(time_nanos), self.clock.is_none());
        match command {
            Some(Command::Call(VehicleAddress { vehicle, address })) => {
                let address = address.parse::<Address>();
                let address =
                    address.map_err(|error| Status::invalid_argument(error.to_string()))?;
                let pair = [self.id, VehicleId(vehicle)];
                match Link::open(&self.dialer, pair, &address, time).await {
                    Ok(link) => self.meet(link),
                    Err(status) if is_held => return Err(Status::unavailable(describe(&status))),
                    Err(_) => self.done.unreachable = true,
                }
            }
            Some(Command::HangUp(peer)) => self.part(time, VehicleId(peer)),
            Some(Command::Ask(ask)) => self.handle(time, Input::Ask(ask.at(time)?)),
            Some(Command::Hear(peer)) if is_held => {
                let broken = || Status::unavailable(format!("its link to vehicle {peer} is down"));
                let link = self.link(VehicleId(peer)).ok_or_else(broken)?;
                let frame = link.next().await.flatten().ok_or_else(broken)?;
                self.handle(time, Input::Frame(VehicleId(peer), frame));
            }
            Some(Command::Wake(_)) if is_held => self.handle(time, Input::Timer),
            _ => return Err(Status::invalid_argument("the command is missing or out of place")),
        }
        self.note_lag(time);
        Ok(())
    }

    fn meet(&mut self, link: Link) {
        let Link { peer, began, .. } = link;
        // The end of their last contact may still be on its way.
        self.part(began, peer);
        if self.links.len() < MAX_LINKS {
            self.links.insert(peer, link);
            self.handle(began, Input::Meet(peer));
        }
    }

    fn part(&mut self, time: Time, peer: VehicleId) {
        if self.links.remove(&peer).is_some() {
            self.handle(time, Input::Part(peer));
        }
    }

    /// `held` is the time if the driver holds the clock.
    fn handle(&mut self, held: Time, input: Input) {
        let actions: Vec<_> = {
            let mut vehicle = self.vehicle.lock();
            vehicle.handle(self.clock.map_or(held, Clock::now), input);
            vehicle.actions().collect()
        };
        for action in actions {
            match action {
                Action::Send(peer, frame) => {
                    if let Some(link) = self.link(peer) {
                        link.send(frame);
                        self.done.sent_to.push(peer.0);
                    }
                }
                Action::Record(record) => self.done.records.push(record.into()),
                Action::Explain(..) => {}
            }
        }
    }

    fn link(&mut self, peer: VehicleId) -> Option<&mut Link> {
        self.links.values_mut().find(|link| link.peer == peer)
    }

    fn note_lag(&mut self, due: Time) {
        self.done.lag_nanos =
            self.clock.map(|it| it.now().as_nanos().saturating_sub(due.as_nanos()));
    }
}
