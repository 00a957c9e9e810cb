//! Watches. Each reads the shared log of changes at its client's pace, and has no queue of its own.

use std::sync::Arc;
use std::time::Duration;

use cacheplane_core::Sid;
use cacheplane_proto::v1::{Change, Cursor, WatchResponse};
use futures_util::{Stream, StreamExt, stream};
use metrics::Counter;
use prost::Message;
use tokio::sync::watch;
use tokio::time::timeout;

use crate::state::State;

/// A response ends with the change that passes this.
const MAX_BYTES: usize = 256 << 10;

/// How long a replica may take to reach a revision that its client saw at another.
const CATCH_UP: Duration = Duration::from_secs(1);

pub(crate) async fn responses(
    state: Arc<State>,
    after: Option<Cursor>,
    prefix: Sid,
    restarts: Counter,
) -> impl Stream<Item = WatchResponse> {
    let (moved, cursor) = (state.subscribe(), after.unwrap_or_default());
    let mut watch = Watch { state, moved, prefix, cursor, sent: 0, restarts };
    let _ = timeout(CATCH_UP, watch.catch_up()).await;
    let first = watch.first();
    let rest = stream::unfold(watch, |mut watch| async { Some((watch.next().await, watch)) });
    stream::iter([first]).chain(rest)
}

struct Watch {
    state: Arc<State>,
    moved: watch::Receiver<()>,
    prefix: Sid,
    cursor: Cursor,
    /// How many changes after the cursor have been dealt with. They are all of one revision.
    sent: usize,
    restarts: Counter,
}

impl Watch {
    fn head(&self) -> Cursor {
        let current = self.state.read();
        Cursor { namespace_id: current.id, revision: current.namespace.revision() }
    }

    async fn catch_up(&mut self) {
        while self.head().namespace_id == self.cursor.namespace_id
            && self.head().revision < self.cursor.revision
        {
            let _ = self.moved.changed().await;
        }
    }

    fn first(&mut self) -> WatchResponse {
        let known = self.state.read().namespace.changes_after(self.cursor.revision).is_some();
        if known && self.head().namespace_id == self.cursor.namespace_id {
            return WatchResponse { cursor: Some(self.cursor), ..Default::default() };
        }
        self.restart()
    }

    async fn next(&mut self) -> WatchResponse {
        while self.head() == self.cursor {
            let _ = self.moved.changed().await;
        }
        match self.read() {
            Some(changes) => WatchResponse { cursor: Some(self.cursor), restarted: false, changes },
            None => self.restart(),
        }
    }

    /// The next changes, or `None` if they are no longer known.
    fn read(&mut self) -> Option<Vec<Change>> {
        let current = self.state.read();
        let log = current.namespace.changes_after(self.cursor.revision);
        let mut log =
            log.filter(|_| current.id == self.cursor.namespace_id)?.skip(self.sent).peekable();
        let (mut changes, mut bytes) = (Vec::new(), 0);
        while let Some(change) = log.next_if(|_| bytes <= MAX_BYTES) {
            if change.name.is_under(self.prefix.as_str()) {
                bytes += changes.push_mut(Change::from(change)).encoded_len();
            }
            self.sent += 1;
            if log.peek().is_none_or(|next| next.revision != change.revision) {
                (self.cursor.revision, self.sent) = (change.revision, 0);
            }
        }
        if log.peek().is_none() {
            self.cursor.revision = current.namespace.revision();
        }
        Some(changes)
    }

    fn restart(&mut self) -> WatchResponse {
        self.restarts.increment(u64::from(self.cursor != Cursor::default()));
        (self.cursor, self.sent) = (self.head(), 0);
        WatchResponse { cursor: Some(self.cursor), restarted: true, changes: Vec::new() }
    }
}
