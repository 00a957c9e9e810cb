//! A faulty server, made of a sound one and a proxy that changes one kind of message.

use std::convert::Infallible;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex};

use bytes::{Buf, BufMut, Bytes};
use futures_util::{StreamExt, future::ready};
use prost::Message;
use tokio::net::TcpListener;
use tokio::task::JoinSet;
use tonic::body::Body;
use tonic::codec::{Codec, DecodeBuf, Decoder, EncodeBuf, Encoder};
use tonic::transport::server::TcpIncoming;
use tonic::transport::{Channel, Server};
use tonic::{Code, Request, Response, Status, Streaming};

type Edit = Arc<Mutex<dyn FnMut(Bytes) -> Bytes + Send>>;

/// What is wrong with one method, and with its streaming twin.
#[derive(Clone)]
pub struct Fault {
    method: &'static str,
    request: Option<Edit>,
    response: Option<Edit>,
    code: Option<Code>,
}

fn edit<M: Message + Default>(mut change: impl FnMut(&mut M) + Send + 'static) -> Option<Edit> {
    Some(Arc::new(Mutex::new(move |bytes: Bytes| {
        let mut message = M::decode(bytes).unwrap();
        change(&mut message);
        message.encode_to_vec().into()
    })))
}

fn apply(edit: &Option<Edit>, bytes: Bytes) -> Bytes {
    edit.iter().fold(bytes, |bytes, edit| edit.lock().unwrap()(bytes))
}

impl Fault {
    pub const NONE: Self = Self { method: "", request: None, response: None, code: None };

    /// The server acts on something other than what it was sent.
    pub fn hears<M: Message + Default>(
        method: &'static str,
        change: impl FnMut(&mut M) + Send + 'static,
    ) -> Self {
        Self { method, request: edit(change), ..Self::NONE }
    }

    /// It says something other than what it should.
    pub fn says<M: Message + Default>(
        method: &'static str,
        change: impl FnMut(&mut M) + Send + 'static,
    ) -> Self {
        Self { method, response: edit(change), ..Self::NONE }
    }

    /// It gives INTERNAL in place of `code`.
    pub fn miscodes(method: &'static str, code: Code) -> Self {
        Self { method, code: Some(code), ..Self::NONE }
    }

    /// Serves in front of `sound` until the tasks are dropped.
    pub async fn serve(self, sound: Channel) -> (SocketAddr, JoinSet<()>) {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let address = listener.local_addr().unwrap();
        let proxy = tower::service_fn(move |request: http::Request<Body>| {
            let path = request.uri().path_and_query().unwrap().clone();
            let method = path.path().rsplit('/').next().unwrap().trim_end_matches("Stream");
            let fault = if method == self.method { self.clone() } else { Self::NONE };
            let sound = sound.clone();
            let relay =
                tower::service_fn(move |it| fault.clone().relay(sound.clone(), path.clone(), it));
            async {
                Ok::<_, Infallible>(tonic::server::Grpc::new(Raw).streaming(relay, request).await)
            }
        });
        let incoming = TcpIncoming::from(listener).with_nodelay(Some(true));
        let serve = async { Server::builder().serve_with_incoming(proxy, incoming).await.unwrap() };
        (address, JoinSet::from_iter([serve]))
    }

    async fn relay(
        self,
        sound: Channel,
        path: http::uri::PathAndQuery,
        requests: Request<Streaming<Bytes>>,
    ) -> Result<Response<tonic::codegen::BoxStream<Bytes>>, Status> {
        let Self { request, response, code, .. } = self;
        let recode = move |status: Status| {
            let code = if Some(status.code()) == code { Code::Internal } else { status.code() };
            Status::new(code, status.message())
        };
        let requests = requests.into_inner().take_while(|it| ready(it.is_ok()));
        let requests = Request::new(requests.map(move |it| apply(&request, it.unwrap())));
        let mut client = tonic::client::Grpc::new(sound);
        client.ready().await.unwrap();
        let responses = client.streaming(requests, path, Raw).await.map_err(recode)?.into_inner();
        let responses = responses.map(move |it| it.map(|it| apply(&response, it)).map_err(recode));
        Ok(Response::new(Box::pin(responses)))
    }
}

/// Leaves messages as bytes.
pub struct Raw;

impl Codec for Raw {
    type Encode = Bytes;
    type Decode = Bytes;
    type Encoder = Self;
    type Decoder = Self;

    fn encoder(&mut self) -> Self {
        Self
    }

    fn decoder(&mut self) -> Self {
        Self
    }
}

impl Encoder for Raw {
    type Item = Bytes;
    type Error = Status;

    fn encode(&mut self, message: Bytes, out: &mut EncodeBuf<'_>) -> Result<(), Status> {
        out.put(message);
        Ok(())
    }
}

impl Decoder for Raw {
    type Item = Bytes;
    type Error = Status;

    fn decode(&mut self, message: &mut DecodeBuf<'_>) -> Result<Option<Bytes>, Status> {
        Ok(Some(message.copy_to_bytes(message.remaining())))
    }
}
