//! The planner.

use std::time::Duration;

use cacheplane_proto::v1::follow_response::Message;
use cacheplane_proto::v1::{
    Count, FollowRequest, GetPlacementRequest, GetPlacementResponse, Plan, PlanChange, PlannedCopy,
    Registration, Rejection, Standing,
};
use cacheplane_runtime::security::Role;
use cacheplane_runtime::security::Service;
use tonic::Code;
use xxhash_rust::xxh3::xxh3_64;

use crate::popularity::Session;
use crate::probe::{Client, Probe, Stream};
use crate::verdict::{Stop, Verdict, require, same, shown, too_large};
use crate::{Check, Suite, server};

pub(crate) const SUITE: Suite = Suite {
    service: "cacheplane.v1.PlannerService",
    together: &[server::CHECKS, AS_STRANGER],
    in_turn: &[AS_ROUTER],
};

const AS_STRANGER: &[Check] = checks![
    placement_order: "GetPlacement has each router once, in byte order of name",
    unknown_router: "A router that the network lacks is NOT_FOUND",
    invalid_name: "A missing Standing or a bad name is INVALID_ARGUMENT",
    silent_caller: "No Standing within 5 seconds is DEADLINE_EXCEEDED",
    message_limit: "A message of over 4 MiB is refused as too large",
    permissions: "Following without the right is PERMISSION_DENIED",
];

const AS_ROUTER: &[Check] = checks![
    welcome: "The first Standing gets Welcome, and the stream ends when the router ends its side",
    invalid_standing: "A version over 2^62, a long reason or a new name is INVALID_ARGUMENT",
    name_taken: "A stream whose router name another takes is ABORTED",
    plan_fields: "Demand leads to a plan, whose fields keep to their rules",
    versions_rise: "A plan's version is above every Standing and Plan so far",
    offer: "Plans keep within the latest offer",
    rejection: "After a rejection, the offer counts as 0",
    placement_matches: "GetPlacement shows the plan that a router was sent",
    changes: "Each PlanChange follows from what was sent before, and they add up to the placement",
    absent_router: "Plans do without a router that has no stream",
];

const OBJECTS: u32 = 6;

fn request(standing: Standing) -> FollowRequest {
    FollowRequest { standing: Some(standing) }
}

fn standing(router: &str) -> Standing {
    Standing { router: router.into(), offer: u64::MAX, ..Default::default() }
}

async fn placement(client: &Client<'_>) -> Verdict<Vec<GetPlacementResponse>> {
    let (mut stream, mut routers) = (client.subscribe(GetPlacementRequest {}), Vec::new());
    while let Some(router) = stream.read("the placement").await?? {
        routers.push(router);
    }
    Ok(routers)
}

/// The router that the checks play.
struct Follower<'a> {
    client: Client<'a>,
    stream: Stream<'a, FollowRequest>,
    standing: Standing,
    latest: Option<Plan>,
}

impl<'a> Follower<'a> {
    async fn join(probe: &'a Probe<'a>, change: impl FnOnce(&mut Standing)) -> Verdict<Self> {
        let mut standing =
            standing(probe.target.router.as_ref().ok_or(Stop::skip("needs --router"))?);
        change(&mut standing);
        let client = probe.connect().await?;
        let mut stream = client.open();
        stream.send(request(standing.clone()));
        let first = stream.next("Welcome").await?.message;
        require(matches!(first, Some(Message::Welcome(_))), "Welcome", first)?;
        Ok(Self { client, stream, standing, latest: None })
    }

    fn say(&mut self, change: impl FnOnce(&mut Standing)) {
        change(&mut self.standing);
        self.stream.send(request(self.standing.clone()));
    }

    /// Takes plans until one is `wanted`.
    async fn plan(&mut self, what: &str, wanted: impl Fn(&Plan) -> bool) -> Verdict<Plan> {
        loop {
            let plan = match self.stream.next(what).await?.message {
                Some(Message::Plan(plan)) => plan,
                Some(Message::Change(change)) => self.changed(change)?,
                _ => continue,
            };
            self.latest = Some(plan.clone());
            let rises = (self.standing.version + 1..=1 << 62).contains(&plan.version);
            require(rises, &format!("a version above {}", self.standing.version), plan.version)?;
            if plan.exclusive {
                return Err(Stop::skip("the planner has a user's own placement"));
            }
            self.say(|standing| standing.version = plan.version);
            if wanted(&plan) {
                return Ok(plan);
            }
        }
    }

    /// The copies and the version that result from `change`.
    fn changed(&self, change: PlanChange) -> Verdict<Plan> {
        let Some(latest) = self.latest.as_ref().filter(|_| self.standing.takes_changes) else {
            return Err(Stop::fail("a whole plan", change));
        };
        same("the base", change.base, latest.version)?;
        same("the number of holders", change.holders.len(), change.detoured.len())?;
        let is_gone = |copy: &PlannedCopy| {
            let is_removed = change.removed.contains(&xxh3_64(copy.sid.as_bytes()));
            is_removed || change.added.iter().any(|added| added.sid == copy.sid)
        };
        let copies = latest.copies.iter().filter(|copy| !is_gone(copy)).chain(&change.added);
        Ok(Plan { version: change.version, copies: copies.cloned().collect(), ..Plan::default() })
    }

    /// Takes plans, from `plan` on, until one has what GetPlacement shows.
    async fn catch_up(&mut self, mut plan: Plan) -> Verdict {
        loop {
            let mut placed = self.placed().await?;
            let mut sent: Vec<_> = plan.copies.into_iter().map(|copy| copy.sid).collect();
            // A change of order alone need not be sent.
            placed.sort();
            sent.sort();
            if placed == sent {
                return Ok(());
            }
            let what = format!("a plan with {}, as placed", shown(placed));
            plan = self.plan(&what, |_| true).await?;
        }
    }

    /// The first plan that follows from this check's demand, and so from its standing.
    async fn own_plan(&mut self) -> Verdict<Plan> {
        let own = self.client.probe.sid("/");
        let is_own = |plan: &Plan| plan.copies.iter().any(|copy| copy.sid.starts_with(&own));
        self.plan("a plan with the objects in demand", is_own).await
    }

    async fn placed(&self) -> Verdict<Vec<String>> {
        let mut routers = placement(&self.client).await?.into_iter();
        Ok(routers.find(|it| it.router == self.standing.router).unwrap_or_default().sids)
    }
}

/// Runs `check` while the router's consumers ask, ever more often, for objects of one byte.
async fn under_demand(probe: &Probe<'_>, check: impl Future<Output = Verdict>) -> Verdict {
    let target = probe.target;
    let (Some(router), Some(node), Some(origin)) =
        (&target.router, &target.popularity, &target.origin)
    else {
        return Err(Stop::skip("needs --router, --popularity and --origin"));
    };
    let (router, incarnation) = (router.clone(), cacheplane_runtime::random());
    let registration = Registration { router, incarnation, ..probe.registration("", "region") };
    let node = probe.connect_to(node, Role::Control(Service::Popularity)).await?;
    let session = Session::open(&node, registration).await?;
    let demand = async {
        // What an earlier check asked for fades slowly, so it has to be outgrown.
        let mut requests = 100_u32;
        for sequence in 1.. {
            let count = |n| probe.count(&format!("/{n}"), requests * (1 + n));
            let located = |n| Count { size: Some(1), location: Some(origin.clone()), ..count(n) };
            session.send(sequence, (0..OBJECTS).map(located).collect());
            requests = (requests + requests / 8).min(1 << 28);
            tokio::time::sleep(Duration::from_millis(100)).await;
        }
    };
    tokio::select! {
        verdict = check => verdict,
        () = demand => Ok(()),
    }
}

async fn placement_order(probe: &Probe<'_>) -> Verdict {
    let routers = placement(&probe.connect().await?).await?;
    let names: Vec<_> = routers.iter().map(|it| &it.router).collect();
    require(!names.is_empty() && names.is_sorted_by(|a, b| a < b), "names in byte order", names)
}

async fn unknown_router(probe: &Probe<'_>) -> Verdict {
    let stranger = request(standing(&probe.name("router")));
    probe.connect().await?.subscribe(stranger).ends_with(Code::NotFound).await
}

async fn invalid_name(probe: &Probe<'_>) -> Verdict {
    let client = probe.connect().await?;
    let named = probe.bad_names().map(|name| request(standing(&name)));
    for bad in named.into_iter().chain([FollowRequest::default()]) {
        client.subscribe(bad).ends_with(Code::InvalidArgument).await?;
    }
    Ok(())
}

async fn silent_caller(probe: &Probe<'_>) -> Verdict {
    probe.connect().await?.open::<FollowRequest>().times_out().await
}

async fn message_limit(probe: &Probe<'_>) -> Verdict {
    let huge = request(standing(&probe.long_sid("/", 4 << 20)));
    too_large(probe.connect().await?.subscribe(huge).end().await?)
}

async fn permissions(probe: &Probe<'_>) -> Verdict {
    let request = request(standing(&probe.name("router")));
    probe.connect_denied().await?.subscribe(request).ends_with(Code::PermissionDenied).await
}

async fn welcome(probe: &Probe<'_>) -> Verdict {
    let mut router = Follower::join(probe, |_| {}).await?;
    router.stream.close();
    Ok(router.stream.end().await??)
}

async fn invalid_standing(probe: &Probe<'_>) -> Verdict {
    let changes: [&dyn Fn(&mut Standing); 3] = [
        &|it| it.version = (1 << 62) + 1,
        &|it| it.rejection = Some(Rejection { version: 1, reason: "x".repeat(1025) }),
        &|it| it.router = probe.name("renamed"),
    ];
    for change in changes {
        let mut router = Follower::join(probe, |_| {}).await?;
        router.say(change);
        router.stream.close();
        router.stream.ends_with(Code::InvalidArgument).await?;
    }
    Ok(())
}

async fn name_taken(probe: &Probe<'_>) -> Verdict {
    let mut old = Follower::join(probe, |_| {}).await?;
    let _new = Follower::join(probe, |_| {}).await?;
    old.stream.ends_with(Code::Aborted).await
}

async fn plan_fields(probe: &Probe<'_>) -> Verdict {
    under_demand(probe, async {
        let mut router = Follower::join(probe, |_| {}).await?;
        let plan = router.own_plan().await?;
        let is_sid = |sid: &String| (1..=1024).contains(&sid.len());
        for copy in &plan.copies {
            let holds = is_sid(&copy.sid) && copy.size <= 1 << 50;
            let holds = holds && copy.saving.is_finite() && copy.saving >= 0.0;
            require(holds, "a SID, a size of at most 2^50 and a finite saving of 0 or more", copy)?;
        }
        let routers = placement(&router.client).await?;
        for detours in &plan.detours {
            let is_known = routers.iter().any(|it| it.router == detours.router);
            require(is_known && detours.sids.iter().all(is_sid), "a router and SIDs", detours)?;
        }
        Ok(())
    })
    .await
}

async fn versions_rise(probe: &Probe<'_>) -> Verdict {
    under_demand(probe, async {
        let mut first = Follower::join(probe, |_| {}).await?;
        let version = first.plan("a plan", |_| true).await?.version;
        drop(first);
        // As a router would that outlived an earlier planner.
        let mut second = Follower::join(probe, |it| it.version = version + 1000).await?;
        second.plan("a plan", |_| true).await.map(drop)
    })
    .await
}

async fn offer(probe: &Probe<'_>) -> Verdict {
    under_demand(probe, async {
        let mut router = Follower::join(probe, |it| it.offer = 2).await?;
        let plan = router.own_plan().await?;
        require(plan.copies.len() <= 2, "at most 2 copies", plan)?;
        router.say(|it| it.offer = 1);
        router.plan("a plan of at most 1 copy", |plan| plan.copies.len() <= 1).await.map(drop)
    })
    .await
}

async fn rejection(probe: &Probe<'_>) -> Verdict {
    under_demand(probe, async {
        let mut router = Follower::join(probe, |_| {}).await?;
        let version = router.own_plan().await?.version;
        router.say(|it| it.rejection = Some(Rejection { version, reason: "conform".into() }));
        router.plan("a plan without copies", |plan| plan.copies.is_empty()).await.map(drop)
    })
    .await
}

async fn placement_matches(probe: &Probe<'_>) -> Verdict {
    under_demand(probe, async {
        let mut router = Follower::join(probe, |_| {}).await?;
        let plan = router.own_plan().await?;
        router.catch_up(plan).await
    })
    .await
}

async fn changes(probe: &Probe<'_>) -> Verdict {
    under_demand(probe, async {
        let mut router =
            Follower::join(probe, |it| (it.takes_changes, it.offer) = (true, 2)).await?;
        router.own_plan().await?;
        router.say(|it| it.offer = 1);
        let plan = router.plan("a plan of at most 1 copy", |plan| plan.copies.len() <= 1).await?;
        router.catch_up(plan).await
    })
    .await
}

async fn absent_router(probe: &Probe<'_>) -> Verdict {
    under_demand(probe, async {
        let mut router = Follower::join(probe, |_| {}).await?;
        router.own_plan().await?;
        router.stream.close();
        while !router.placed().await?.is_empty() {
            probe.pause("a placement with nothing at the router").await?;
        }
        Ok(())
    })
    .await
}
