//! One check's way to a server. It keeps the check to its time, and remembers what was sent.

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::time::Duration;

use cacheplane_proto::packet::MAX_LINK_MESSAGE;
use cacheplane_runtime::Address;
use cacheplane_runtime::client::Dialer;
use cacheplane_runtime::security::Role;
use futures_util::future::LocalBoxFuture;
use http::uri::PathAndQuery;
use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep, timeout_at};
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::client::Grpc;
use tonic::transport::Channel;
use tonic::{Code, Request, Status, Streaming};
use tonic_prost::ProstCodec;

use crate::Target;
use crate::calls::Call;
use crate::played::Played;
use crate::verdict::{Answer, Stop, Verdict, refused, require, shown};

/// A failure shows this many of the last messages.
const REMEMBERED: usize = 6;

pub(crate) struct Probe<'a> {
    pub target: &'a Target,
    pub played: &'a Played,
    /// Begins every name that the check makes up.
    own: String,
    deadline: Cell<Instant>,
    sent: RefCell<VecDeque<String>>,
    undo: RefCell<Vec<LocalBoxFuture<'static, Answer<()>>>>,
}

/// A connection of its own.
#[derive(Clone)]
pub(crate) struct Client<'a> {
    pub probe: &'a Probe<'a>,
    grpc: Grpc<Channel>,
}

/// A call that streams one way or both.
pub(crate) struct Stream<'a, Q: Call> {
    probe: &'a Probe<'a>,
    requests: Option<mpsc::UnboundedSender<Q>>,
    /// Many servers send no headers before their first response, so opening does not wait for them.
    opening: JoinSet<Answer<Streaming<Q::Response>>>,
    responses: Option<Streaming<Q::Response>>,
}

impl<'a> Probe<'a> {
    pub(crate) fn new(target: &'a Target, played: &'a Played) -> Self {
        Self {
            target,
            played,
            own: format!("conform-{:012x}", cacheplane_runtime::random() >> 16),
            deadline: Cell::new(Instant::now() + target.timeout),
            sent: RefCell::default(),
            undo: RefCell::default(),
        }
    }

    /// A SID in the check's own namespace. `rest` is empty or starts with a slash.
    pub(crate) fn sid(&self, rest: &str) -> String {
        format!("/{}{rest}", self.own)
    }

    /// One of exactly `bytes`.
    pub(crate) fn long_sid(&self, rest: &str, bytes: usize) -> String {
        let sid = self.sid(rest);
        let padding = "x".repeat(bytes - sid.len());
        sid + &padding
    }

    /// A router's, region's or location's name that is the check's own.
    pub(crate) fn name(&self, rest: &str) -> String {
        format!("{}-{rest}", self.own)
    }

    /// Names of those kinds that break the rule for them.
    pub(crate) fn bad_names(&self) -> [String; 3] {
        [String::new(), format!("{:x<256}", self.name("")), self.name("\n")]
    }

    pub(crate) async fn connect(&'a self) -> Verdict<Client<'a>> {
        self.connect_to(&self.target.address, self.target.role).await
    }

    pub(crate) async fn connect_to(&'a self, to: &Address, role: Role) -> Verdict<Client<'a>> {
        self.dial(&self.target.dialer, to, role).await
    }

    /// Connects with the certificate that lacks rights.
    pub(crate) async fn connect_denied(&'a self) -> Verdict<Client<'a>> {
        let dialer = self.target.denied.as_ref().ok_or(Stop::skip("needs --denied-tls"))?;
        self.dial(dialer, &self.target.address, self.target.role).await
    }

    async fn dial(&'a self, dialer: &Dialer, to: &Address, role: Role) -> Verdict<Client<'a>> {
        let channel = dialer.connect_within(to, role, self.target.timeout).await?;
        let grpc = Grpc::new(channel).max_decoding_message_size(MAX_LINK_MESSAGE);
        Ok(Client { probe: self, grpc })
    }

    /// Gives the check more time, for a wait that the protocol sets.
    pub(crate) fn allow(&self, wait: Duration) {
        self.deadline.set(self.deadline.get() + wait);
    }

    /// The outcome of `work`, unless the check's time runs out.
    pub(crate) async fn within<T>(&self, what: &str, work: impl Future<Output = T>) -> Verdict<T> {
        let deadline = self.deadline.get();
        // A server that never stops talking is always ready, and would never time out.
        let outcome = timeout_at(deadline, work).await.ok().filter(|_| Instant::now() < deadline);
        outcome.ok_or_else(|| Stop::fail(what, format_args!("none within the check's time")))
    }

    /// Waits a little before asking again whether `what` has come about.
    pub(crate) async fn pause(&self, what: &str) -> Verdict {
        self.within(what, sleep(Duration::from_millis(50))).await
    }

    pub(crate) fn sent(&self) -> Vec<String> {
        self.sent.take().into()
    }

    pub(crate) async fn clean_up(&self) -> Verdict {
        self.deadline.set(Instant::now() + self.target.timeout);
        let mut verdict = Ok(());
        for step in self.undo.take().into_iter().rev() {
            let answer = self.within("an answer while cleaning up", step).await?;
            let failed = |it: Status| Stop::fail("to clean up", (it.code(), it.message()));
            verdict = verdict.and(answer.map_err(failed));
        }
        verdict
    }

    fn note(&self, request: &impl Call) {
        let mut sent = self.sent.borrow_mut();
        if sent.len() == REMEMBERED {
            sent.pop_front();
        }
        sent.push_back(shown(request));
    }
}

impl<'a> Client<'a> {
    /// The response to a call that must succeed.
    pub(crate) async fn call<Q: Call>(&self, request: Q) -> Verdict<Q::Response> {
        Ok(self.ask(request).await??)
    }

    pub(crate) async fn refuses<Q: Call>(&self, request: Q, code: Code) -> Verdict {
        refused(self.ask(request).await?, code)
    }

    pub(crate) async fn ask<Q: Call>(&self, request: Q) -> Verdict<Answer<Q::Response>> {
        self.probe.note(&request);
        self.probe.within("a response", unary(self.grpc.clone(), request)).await
    }

    /// Makes this call when the check has ended, however it ends.
    pub(crate) fn afterwards<Q: Call>(&self, request: Q) {
        let call = unary(self.grpc.clone(), request);
        self.probe.undo.borrow_mut().push(Box::pin(async { call.await.map(drop) }));
    }

    /// Opens a stream of a call that is only that.
    pub(crate) fn open<Q: Call>(&self) -> Stream<'a, Q> {
        self.open_at(PathAndQuery::from_static(Q::PATH))
    }

    /// Opens the streaming twin of a unary call.
    pub(crate) fn open_twin<Q: Call>(&self) -> Stream<'a, Q> {
        self.open_at(format!("{}Stream", Q::PATH).parse().expect("a method's path is valid"))
    }

    /// Makes a call that has one request and a stream of responses.
    pub(crate) fn subscribe<Q: Call>(&self, request: Q) -> Stream<'a, Q> {
        let mut stream = self.open();
        stream.send(request);
        stream.close();
        stream
    }

    fn open_at<Q: Call>(&self, path: PathAndQuery) -> Stream<'a, Q> {
        // What a check sends is fixed, which bounds the queue.
        let (requests, queue) = mpsc::unbounded_channel();
        let (mut grpc, request) =
            (self.grpc.clone(), Request::new(UnboundedReceiverStream::new(queue)));
        let opening = JoinSet::from_iter([async move {
            grpc.ready().await.map_err(|error| Status::unavailable(error.to_string()))?;
            Ok(grpc.streaming(request, path, ProstCodec::default()).await?.into_inner())
        }]);
        Stream { probe: self.probe, requests: Some(requests), opening, responses: None }
    }
}

async fn unary<Q: Call>(mut grpc: Grpc<Channel>, request: Q) -> Answer<Q::Response> {
    grpc.ready().await.map_err(|error| Status::unavailable(error.to_string()))?;
    let path = PathAndQuery::from_static(Q::PATH);
    Ok(grpc.unary(Request::new(request), path, ProstCodec::default()).await?.into_inner())
}

impl<Q: Call> Stream<'_, Q> {
    pub(crate) fn send(&self, request: Q) {
        self.probe.note(&request);
        // If the server has ended the call, the responses say why.
        let _ = self.requests.as_ref().map(|requests| requests.send(request));
    }

    /// Ends this side.
    pub(crate) fn close(&mut self) {
        self.requests = None;
    }

    /// Waits for the response headers.
    pub(crate) async fn accepted(&mut self) -> Verdict<Answer<()>> {
        let opened = self.probe.within("response headers", self.opening.join_next()).await?;
        let Some(opened) = opened else { return Ok(Ok(())) };
        let opened = opened.unwrap_or_else(|lost| Err(Status::internal(lost.to_string())));
        Ok(opened.map(|responses| self.responses = Some(responses)))
    }

    /// The next response, which must come.
    pub(crate) async fn next(&mut self, what: &str) -> Verdict<Q::Response> {
        let ended = || Stop::fail(what, format_args!("the end of the stream"));
        self.read(what).await??.ok_or_else(ended)
    }

    /// Passes over responses, and says how the stream ended.
    pub(crate) async fn end(&mut self) -> Verdict<Answer<()>> {
        loop {
            match self.read("the end of the stream").await? {
                Ok(Some(_)) => {}
                ended => return Ok(ended.map(drop)),
            }
        }
    }

    pub(crate) async fn ends_with(&mut self, code: Code) -> Verdict {
        refused(self.end().await?.map(|()| format_args!("OK")), code)
    }

    pub(crate) async fn read(&mut self, what: &str) -> Verdict<Answer<Option<Q::Response>>> {
        if let Err(status) = self.accepted().await? {
            return Ok(Err(status));
        }
        let Some(responses) = &mut self.responses else { return Ok(Ok(None)) };
        self.probe.within(what, responses.message()).await
    }

    /// The server must give up on a caller that says nothing, after about 5 seconds.
    pub(crate) async fn times_out(mut self) -> Verdict {
        let started = Instant::now();
        self.probe.allow(Duration::from_secs(5));
        self.ends_with(Code::DeadlineExceeded).await?;
        let waited = started.elapsed();
        require(waited.as_secs() >= 4, "the error after 5 seconds", waited)
    }
}
