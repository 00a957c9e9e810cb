use cacheplane_core::Sid;
use cacheplane_core::control::planner::{
    CacheDigest, Detours, MAX_PLAN_ENTRIES, MAX_TOLL, MAX_VERSION, Plan, PlanChange, PlannedCopy,
    Rejection, Standing, Status, Update,
};
use cacheplane_core::network::{Port, RouterId};

use super::{Invalid, check, each};
use crate::v1;
use crate::v1::follow_response::Message;

const MAX_REASON_BYTES: usize = 1024;
const MAX_PORTS: usize = 65_536;

impl From<Standing> for v1::FollowRequest {
    fn from(standing: Standing) -> Self {
        Status::from(standing).into()
    }
}

impl From<Status> for v1::FollowRequest {
    fn from(status: Status) -> Self {
        let Status { standing, takes_changes, price, lookups, digest, down, tolls, .. } = status;
        let Standing { router, offer, version, rejection } = standing;
        let rejection = rejection.map(|Rejection { version, mut reason }| {
            reason.truncate(reason.floor_char_boundary(MAX_REASON_BYTES));
            v1::Rejection { version, reason }
        });
        let standing = v1::Standing {
            router,
            offer,
            version,
            rejection,
            takes_changes,
            price,
            lookups,
            digest: digest.map(|it| it.as_bytes().to_vec().into()).unwrap_or_default(),
            down: down.into_iter().map(|Port(port)| port).collect(),
            tolls: tolls.into_iter().map(|(Port(port), cost)| v1::Toll { port, cost }).collect(),
        };
        Self { standing: Some(standing) }
    }
}

impl TryFrom<v1::FollowRequest> for Standing {
    type Error = Invalid;

    fn try_from(request: v1::FollowRequest) -> Result<Self, Invalid> {
        Ok(Status::try_from(request)?.standing)
    }
}

impl TryFrom<v1::FollowRequest> for Status {
    type Error = Invalid;

    fn try_from(request: v1::FollowRequest) -> Result<Self, Invalid> {
        let standing = check::present("the standing", request.standing)?;
        let rejection = standing.rejection.map(|v1::Rejection { version, reason }| {
            check::within("the length of the reason", reason.len(), 0..=MAX_REASON_BYTES)?;
            Ok::<_, Invalid>(Rejection { version, reason })
        });
        let mut status = Self::from(Standing {
            router: check::name("router name", standing.router)?,
            offer: standing.offer,
            version: check::within("the version", standing.version, 0..=MAX_VERSION)?,
            rejection: rejection.transpose()?,
        });
        check::within(
            "the length of the digest",
            standing.digest.len(),
            0..=CacheDigest::MAX_BYTES,
        )?;
        check::within("the number of links that are down", standing.down.len(), 0..=MAX_PORTS)?;
        check::within("the number of tolls", standing.tolls.len(), 0..=MAX_PORTS)?;
        (status.takes_changes, status.lookups) = (standing.takes_changes, standing.lookups);
        status.price = check::within("the price", standing.price, 0.0..=f32::MAX)?;
        status.digest = CacheDigest::from_bytes(&standing.digest);
        status.down = standing.down.into_iter().map(Port).collect();
        status.tolls = each("tolls", standing.tolls, |v1::Toll { port, cost }| {
            Ok((Port(port), check::within("a toll", cost, 0..=MAX_TOLL)?))
        })?;
        Ok(status)
    }
}

impl From<&Update> for v1::FollowResponse {
    fn from(update: &Update) -> Self {
        let message = match update {
            Update::Whole(plan) => Message::Plan(plan.into()),
            Update::Change(change) => Message::Change(change.into()),
        };
        Self { message: Some(message) }
    }
}

impl From<&Plan> for v1::Plan {
    fn from(Plan { version, copies, detours, exclusive }: &Plan) -> Self {
        let detour = |Detours { router, sids }: &Detours| v1::Detours {
            router: router.clone(),
            sids: sids.iter().map(|sid| sid.as_str().into()).collect(),
        };
        Self {
            version: *version,
            copies: copies.iter().map(Into::into).collect(),
            detours: detours.iter().map(detour).collect(),
            exclusive: *exclusive,
        }
    }
}

impl TryFrom<v1::Plan> for Plan {
    type Error = Invalid;

    fn try_from(
        v1::Plan { version, copies, detours, exclusive }: v1::Plan,
    ) -> Result<Self, Invalid> {
        check::within("the version", version, 0..=MAX_VERSION)?;
        check::within("the number of copies", copies.len(), 0..=MAX_PLAN_ENTRIES)?;
        let detoured = detours.iter().map(|it| it.sids.len()).sum();
        check::within("the number of detours", detoured, 0..=MAX_PLAN_ENTRIES)?;
        let copies = each("copies", copies, TryInto::try_into)?;
        let detours = each("detours", detours, |v1::Detours { router, sids }| {
            let sids = each("sids", sids, |sid| Ok(Sid::new(&sid)?))?;
            Ok(Detours { router: check::name("router name", router)?, sids })
        })?;
        Ok(Self { version, copies, detours, exclusive })
    }
}

impl From<&PlanChange> for v1::PlanChange {
    fn from(change: &PlanChange) -> Self {
        let detour =
            |&(hash, holder): &(u32, Option<RouterId>)| (hash, holder.map_or(0, |it| it.0 + 1));
        let (detoured, holders) = change.detours.iter().map(detour).unzip();
        Self {
            base: change.base,
            version: change.version,
            removed: change.removed.clone(),
            added: change.added.iter().map(Into::into).collect(),
            detoured,
            holders,
        }
    }
}

impl TryFrom<v1::PlanChange> for PlanChange {
    type Error = Invalid;

    fn try_from(wire: v1::PlanChange) -> Result<Self, Invalid> {
        let longest = wire.removed.len().max(wire.added.len()).max(wire.detoured.len());
        check::within("the length of a list", longest, 0..=MAX_PLAN_ENTRIES)?;
        if wire.holders.len() != wire.detoured.len() {
            return Err(Invalid::new("there must be one holder for each detoured SID"));
        }
        let holders = wire.holders.into_iter().map(|it| it.checked_sub(1).map(RouterId));
        let mut change = Self::default();
        change.base = check::within("the base", wire.base, 0..=MAX_VERSION)?;
        change.version = check::within("the version", wire.version, 0..=MAX_VERSION)?;
        change.removed = wire.removed;
        change.added = each("added", wire.added, TryInto::try_into)?;
        change.detours = wire.detoured.into_iter().zip(holders).collect();
        Ok(change)
    }
}

impl From<&PlannedCopy> for v1::PlannedCopy {
    fn from(&PlannedCopy { ref sid, size, saving }: &PlannedCopy) -> Self {
        Self { sid: sid.to_string(), size, saving }
    }
}

impl TryFrom<v1::PlannedCopy> for PlannedCopy {
    type Error = Invalid;

    fn try_from(v1::PlannedCopy { sid, size, saving }: v1::PlannedCopy) -> Result<Self, Invalid> {
        let saving = check::within("a saving", saving, 0.0..=f32::MAX)?;
        Ok(Self { sid: Sid::new(&sid)?, size: check::size(size)?, saving })
    }
}
