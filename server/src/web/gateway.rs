//! Makes gRPC calls within this process, through the same keys and limits as calls from outside.

use std::convert::Infallible;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use bytes::{Buf, Bytes};
use foretype_broker::layers::{
    AccessLayer, MessageSizeLayer, OpenCall, PREFIX_BYTES, SupervisionLayer,
};
use futures_util::{Stream, StreamExt, TryStreamExt, stream};
use http::header::{AUTHORIZATION, HeaderValue};
use http::{Extensions, HeaderMap, Uri};
use http_body::Frame;
use http_body_util::{BodyExt, StreamBody};
use prost::Message;
use tonic::body::Body;
use tonic::service::Routes;
use tonic::{Code, Status};
use tower::{ServiceBuilder, ServiceExt, service_fn};

use crate::services::Services;

/// However small the largest message is, its JSON may have this size.
const LEAST_BODY_LIMIT: usize = 1 << 20;
/// How long a caller may send nothing more of a body, during which its call counts against the limits.
const BODY_SILENCE: Duration = Duration::from_secs(10);

/// The public services, behind their keys and limits.
#[derive(Clone)]
pub struct Gateway {
    grpc: Services,
    /// The same keys and limits, in front of a service that does nothing.
    admission: Services,
    sizes: MessageSizeLayer,
}

/// A call's share of the memory for requests. It is known only once the call has been let in.
#[derive(Clone, Default)]
pub struct Allowance(Arc<OnceLock<Arc<OpenCall>>>);

impl Allowance {
    fn note_call(request: http::Request<Body>) -> http::Request<Body> {
        let extensions = request.extensions();
        if let Some(Self(slot)) = extensions.get()
            && let Some(call) = extensions.get::<Arc<OpenCall>>()
        {
            let _ = slot.set(Arc::clone(call));
        }
        request
    }

    /// Fails unless the call may hold so many `bytes` of a request, of which the `limit` is the most.
    pub fn hold(&self, bytes: usize, limit: usize) -> Result<(), Status> {
        if bytes > limit {
            let problem = format!("the JSON of a message may have at most {limit} bytes");
            return Err(Status::invalid_argument(problem));
        }
        let Self(slot) = self;
        slot.get().map_or(Ok(()), |call| call.admit_request(bytes).map_err(Status::from))
    }

    /// Reads a whole `body` of at most `limit` bytes.
    pub async fn read(&self, body: axum::body::Body, limit: usize) -> Result<Vec<u8>, Status> {
        let mut chunks = body.into_data_stream();
        let mut bytes = Vec::new();
        loop {
            let next = tokio::time::timeout(BODY_SILENCE, chunks.try_next()).await;
            let next =
                next.map_err(|_| Status::deadline_exceeded("the request's body did not come"))?;
            let Some(chunk) = next.map_err(broken_body)? else { return Ok(bytes) };
            self.hold(bytes.len() + chunk.len(), limit)?;
            bytes.extend_from_slice(&chunk);
        }
    }
}

pub fn broken_body(error: axum::Error) -> Status {
    Status::invalid_argument(format!("cannot read the request's body: {error}"))
}

/// Has a call made with this `key`, which came in some other way than the usual header.
pub fn use_key(headers: &mut HeaderMap, key: &[u8]) {
    // A key that no header can hold is no key of the server's, so the call goes without one.
    if let Ok(mut value) = HeaderValue::from_bytes(&[b"Bearer ", key].concat()) {
        value.set_sensitive(true);
        headers.insert(AUTHORIZATION, value);
    }
}

/// An encoded message, after the byte that says it is not compressed and after its length.
fn framed(message: Vec<u8>) -> Frame<Bytes> {
    Frame::data([&[0][..], &(message.len() as u32).to_be_bytes(), &message].concat().into())
}

impl Gateway {
    pub fn new(
        routes: Routes,
        access: AccessLayer,
        supervision: SupervisionLayer,
        sizes: MessageSizeLayer,
    ) -> Self {
        let guards = ServiceBuilder::new()
            .layer(access)
            .layer(supervision)
            .map_request(Allowance::note_call);
        let nothing = service_fn(async |_: http::Request<Body>| {
            Ok::<_, Infallible>(Status::ok("").into_http::<Body>())
        });
        Self {
            admission: Services::new(guards.service(nothing)),
            grpc: Services::new(guards.layer(sizes.clone()).service(routes)),
            sizes,
        }
    }

    /// The services, for callers that speak gRPC themselves.
    pub fn grpc(&self) -> Services {
        self.grpc.clone()
    }

    /// The size of the largest JSON of one message for the method at `path`.
    pub fn body_limit(&self, path: &Uri) -> usize {
        self.sizes.most_bytes(path.path()).max(LEAST_BODY_LIMIT)
    }

    /// Calls the method at `path`. The encoded `messages` are asked for only once the call has passed its
    /// key and the limits, and they may then use the `allowance`.
    pub async fn call(
        &self,
        path: Uri,
        headers: HeaderMap,
        allowance: Allowance,
        messages: impl Stream<Item = Result<Vec<u8>, Status>> + Send + 'static,
    ) -> Result<Reply, Status> {
        let body = Body::new(StreamBody::new(messages.map_ok(framed).boxed()));
        send(self.grpc(), path, headers, allowance, body).await
    }

    /// Calls a method that takes one message and gives one.
    pub async fn call_once<T: Message + Default>(
        &self,
        path: Uri,
        headers: HeaderMap,
        request: impl Message,
    ) -> Result<T, Status> {
        let messages = stream::iter([Ok(request.encode_to_vec())]);
        let mut reply = self.call(path, headers, Allowance::default(), messages).await?;
        T::decode(reply.only_message().await?).map_err(|error| Status::internal(error.to_string()))
    }

    /// Lets a caller in as if it called the method at `path`, for a route that must read its body
    /// before it knows which calls to make. The caller counts against the limits until the reply is dropped.
    pub async fn admit(&self, path: Uri, headers: HeaderMap) -> Result<(Reply, Allowance), Status> {
        let allowance = Allowance::default();
        let reply = send(self.admission.clone(), path, headers, allowance.clone(), Body::empty());
        Ok((reply.await?, allowance))
    }
}

async fn send(
    services: Services,
    path: Uri,
    mut headers: HeaderMap,
    allowance: Allowance,
    body: Body,
) -> Result<Reply, Status> {
    headers.remove("grpc-encoding");
    let mut request = http::Request::new(body);
    *request.method_mut() = http::Method::POST;
    *request.uri_mut() = path;
    *request.headers_mut() = headers;
    request.extensions_mut().insert(allowance);
    let Ok(response) = services.oneshot(request).await;
    let (head, body) = response.into_parts();
    check_status(&head.headers)?;
    Ok(Reply { limits: head.extensions, body, unread: Bytes::new() })
}

fn check_status(headers: &HeaderMap) -> Result<(), Status> {
    match Status::from_header_map(headers) {
        Some(status) if status.code() != Code::Ok => Err(status),
        _ => Ok(()),
    }
}

/// The messages that a call returns.
pub struct Reply {
    /// The call's share of the limits. As a response's extensions, it lasts until the response is sent.
    pub limits: Extensions,
    body: Body,
    unread: Bytes,
}

impl Reply {
    /// The next encoded message, unless the call has succeeded and has no more.
    pub async fn next_message(&mut self) -> Result<Option<Bytes>, Status> {
        loop {
            if let Some(mut length) = self.unread.get(1..PREFIX_BYTES) {
                let end = PREFIX_BYTES + length.get_u32() as usize;
                if end <= self.unread.len() {
                    // Taking the whole buffer frees it with the message, and not with the next one.
                    let rest = Bytes::copy_from_slice(&self.unread[end..]);
                    let taken = std::mem::replace(&mut self.unread, rest);
                    return Ok(Some(taken.slice(PREFIX_BYTES..end)));
                }
            }
            let Some(frame) = self.body.frame().await.transpose()? else { return Ok(None) };
            match frame.into_data() {
                Ok(data) if self.unread.is_empty() => self.unread = data,
                Ok(data) => self.unread = [&self.unread[..], &data].concat().into(),
                Err(frame) => frame.trailers_ref().map_or(Ok(()), check_status)?,
            }
        }
    }

    /// The one message of a call that has succeeded.
    pub async fn only_message(&mut self) -> Result<Bytes, Status> {
        let message = self.next_message().await?;
        while self.next_message().await?.is_some() {}
        message.ok_or_else(|| Status::internal("the call gave no answer"))
    }
}
