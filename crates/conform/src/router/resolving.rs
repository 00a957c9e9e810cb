//! How a router uses its resolver. A record's size marks which answer a request was addressed by.

use cacheplane_proto::v1::{Failure, Publication, StatusRequest};

use super::stage::Stage;
use crate::Check;
use crate::played::resolver::{Mode, Resolver};
use crate::probe::Probe;
use crate::verdict::{Stop, Verdict, require, same};

pub(super) const CHECKS: &[Check] = checks![
    narrow_answer: "A prefix's answer serves other SIDs only if it has `covers_all`",
    changed_record: "An answer is not used after a change at, above or under its name",
    lookup: "It asks the resolver for a SID that it does not know",
    restarted_watch: "It forgets every answer when the watch says `restarted`",
    lost_watch: "It misses no change that was made while it had no watch",
    overtaken_answer: "It does not keep an answer that is older than a change to it",
    resolver_down: "Without a resolver, an unknown SID is FAILURE_RESOLVER_DOWN, until one is back",
];

/// Beside the check's namespace, so no record covers it.
const UNKNOWN: &str = "-unknown";

fn played<'a>(probe: &Probe<'a>) -> Verdict<&'a Resolver> {
    probe.target.play_resolver.as_ref().ok_or(Stop::skip("needs --play-resolver"))?;
    Ok(&probe.played.resolver)
}

fn sized(size: u64, publication: Publication) -> Publication {
    Publication { size: Some(size), ..publication }
}

/// A stage at which `/a` has the size 1.
async fn with_record<'a>(probe: &'a Probe<'a>) -> Verdict<Stage<'a>> {
    let mut stage = Stage::with(probe, |at| vec![sized(1, probe.exact("/a", at))]).await?;
    stage.catch_up().await?;
    Ok(stage)
}

impl Stage<'_> {
    async fn size_of(&mut self, rest: &str) -> Verdict<Option<u64>> {
        Ok(self.sample(rest).await?.and_then(|request| request.size))
    }

    /// Changes a record that the router has an answer for, and waits until it shows. A watch keeps
    /// its order, so the router has then had the changes before.
    async fn catch_up(&mut self) -> Verdict {
        let probe = self.router.probe;
        self.sample("/marker").await?;
        let size = cacheplane_runtime::random() >> 32;
        self.resolver.publish(&[sized(size, probe.exact("/marker", self.location))]).await?;
        while self.size_of("/marker").await? != Some(size) {
            probe.pause("a request with the size that was published last").await?;
        }
        Ok(())
    }

    /// Once it has caught up, the router must address `rest` with `size`.
    async fn comes_to(&mut self, rest: &str, size: u64) -> Verdict {
        let mut seen = None;
        // If it had kept no answer for the marker, its watch may still be behind.
        for _ in 0..3 {
            self.catch_up().await?;
            seen = self.size_of(rest).await?;
            if seen == Some(size) {
                break;
            }
        }
        same(&format!("for {rest} the size"), seen, Some(size))
    }
}

async fn narrow_answer(probe: &Probe<'_>) -> Verdict {
    let records =
        |at: &str| vec![sized(1, probe.prefix("/p", at)), sized(2, probe.exact("/p/b", at))];
    let mut stage = Stage::with(probe, records).await?;
    stage.catch_up().await?;
    same(
        "the sizes",
        [stage.size_of("/p/a").await?, stage.size_of("/p/b").await?],
        [Some(1), Some(2)],
    )
}

async fn changed_record(probe: &Probe<'_>) -> Verdict {
    let mut stage = Stage::set(probe).await?;
    let at = stage.location;
    let (prefix, exact) = (|rest| probe.prefix(rest, at), |rest| probe.exact(rest, at));
    let changes = [prefix("/p"), prefix("/p"), prefix("/p/q"), exact("/p/q/a"), exact("/p/q/a")];
    for (size, publication) in (1..).zip(changes) {
        stage.resolver.publish(&[sized(size, publication)]).await?;
        stage.comes_to("/p/q/a", size).await?;
    }
    Ok(())
}

async fn lookup(probe: &Probe<'_>) -> Verdict {
    let (resolver, mut stage) = (played(probe)?, Stage::set(probe).await?);
    stage.consumer.ask(UNKNOWN, 1);
    stage.consumer.refusal(1, Failure::UnknownSid).await?;
    let sid = probe.sid(UNKNOWN);
    require(resolver.was_asked_for(&sid), &format!("a lookup of {sid}"), format_args!("none"))?;
    stage.resolver.publish(&[sized(1, probe.exact(UNKNOWN, stage.location))]).await?;
    stage.comes_to(UNKNOWN, 1).await
}

async fn restarted_watch(probe: &Probe<'_>) -> Verdict {
    let (resolver, mut stage) = (played(probe)?, with_record(probe).await?);
    stage.comes_to("/a", 1).await?;
    resolver.publish_and_restart_watches(sized(2, probe.exact("/a", stage.location)));
    stage.comes_to("/a", 2).await
}

async fn lost_watch(probe: &Probe<'_>) -> Verdict {
    let (resolver, mut stage) = (played(probe)?, with_record(probe).await?);
    stage.comes_to("/a", 1).await?;
    resolver.end_watches_and_publish(sized(2, probe.exact("/a", stage.location)));
    stage.comes_to("/a", 2).await
}

async fn overtaken_answer(probe: &Probe<'_>) -> Verdict {
    let (resolver, mut stage) = (played(probe)?, with_record(probe).await?);
    let (router, writer, location) = (stage.router.clone(), stage.resolver.clone(), stage.location);
    let messages = async || Verdict::Ok(router.call(StatusRequest {}).await?.control_messages);
    let overtake = async {
        while !resolver.was_asked_for(&probe.sid("/a")) {
            probe.pause("a lookup").await?;
        }
        let before = messages().await?;
        writer.publish(&[sized(2, probe.exact("/a", location))]).await?;
        // A router that has no watch, or does not count its messages, shows no sign of the change.
        for _ in 0..10 {
            if messages().await? != before {
                break;
            }
            probe.pause("the change to arrive").await?;
        }
        resolver.set_mode(Mode::Answering);
        Ok(())
    };
    resolver.set_mode(Mode::Holding);
    tokio::try_join!(stage.sample("/a"), overtake)?;
    stage.comes_to("/a", 2).await
}

async fn resolver_down(probe: &Probe<'_>) -> Verdict {
    let (resolver, mut stage) = (played(probe)?, Stage::set(probe).await?);
    resolver.set_mode(Mode::Down);
    stage.consumer.ask(UNKNOWN, 1);
    stage.consumer.refusal(1, Failure::ResolverDown).await?;
    resolver.set_mode(Mode::Answering);
    stage.catch_up().await
}
