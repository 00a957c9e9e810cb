use cacheplane_core::Sid;
use cacheplane_core::control::planner::{
    Detours, MAX_PLAN_ENTRIES, MAX_VERSION, Plan, PlannedCopy, Rejection, Standing,
};

use super::{Invalid, check, each};
use crate::v1;

const MAX_REASON_BYTES: usize = 1024;

impl From<Standing> for v1::FollowRequest {
    fn from(Standing { router, offer, version, rejection }: Standing) -> Self {
        let rejection = rejection.map(|Rejection { version, mut reason }| {
            reason.truncate(reason.floor_char_boundary(MAX_REASON_BYTES));
            v1::Rejection { version, reason }
        });
        Self { standing: Some(v1::Standing { router, offer, version, rejection }) }
    }
}

impl TryFrom<v1::FollowRequest> for Standing {
    type Error = Invalid;

    fn try_from(request: v1::FollowRequest) -> Result<Self, Invalid> {
        let standing = check::present("the standing", request.standing)?;
        let rejection = standing.rejection.map(|v1::Rejection { version, reason }| {
            check::within("the length of the reason", reason.len(), 0..=MAX_REASON_BYTES)?;
            Ok::<_, Invalid>(Rejection { version, reason })
        });
        Ok(Self {
            router: check::name("router name", standing.router)?,
            offer: standing.offer,
            version: check::within("the version", standing.version, 0..=MAX_VERSION)?,
            rejection: rejection.transpose()?,
        })
    }
}

impl From<&Plan> for v1::Plan {
    fn from(Plan { version, copies, detours, exclusive }: &Plan) -> Self {
        let copy = |&PlannedCopy { ref sid, size, saving }| v1::PlannedCopy {
            sid: sid.to_string(),
            size,
            saving,
        };
        let detour = |Detours { router, sids }: &Detours| v1::Detours {
            router: router.clone(),
            sids: sids.iter().map(|sid| sid.as_str().into()).collect(),
        };
        Self {
            version: *version,
            copies: copies.iter().map(copy).collect(),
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
        let copies = each("copies", copies, |v1::PlannedCopy { sid, size, saving }| {
            let saving = check::within("a saving", saving, 0.0..=f32::MAX)?;
            Ok(PlannedCopy { sid: Sid::new(&sid)?, size: check::size(size)?, saving })
        })?;
        let detours = each("detours", detours, |v1::Detours { router, sids }| {
            let sids = each("sids", sids, |sid| Ok(Sid::new(&sid)?))?;
            Ok(Detours { router: check::name("router name", router)?, sids })
        })?;
        Ok(Self { version, copies, detours, exclusive })
    }
}
