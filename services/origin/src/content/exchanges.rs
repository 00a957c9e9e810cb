//! Private exchanges: one client's request and response, relayed a step at a time.

use std::collections::HashMap;
use std::io;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use cacheplane_proto::v1::http_answer::Kind as Answer;
use cacheplane_proto::v1::http_head::Body as Carried;
use cacheplane_proto::v1::http_step::Kind as Step;
use cacheplane_proto::v1::{HttpHead, HttpPiece, HttpSignal, HttpStep};
use cacheplane_runtime::lock;
use cacheplane_web::{CHUNK, fields};
use http::Request;
use http::header::{CONTENT_LENGTH, HeaderValue, TRANSFER_ENCODING};
use http_body_util::{BodyExt, StreamBody};
use hyper::body::Frame;
use tokio::sync::mpsc;
use tokio_util::task::AbortOnDropHandle;

use super::reader::Reader;
use super::source::{self, Body, Fault, Reply, Source};

const MAX_EXCHANGES: usize = 1024;
/// How long a response waits for the request that fetched it to come back for it.
const UNCLAIMED: Duration = Duration::from_secs(10);
/// How long an exchange waits for its next step.
const IDLE: Duration = Duration::from_secs(120);
const LATER: Answer = Answer::Later(HttpSignal {});
const GONE: Answer = Answer::Gone(HttpSignal {});

#[derive(Default)]
pub(super) struct Exchanges(Mutex<HashMap<u64, Arc<tokio::sync::Mutex<Exchange>>>>);

struct Exchange {
    stage: Stage,
    /// The latest step and its answer, in case that is lost on its way.
    latest: Option<(u64, Result<Answer, Fault>)>,
    until: Instant,
}

enum Stage {
    Idle,
    /// The upstream has not been asked yet, so the gateway may still give up.
    Prepared(Box<Request<Body>>),
    Uploading(mpsc::Sender<HttpPiece>, AbortOnDropHandle<Result<Reply, Fault>>),
    Downloading(Reader),
}

impl Exchanges {
    /// Keeps a response for the first step of `id`. Without room, that step fetches it again.
    pub(super) fn hold(&self, id: u64, head: HttpHead, rest: Option<Reader>) {
        let exchange = Exchange {
            stage: rest.map_or(Stage::Idle, Stage::Downloading),
            latest: Some((0, Ok(Answer::Head(head.into())))),
            until: Instant::now() + UNCLAIMED,
        };
        let mut all = lock(&self.0);
        if all.len() < MAX_EXCHANGES {
            all.insert(id, Arc::new(exchange.into()));
        }
    }

    pub(super) async fn step(
        &self,
        source: &Arc<Source>,
        id: u64,
        step: HttpStep,
    ) -> Result<Answer, Fault> {
        let (number, step) = (step.number, step.kind.ok_or(Fault::Malformed)?);
        let exchange = {
            let mut all = lock(&self.0);
            match (&step, all.get(&id)) {
                (Step::Close(_), _) => {
                    all.remove(&id);
                    return Ok(GONE);
                }
                (_, Some(exchange)) => exchange.clone(),
                (Step::Open(_), None) if all.len() >= MAX_EXCHANGES => return Err(Fault::Busy),
                (Step::Open(_), None) => {
                    let new =
                        Exchange { stage: Stage::Idle, latest: None, until: Instant::now() + IDLE };
                    all.entry(id).or_insert(Arc::new(new.into())).clone()
                }
                (_, None) => return Ok(GONE),
            }
        };
        let mut exchange = exchange.lock().await;
        let answer = match &exchange.latest {
            Some((latest, answer)) if *latest == number => answer.clone(),
            latest if latest.as_ref().map_or(0, |it| it.0 + 1) != number => Err(Fault::Malformed),
            _ => source.in_time(exchange.take(source, step)).await,
        };
        exchange.until = Instant::now() + IDLE;
        exchange.latest = Some((number, answer.clone()));
        if answer.is_err() || (number == 0 && matches!(exchange.stage, Stage::Idle)) {
            lock(&self.0).remove(&id);
        }
        answer
    }

    pub(super) fn drop_idle(&self) {
        let now = Instant::now();
        lock(&self.0).retain(|_, it| !it.try_lock().is_ok_and(|exchange| exchange.until < now));
    }
}

impl Exchange {
    async fn take(&mut self, source: &Arc<Source>, step: Step) -> Result<Answer, Fault> {
        if let (Step::Upload(first), Stage::Prepared(request)) = (&step, &mut self.stage) {
            let is_empty = first.last && first.data.is_empty();
            self.stage = upload(source.clone(), std::mem::take(request), is_empty);
        }
        let reply = match (step, &mut self.stage) {
            (Step::Open(request), Stage::Idle) if request.has_body => {
                self.stage = Stage::Prepared(source::verbatim(&request)?.into());
                return Ok(LATER);
            }
            (Step::Open(request), Stage::Idle) => source.send(source::verbatim(&request)?).await?,
            (Step::Upload(piece), Stage::Uploading(pieces, reply)) => {
                let is_last = piece.last;
                // An upstream may answer before it has read everything.
                tokio::select! {
                    biased;
                    reply = &mut *reply => reply,
                    sent = pieces.send(piece) => match sent {
                        Ok(()) if !is_last => return Ok(LATER),
                        _ => reply.await,
                    },
                }
                .map_err(|_| Fault::Unreachable)??
            }
            (Step::Download(_), Stage::Downloading(reader)) => {
                reader.fill(1).await?;
                return reader.ready().await.map(Answer::Piece);
            }
            _ => return Err(Fault::Malformed),
        };
        let (head, rest) = start(reply).await?;
        self.stage = rest.map_or(Stage::Idle, Stage::Downloading);
        Ok(Answer::Head(head.into()))
    }
}

fn upload(source: Arc<Source>, mut request: Request<Body>, is_empty: bool) -> Stage {
    let (sender, pieces) = mpsc::channel::<HttpPiece>(1);
    let frames = futures_util::stream::try_unfold(Some(pieces), async |pieces| {
        let Some(mut pieces) = pieces else { return Ok(None) };
        // A body that is given up must not look complete.
        let piece = pieces.recv().await.ok_or(io::ErrorKind::UnexpectedEof)?;
        Ok(Some((Frame::data(piece.data), (!piece.last).then_some(pieces))))
    });
    let has_length = request.headers().contains_key(CONTENT_LENGTH);
    if has_length || !is_empty {
        *request.body_mut() = StreamBody::new(frames).boxed_unsync();
    }
    if !has_length && !is_empty {
        request.headers_mut().insert(TRANSFER_ENCODING, HeaderValue::from_static("chunked"));
    }
    let reply = tokio::spawn(async move { source.send(request).await });
    Stage::Uploading(sender, AbortOnDropHandle::new(reply))
}

/// A head that has no body yet, and no terms of sharing.
pub(super) fn head_of(reply: &Reply) -> HttpHead {
    let (status, fields) = (reply.status.as_u16().into(), fields::to_wire(&reply.headers));
    HttpHead { status, fields, interim: reply.interim.clone(), ..HttpHead::default() }
}

/// A head with the start of its body, and the reader if there is more. A short body is waited for,
/// so that the client gets an error if it breaks off.
pub(super) async fn start(mut reply: Reply) -> Result<(HttpHead, Option<Reader>), Fault> {
    if reply.length.is_some_and(|length| length <= CHUNK as u64) {
        reply.reader.fill(CHUNK + 1).await?;
    }
    let HttpPiece { data, last } = reply.reader.ready().await?;
    let body = Some(if last { Carried::Whole(data) } else { Carried::Start(data) });
    Ok((HttpHead { body, ..head_of(&reply) }, (!last).then_some(reply.reader)))
}
