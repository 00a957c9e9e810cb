//! Short ways to say things to the control services.

use std::fmt::Debug;
use std::time::{Duration, Instant};

use cacheplane_proto::v1;
use cacheplane_proto::v1::resolver_service_client::ResolverServiceClient;
use tempfile::TempDir;
use tonic::transport::Channel;
use tonic::{Code, Status, Streaming};

use crate::support::{Child, Outcome, Service, TIMEOUT, command};

pub fn exact(name: &str, location: &str) -> v1::Publication {
    let scope = v1::Scope::Exact.into();
    v1::Publication { name: name.into(), scope, location: location.into(), ..Default::default() }
}

pub fn prefix(name: &str, location: &str) -> v1::Publication {
    v1::Publication { scope: v1::Scope::Prefix.into(), ..exact(name, location) }
}

pub fn path(folder: &TempDir) -> &str {
    folder.path().to_str().unwrap()
}

/// A resolver on `folder`.
pub fn resolver_in(folder: &TempDir) -> Service {
    Service::start(&["resolver", "--data-dir", path(folder)])
}

/// The outcome of `serve` with flags that it must refuse. If it starts, the test fails at once.
#[track_caller]
pub fn refused(args: &[&str]) -> Outcome {
    let log = tempfile::NamedTempFile::new().unwrap();
    let mut child = Child::spawn(command(&["serve"]).args(args).stderr(log.reopen().unwrap()));
    let stdout = child.read_line();
    assert_eq!(stdout, "", "{args:?} started");
    Outcome { code: child.wait().code(), stdout, stderr: std::fs::read_to_string(log).unwrap() }
}

#[track_caller]
pub fn assert_refused<T: Debug>(result: Result<T, Status>, code: Code, cause: &str) {
    let status = result.unwrap_err();
    assert_eq!(status.code(), code, "{status}");
    assert!(status.message().contains(cause), "no {cause:?} in: {status}");
}

/// The outcome of `work`, which only a failing test waits long for.
pub async fn soon<T>(work: impl Future<Output = T>) -> T {
    tokio::time::timeout(TIMEOUT, work).await.expect("gave up waiting")
}

pub async fn next<T>(stream: &mut Streaming<T>) -> T {
    soon(stream.message()).await.unwrap().expect("the stream has ended")
}

/// Asks `holds` until it is true, while the test's other tasks run.
pub async fn eventually(what: &str, mut holds: impl AsyncFnMut() -> bool) {
    let start = Instant::now();
    while !holds().await {
        assert!(start.elapsed() < TIMEOUT, "gave up waiting for {what}");
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
}

/// A client of the resolver.
#[derive(Clone)]
pub struct Names(pub ResolverServiceClient<Channel>);

impl Names {
    pub fn of(resolver: &Service) -> Self {
        Self(ResolverServiceClient::new(resolver.channel()))
    }

    /// Gives the revision.
    pub async fn publish_under(
        &mut self,
        lease: u64,
        publications: impl IntoIterator<Item = v1::Publication>,
    ) -> Result<u64, Status> {
        let request = v1::PublishRequest { publications: Vec::from_iter(publications), lease };
        Ok(soon(self.0.publish(request)).await?.into_inner().revision)
    }

    pub async fn publish(
        &mut self,
        publications: impl IntoIterator<Item = v1::Publication>,
    ) -> Result<u64, Status> {
        self.publish_under(0, publications).await
    }

    /// Gives how many were there.
    pub async fn withdraw(&mut self, publication: v1::Publication) -> Result<u32, Status> {
        let v1::Publication { name, scope, location, .. } = publication;
        let withdrawals = vec![v1::Withdrawal { name, scope, location }];
        Ok(soon(self.0.withdraw(v1::WithdrawRequest { withdrawals })).await?.into_inner().withdrawn)
    }

    pub async fn grant(&mut self, seconds: u64) -> Result<u64, Status> {
        let request = v1::GrantLeaseRequest::from(Duration::from_secs(seconds));
        Ok(soon(self.0.grant_lease(request)).await?.into_inner().lease)
    }

    pub async fn renew(&mut self, lease: u64) -> Result<(), Status> {
        soon(self.0.renew_lease(v1::RenewLeaseRequest { lease })).await.map(drop)
    }

    pub async fn resolve(&mut self, sid: &str) -> v1::ResolveResponse {
        soon(self.0.resolve(v1::ResolveRequest { sid: sid.into() })).await.unwrap().into_inner()
    }

    /// The locations, with spaces between them.
    pub async fn locate(&mut self, sid: &str) -> String {
        self.resolve(sid).await.record.unwrap_or_default().locations.join(" ")
    }

    /// Every record's name, and the number of pages.
    pub async fn list(&mut self, prefix: &str, page_size: u32) -> (Vec<String>, usize) {
        let mut request =
            v1::ListRequest { prefix: prefix.into(), page_size, ..Default::default() };
        let (mut names, mut pages) = (Vec::new(), 0);
        while pages == 0 || !request.page_token.is_empty() {
            let page = soon(self.0.list(request.clone())).await.unwrap().into_inner();
            names.extend(page.records.into_iter().map(|record| record.name));
            (request.page_token, pages) = (page.next_page_token, pages + 1);
        }
        (names, pages)
    }

    /// The watch's first response, and the rest.
    pub async fn watch(
        &mut self,
        after: Option<v1::Cursor>,
        prefix: &str,
    ) -> (v1::WatchResponse, Streaming<v1::WatchResponse>) {
        let request = v1::WatchRequest { after, prefix: prefix.into() };
        let mut watch = soon(self.0.watch(request)).await.unwrap().into_inner();
        (next(&mut watch).await, watch)
    }
}

/// The changes up to `revision`, each as `name=locations`, from a watch that must not restart.
pub async fn changes_until(watch: &mut Streaming<v1::WatchResponse>, revision: u64) -> Vec<String> {
    let mut changes = Vec::new();
    loop {
        let response = next(watch).await;
        assert!(!response.restarted);
        changes.extend(response.changes.into_iter().map(|change| {
            format!("{}={}", change.name, change.record.unwrap_or_default().locations.join(" "))
        }));
        if response.cursor.unwrap().revision >= revision {
            return changes;
        }
    }
}
