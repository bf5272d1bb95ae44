//! Serves a gRPC method as a route that takes and gives JSON. A stream of messages is JSON Lines.

mod form;
mod lines;
mod read;
mod write;

use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use futures_util::stream::{self, BoxStream};
use futures_util::{StreamExt, TryStreamExt};
use http::{StatusCode, Uri};
use prost_reflect::{DescriptorPool, MethodDescriptor};
use serde_json::json;
use tonic::Status;

pub use self::form::{Form, Shape, plain_name, route_of};
use super::content_type::{JSON_LINES, is_json, json_response, labelled};
use super::gateway::{Allowance, Gateway, Reply};
use super::{Request, failure};

/// The methods of all the services of an `api`.
pub fn methods_of(api: &DescriptorPool) -> Vec<MethodDescriptor> {
    api.services().flat_map(|service| service.methods().collect::<Vec<_>>()).collect()
}

/// Whether both sides of a `method` send streams, which takes a WebSocket.
pub fn is_two_way(method: &MethodDescriptor) -> bool {
    method.is_client_streaming() && method.is_server_streaming()
}

/// One gRPC method, in one form of JSON.
#[derive(Clone)]
pub struct Call {
    /// The method's path in gRPC.
    pub path: Uri,
    pub gateway: Gateway,
    method: MethodDescriptor,
    form: Form,
}

impl Call {
    pub fn new(method: &MethodDescriptor, form: Form, gateway: Gateway) -> anyhow::Result<Self> {
        let path = format!("/{}/{}", method.parent_service().full_name(), method.name()).parse()?;
        Ok(Self { path, gateway, method: method.clone(), form })
    }

    pub fn route(&self) -> String {
        route_of(&self.method, self.form)
    }

    /// The encoded request that some `json` stands for.
    pub fn encode(&self, json: &[u8]) -> Result<Vec<u8>, Status> {
        self.form.encode(json, self.method.input())
    }

    pub async fn answer(self, request: Request) -> Response {
        if !is_json(request.headers()) {
            let refusal = Status::invalid_argument("send `content-type: application/json`");
            return (StatusCode::UNSUPPORTED_MEDIA_TYPE, failure::response(&refusal))
                .into_response();
        }
        self.call(request).await.unwrap_or_else(|status| failure::response(&status))
    }

    async fn call(self, request: Request) -> Result<Response, Status> {
        let (head, body) = request.into_parts();
        let allowance = Allowance::default();
        let requests = self.clone().requests(body, allowance.clone());
        let mut reply =
            self.gateway.call(self.path.clone(), head.headers, allowance, requests).await?;
        let limits = std::mem::take(&mut reply.limits);
        let mut response = if self.method.is_server_streaming() {
            // A failure before the first message can still have an HTTP status of its own.
            let first = self.next_line(&mut reply).await?;
            let lines = stream::iter(first.map(Ok)).chain(self.lines(reply));
            labelled(JSON_LINES, axum::body::Body::from_stream(lines.flat_map(lines::or_break)))
        } else {
            let json = self.form.decode(reply.only_message().await?, self.method.output())?;
            json_response(StatusCode::OK, json)
        };
        *response.extensions_mut() = limits;
        Ok(response)
    }

    /// The encoded requests in a `body`.
    fn requests(
        self,
        body: axum::body::Body,
        allowance: Allowance,
    ) -> BoxStream<'static, Result<Vec<u8>, Status>> {
        let limit = self.gateway.body_limit(&self.path);
        if self.method.is_client_streaming() {
            let encode = move |(number, line): (usize, Vec<u8>)| {
                let on_line = |status: Status| {
                    Status::new(status.code(), format!("line {number}: {}", status.message()))
                };
                std::future::ready(self.encode(&line).map_err(on_line))
            };
            return lines::split(body, allowance, limit).and_then(encode).boxed();
        }
        stream::once(async move {
            let json = allowance.read(body, limit).await?;
            self.encode(if json.is_empty() { b"{}" } else { &json })
        })
        .boxed()
    }

    async fn next_line(&self, reply: &mut Reply) -> Result<Option<Bytes>, Status> {
        let Some(message) = reply.next_message().await? else { return Ok(None) };
        let mut line = self.form.decode(message, self.method.output())?;
        line.push(b'\n');
        Ok(Some(line.into()))
    }

    /// A line of JSON for each further message of a `reply`. A failure is the last item.
    pub fn lines(self, reply: Reply) -> BoxStream<'static, Result<Bytes, Status>> {
        let next = async |(call, mut reply): (Self, Reply)| {
            let line = call.next_line(&mut reply).await?;
            Ok(line.map(|line| (line, (call, reply))))
        };
        stream::try_unfold((self, reply), next).boxed()
    }
}

/// The line with which a stream says why it has ended early.
pub fn failure_line(status: &Status) -> Bytes {
    format!("{}\n", json!({"error": failure::as_json(status)})).into()
}
