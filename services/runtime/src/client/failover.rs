//! Keeps a session going with the nearest server that works.

use std::convert::Infallible;
use std::future::pending;
use std::time::Duration;

use tokio::time::{Instant, sleep_until};
use tonic::transport::Channel;
use tonic::{Code, Status};

use super::{Dialer, describe};
use crate::security::Role;
use crate::{Address, random};

/// A session that lasted this long was no failure to connect, so the back-off starts again.
const STEADY: Duration = Duration::from_secs(1);

/// How long a server is left alone after it refused the session itself, which time seldom cures.
const AFTER_REFUSAL: Duration = Duration::from_secs(5);

/// Waits that double, each with random jitter so that clients do not return together.
#[derive(Clone, Debug, Default)]
pub struct Backoff {
    failures: u32,
}

impl Backoff {
    /// The wait after one more failure: from 10 ms at first, and at most `longest`.
    pub fn after_failure(&mut self, longest: Duration) -> Duration {
        let ceiling = (Duration::from_millis(20) * (1 << self.failures)).min(longest);
        self.failures = (self.failures + 1).min(16);
        ceiling.mul_f64(0.5 + (random() % 1024) as f64 / 2048.0)
    }

    /// Starts again from the shortest wait.
    pub fn reset(&mut self) {
        self.failures = 0;
    }
}

/// What a client does with and without a server. Both futures are dropped when that changes.
pub(super) trait Session {
    const ROLE: Role;

    /// Works with one server until that fails.
    async fn online(&mut self, channel: Channel) -> Result<Infallible, Status>;

    /// Deals with queries meanwhile. `down` says that every server has been tried.
    async fn offline(&mut self, _down: bool) -> Infallible {
        pending().await
    }

    /// The longest wait between tries of one server.
    fn max_wait(&self) -> Duration {
        Duration::from_secs(1)
    }
}

struct Candidate {
    address: Address,
    backoff: Backoff,
    next_try: Instant,
    /// The log has this server's latest failure, so repeats are left out.
    logged: bool,
}

impl Candidate {
    /// Runs beside a session, and forgets earlier failures once that has lasted.
    async fn recover(&mut self, role: Role) -> Infallible {
        tokio::time::sleep(STEADY).await;
        self.backoff.reset();
        if std::mem::take(&mut self.logged) {
            tracing::warn!("reached the {role} service at {} again", self.address);
        }
        pending().await
    }

    fn failed(&mut self, max_wait: Duration, message: &str) {
        self.next_try = Instant::now() + self.backoff.after_failure(max_wait);
        if !std::mem::replace(&mut self.logged, true) {
            tracing::warn!("{message}");
        }
    }
}

/// Runs `session` for ever. `addresses` are nearest first.
pub(super) async fn run<S: Session>(mut session: S, dialer: Dialer, addresses: Vec<Address>) {
    let (backoff, next_try) = (Backoff::default(), Instant::now());
    let new = |address| Candidate { address, backoff: backoff.clone(), next_try, logged: false };
    let mut candidates: Vec<_> = addresses.into_iter().map(new).collect();
    let mut nearer = None;
    loop {
        let mut search = Search { dialer: &dialer, role: S::ROLE, wait: session.max_wait() };
        let found = match nearer.take() {
            None => tokio::select! {
                found = search.once(&mut candidates) => found,
                never = session.offline(false) => match never {},
            },
            found => found,
        };
        let (index, channel) = match found {
            None => tokio::select! {
                found = search.until_found(&mut candidates) => found,
                never = session.offline(true) => match never {},
            },
            Some(found) => found,
        };

        let (before, rest) = candidates.split_at_mut(index);
        let candidate = &mut rest[0];
        let ended = tokio::select! {
            found = search.until_found(before) => Ok(found),
            Err(status) = session.online(channel) => Err(status),
            never = candidate.recover(search.role) => match never {},
        };
        match ended {
            Ok(found) => nearer = Some(found),
            Err(status) => {
                search.wait = session.max_wait();
                search.lost(candidate, &status);
            }
        }
    }
}

struct Search<'a> {
    dialer: &'a Dialer,
    role: Role,
    wait: Duration,
}

impl Search<'_> {
    /// Tries each server whose wait is over, nearest first.
    async fn once(&self, candidates: &mut [Candidate]) -> Option<(usize, Channel)> {
        for (index, candidate) in candidates.iter_mut().enumerate() {
            if candidate.next_try <= Instant::now() {
                match self.dialer.connect(&candidate.address, self.role).await {
                    Ok(channel) => return Some((index, channel)),
                    Err(status) => candidate.failed(self.wait, status.message()),
                }
            }
        }
        None
    }

    async fn until_found(&self, candidates: &mut [Candidate]) -> (usize, Channel) {
        while let Some(next_try) = candidates.iter().map(|it| it.next_try).min() {
            sleep_until(next_try).await;
            if let Some(found) = self.once(candidates).await {
                return found;
            }
        }
        pending().await
    }

    fn lost(&self, candidate: &mut Candidate, status: &Status) {
        let (role, address, cause) = (self.role, &candidate.address, describe(status));
        candidate.failed(self.wait, &format!("lost the {role} service at {address}: {cause}"));
        if is_refusal(status) {
            candidate.next_try += AFTER_REFUSAL;
        }
    }
}

/// The server is up, and will say the same again.
pub(super) fn is_refusal(status: &Status) -> bool {
    use Code::{Aborted, InvalidArgument, PermissionDenied, ResourceExhausted, Unimplemented};
    matches!(
        status.code(),
        Aborted | InvalidArgument | PermissionDenied | ResourceExhausted | Unimplemented
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn waits_double_up_to_the_longest_and_are_jittered() {
        let (mut backoff, longest) = (Backoff::default(), Duration::from_millis(100));
        let waits: Vec<_> = (0..100).map(|_| backoff.after_failure(longest).as_micros()).collect();
        for (wait, ceiling) in waits.iter().zip([20, 40, 80].into_iter().chain([100; 97])) {
            assert!((ceiling * 500 - 1..=ceiling * 1000).contains(wait), "{wait} of {ceiling} ms");
        }
        assert!(waits[3..].iter().any(|&wait| wait != waits[3]));
    }
}
