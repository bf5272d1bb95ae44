//! Makes a gRPC call for a request in JSON, by the standard mapping of Protocol Buffers.

use std::sync::LazyLock;
use std::time::Duration;

use anyhow::Context;
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use foretype_broker::layers::PREFIX_BYTES;
use http::{StatusCode, header};
use http_body::Frame;
use http_body_util::{BodyExt, StreamBody};
use prost::Message;
use prost_reflect::{
    DescriptorPool, DynamicMessage, MessageDescriptor, MethodDescriptor, SerializeOptions,
};
use tonic::body::Body;
use tonic::{Code, Status};
use tower::ServiceExt;

use crate::services::Services;

/// The largest body of a request. No call that a browser can make carries records.
const BODY_BYTES: usize = 1 << 20;
/// How long a caller may take to send the body, during which its call counts against the limits.
const BODY_TIME: Duration = Duration::from_secs(10);

/// The description of the public API, by which JSON is turned into messages and back.
static API: LazyLock<Option<DescriptorPool>> =
    LazyLock::new(|| DescriptorPool::decode(foretype_proto::v1::DESCRIPTORS).ok());

/// One gRPC method, as a route that takes and gives JSON.
#[derive(Clone)]
pub struct Call {
    path: &'static str,
    method: MethodDescriptor,
    services: Services,
}

impl Call {
    pub fn new(path: &'static str, services: Services) -> anyhow::Result<Self> {
        let find = |(service, method)| {
            API.as_ref()?
                .get_service_by_name(service)?
                .methods()
                .find(|other| other.name() == method)
        };
        let method = path[1..]
            .split_once('/')
            .and_then(find)
            .with_context(|| format!("there is no call {path}"))?;
        Ok(Self { path, method, services })
    }

    pub async fn answer(self, request: axum::extract::Request) -> Response {
        // A page from anywhere may post a form or plain text, but must ask before it posts JSON.
        if !is_json(&request) {
            let refusal =
                failure(&Status::invalid_argument("send `content-type: application/json`"));
            return (StatusCode::UNSUPPORTED_MEDIA_TYPE, refusal).into_response();
        }
        self.call(request).await.unwrap_or_else(|status| failure(&status))
    }

    async fn call(self, request: axum::extract::Request) -> Result<Response, Status> {
        let (mut head, body) = request.into_parts();
        head.uri = http::Uri::from_static(self.path);
        // The body is read only once the call has passed its key and the limits.
        let message = futures_util::stream::once(message(body, self.method.input()));
        let Ok(response) = self
            .services
            .oneshot(http::Request::from_parts(head, Body::new(StreamBody::new(message))))
            .await;
        let (head, body) = response.into_parts();
        let body = body.collect().await?;
        if let Some(status) = Status::from_header_map(body.trailers().unwrap_or(&head.headers))
            .filter(|status| status.code() != Code::Ok)
        {
            return Err(status);
        }
        let bytes = body.to_bytes();
        let mut json = serde_json::Serializer::new(Vec::new());
        let internal = |error: &dyn ToString| Status::internal(error.to_string());
        DynamicMessage::decode(self.method.output(), bytes.get(PREFIX_BYTES..).unwrap_or_default())
            .map_err(|error| internal(&error))?
            .serialize_with_options(&mut json, &SerializeOptions::new().skip_default_fields(false))
            .map_err(|error| internal(&error))?;
        let mut response = respond(StatusCode::OK, json.into_inner());
        // The extensions hold the call's share of the limits, which lasts until the JSON is sent.
        *response.extensions_mut() = head.extensions;
        Ok(response)
    }
}

fn is_json(request: &axum::extract::Request) -> bool {
    let Some(Ok(content_type)) =
        request.headers().get(header::CONTENT_TYPE).map(|value| value.to_str())
    else {
        return false;
    };
    let media_type = content_type.split(';').next().unwrap_or_default();
    media_type.trim().eq_ignore_ascii_case("application/json")
}

/// Reads a JSON body, and encodes it as one gRPC message of this `kind`.
async fn message(body: axum::body::Body, kind: MessageDescriptor) -> Result<Frame<Bytes>, Status> {
    let read = tokio::time::timeout(BODY_TIME, axum::body::to_bytes(body, BODY_BYTES)).await;
    let bytes = read
        .map_err(|_| Status::deadline_exceeded("the request's body did not come"))?
        .map_err(|error| {
            Status::invalid_argument(format!(
                "cannot read a body of at most {BODY_BYTES} bytes: {error}"
            ))
        })?;
    let mut json =
        serde_json::Deserializer::from_slice(if bytes.is_empty() { b"{}" } else { &bytes });
    let message = DynamicMessage::deserialize(kind, &mut json)
        .and_then(|message| json.end().map(|()| message));
    let encoded = message
        .map_err(|error| Status::invalid_argument(format!("the request is wrong: {error}")))?
        .encode_to_vec();
    // A gRPC message begins with a byte that says it is not compressed, and with its length.
    Ok(Frame::data([&[0][..], &(encoded.len() as u32).to_be_bytes(), &encoded].concat().into()))
}

fn respond(status: StatusCode, json: Vec<u8>) -> Response {
    let headers =
        [(header::CONTENT_TYPE, "application/json"), (header::X_CONTENT_TYPE_OPTIONS, "nosniff")];
    (status, headers, json).into_response()
}

/// A failed call as JSON, with the HTTP status that corresponds to its gRPC code.
pub fn failure(status: &Status) -> Response {
    let (http, code) = match status.code() {
        Code::InvalidArgument => (StatusCode::BAD_REQUEST, "INVALID_ARGUMENT"),
        Code::FailedPrecondition => (StatusCode::BAD_REQUEST, "FAILED_PRECONDITION"),
        Code::Unauthenticated => (StatusCode::UNAUTHORIZED, "UNAUTHENTICATED"),
        Code::PermissionDenied => (StatusCode::FORBIDDEN, "PERMISSION_DENIED"),
        Code::NotFound => (StatusCode::NOT_FOUND, "NOT_FOUND"),
        Code::Aborted => (StatusCode::CONFLICT, "ABORTED"),
        Code::ResourceExhausted => (StatusCode::TOO_MANY_REQUESTS, "RESOURCE_EXHAUSTED"),
        Code::Unavailable => (StatusCode::SERVICE_UNAVAILABLE, "UNAVAILABLE"),
        Code::DeadlineExceeded => (StatusCode::GATEWAY_TIMEOUT, "DEADLINE_EXCEEDED"),
        Code::DataLoss => (StatusCode::INTERNAL_SERVER_ERROR, "DATA_LOSS"),
        _ => (StatusCode::INTERNAL_SERVER_ERROR, "INTERNAL"),
    };
    respond(http, serde_json::json!({"code": code, "message": status.message()}).to_string().into())
}
