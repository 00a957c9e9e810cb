//! Watches.

use cacheplane_proto::v1::{Change, Cursor, Publication, Scope, WatchRequest, WatchResponse};

use crate::Check;
use crate::probe::{Client, Probe, Stream};
use crate::verdict::{Stop, Verdict, require, same, same_list};

pub(super) const CHECKS: &[Check] = checks![
    watch_start: "A new watch starts at once, with a cursor, `restarted` and no changes",
    watch_changes: "A watch gives every change, in order, with its revision and record",
    watch_prefix: "A watch keeps to its prefix",
    watch_no_change: "A write that leaves a record as it was is not a change",
    watch_resume: "A watch resumes after a cursor without a gap",
    watch_restart: "A cursor of another namespace, or of the future, starts a watch afresh",
    watch_slow_reader: "A client that does not read delays nobody, and is left no silent gap",
];

struct Watch<'a> {
    stream: Stream<'a, WatchRequest>,
    first: WatchResponse,
    cursor: Cursor,
    own: String,
}

impl<'a> Watch<'a> {
    async fn open(client: &Client<'a>, rest: &str, after: Option<Cursor>) -> Verdict<Self> {
        let mut stream = client.subscribe(WatchRequest { after, prefix: client.probe.sid(rest) });
        let first = stream.next("a first response").await?;
        require(first.changes.is_empty(), "no changes in the first response", &first)?;
        let cursor = first.cursor.ok_or_else(|| Stop::fail("a cursor", &first))?;
        Ok(Self { stream, first, cursor, own: client.probe.sid("") })
    }

    /// The changes up to `revision`, or `None` if the watch restarts first.
    async fn changes_or_restart(&mut self, revision: u64) -> Verdict<Option<Vec<Change>>> {
        let mut changes: Vec<Change> = Vec::new();
        while self.cursor.revision < revision {
            let response = self.stream.next(&format!("a cursor at revision {revision}")).await?;
            if response.restarted {
                require(response.changes.is_empty(), "no changes with `restarted`", response)?;
                return Ok(None);
            }
            let (from, to) = (self.cursor, response.cursor.unwrap_or_default());
            let moves_on = to.namespace_id == from.namespace_id && to.revision >= from.revision;
            require(moves_on, &format!("a cursor at or after {from:?}"), to)?;
            let is_new = response.changes.iter().all(|change| change.revision > from.revision);
            require(is_new, &format!("changes after {from:?}"), &response)?;
            changes.extend(response.changes);
            self.cursor = to;
        }
        require(changes.is_sorted_by_key(|it| it.revision), "the oldest change first", &changes)?;
        Ok(Some(changes))
    }

    async fn changes(&mut self, revision: u64) -> Verdict<Vec<Change>> {
        let changes = self.changes_or_restart(revision).await?;
        changes.ok_or_else(|| Stop::fail("changes", format_args!("`restarted`")))
    }

    /// `expected` has each change as its name, an equals sign and its locations.
    async fn sees(&mut self, revision: u64, expected: &[&str]) -> Verdict<Vec<Change>> {
        let changes = self.changes(revision).await?;
        let brief = |change: &Change| {
            let locations = change.record.as_ref().map(|record| record.locations.join(","));
            let name = change.name.strip_prefix(&self.own).unwrap_or(&change.name);
            format!("{name}={}", locations.unwrap_or_default())
        };
        same("the changes", changes.iter().map(brief).collect::<Vec<_>>(), expected)?;
        Ok(changes)
    }
}

async fn watch_start(probe: &Probe<'_>) -> Verdict {
    let client = probe.connect().await?;
    let revision = client.publish(&[probe.exact("/a", "x")]).await?;
    let Watch { first, cursor, .. } = Watch::open(&client, "", None).await?;
    let is_now = first.restarted && cursor.namespace_id != 0 && cursor.revision >= revision;
    require(is_now, &format!("`restarted`, a namespace and revision {revision} or later"), first)
}

async fn watch_changes(probe: &Probe<'_>) -> Verdict {
    let client = probe.connect().await?;
    let mut watch = Watch::open(&client, "", None).await?;
    let [x, y] = ["x", "y"].map(|location| [probe.exact("/a", location)]);
    let writes = [
        client.publish(&x).await?,
        client.publish(&y).await?,
        client.withdraw(&x).await?.revision,
        client.withdraw(&y).await?.revision,
        client.publish(&[Publication { size: Some(3), ..probe.prefix("/b", "x") }]).await?,
    ];
    let changes = watch.sees(writes[4], &["/a=x", "/a=x,y", "/a=y", "/a=", "/b=x"]).await?;
    let revisions: Vec<u64> = changes.iter().map(|change| change.revision).collect();
    let fits =
        |at: usize| revisions[at] <= writes[at] && (at == 0 || revisions[at] > writes[at - 1]);
    require((0..5).all(fits), &format!("the revisions of the writes, {writes:?}"), &revisions)?;
    same("a record that is gone as", &changes[3].record, &None)?;
    let record = client.resolve("/b").await?.record;
    same(
        "the last change to have",
        (changes[4].scope(), &changes[4].record),
        (Scope::Prefix, &record),
    )
}

async fn watch_prefix(probe: &Probe<'_>) -> Verdict {
    let client = probe.connect().await?;
    let (mut watch, mut revision) = (Watch::open(&client, "/a", None).await?, 0);
    for rest in ["/ab", "/a", "/b/a", "/a/b"] {
        revision = client.publish(&[probe.exact(rest, "x")]).await?;
    }
    watch.sees(revision, &["/a=x", "/a/b=x"]).await.map(drop)
}

async fn watch_no_change(probe: &Probe<'_>) -> Verdict {
    let client = probe.connect().await?;
    client.publish(&[probe.exact("/a", "x")]).await?;
    let mut watch = Watch::open(&client, "", None).await?;
    client.publish(&[probe.exact("/a", "x")]).await?;
    client.withdraw(&[probe.exact("/a", "y"), probe.exact("/b", "x")]).await?;
    watch.sees(client.publish(&[probe.exact("/c", "x")]).await?, &["/c=x"]).await.map(drop)
}

async fn watch_resume(probe: &Probe<'_>) -> Verdict {
    let client = probe.connect().await?;
    let mut watch = Watch::open(&client, "", None).await?;
    watch.changes(client.publish(&[probe.exact("/a", "x")]).await?).await?;
    let cursor = watch.cursor;
    drop(watch);
    client.publish(&[probe.exact("/b", "x")]).await?;
    client.withdraw(&[probe.exact("/a", "x")]).await?;
    let mut watch = Watch::open(&probe.connect().await?, "", Some(cursor)).await?;
    require(!watch.first.restarted, "the watch to resume", &watch.first)?;
    let revision = client.publish(&[probe.exact("/c", "x")]).await?;
    watch.sees(revision, &["/b=x", "/a=", "/c=x"]).await.map(drop)
}

async fn watch_restart(probe: &Probe<'_>) -> Verdict {
    let client = probe.connect().await?;
    let now = Watch::open(&client, "", None).await?.cursor;
    let foreign = Cursor { namespace_id: now.namespace_id.wrapping_add(1).max(1), ..now };
    for after in [foreign, Cursor { revision: u64::MAX, ..now }] {
        let Watch { first, cursor, .. } = Watch::open(&client, "", Some(after)).await?;
        let is_afresh =
            first.restarted && cursor.namespace_id == now.namespace_id && cursor != after;
        require(is_afresh, "`restarted`, with the server's own cursor", first)?;
    }
    Ok(())
}

async fn watch_slow_reader(probe: &Probe<'_>) -> Verdict {
    let client = probe.connect().await?;
    let mut slow = Watch::open(&probe.connect().await?, "", None).await?;
    let mut prompt = Watch::open(&client, "", None).await?;
    let (mut seen, mut revision) = (Vec::new(), 0);
    // Some 4 MB of changes, which is more than a connection holds.
    for batch in 0..4 {
        let name = |n| probe.long_sid(&format!("/{batch}/{n}/"), 1000);
        let publication = |n| Publication { name: name(n), ..probe.exact("", "x") };
        revision = client.publish(&(0..500).map(publication).collect::<Vec<_>>()).await?;
        seen.extend(prompt.changes(revision).await?);
    }
    same("the number of changes", seen.len(), 2000)?;
    let Some(late) = slow.changes_or_restart(revision).await? else { return Ok(()) };
    same_list("the same changes", &late, &seen)
}
