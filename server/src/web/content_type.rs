//! Lets through only the requests whose protocol is the expected one, and labels answers with theirs.

use axum::response::{IntoResponse, Response};
use http::{HeaderMap, HeaderValue, StatusCode, header};
use tonic::body::Body;
use tower::{ServiceExt, service_fn};

use crate::services::Services;

pub const JSON: &str = "application/json";
pub const JSON_LINES: &str = "application/x-ndjson";

type Request = http::Request<Body>;

fn content_type(request: &Request) -> &[u8] {
    request.headers().get(header::CONTENT_TYPE).map_or(&[], HeaderValue::as_bytes)
}

/// Whether a request is plain gRPC. Tonic looks at neither the version nor the type of a request, so
/// without this test any web page could have a browser post a call to a server on the same machine.
pub fn is_grpc(request: &Request) -> bool {
    request.version() == http::Version::HTTP_2
        && matches!(content_type(request), b"application/grpc" | b"application/grpc+proto")
}

/// Whether a request says that it has JSON or JSON Lines. A page from anywhere may post a form or plain
/// text, but must ask the server before it posts these.
pub fn is_json(headers: &HeaderMap) -> bool {
    let given = headers.get(header::CONTENT_TYPE).and_then(|value| value.to_str().ok());
    let media_type = given.unwrap_or_default().split(';').next().unwrap_or_default().trim();
    [JSON, JSON_LINES].iter().any(|known| media_type.eq_ignore_ascii_case(known))
}

/// A response whose `body` no browser takes for anything but this `media_type`.
pub fn labelled(media_type: &'static str, body: impl Into<axum::body::Body>) -> Response {
    let headers = [(header::CONTENT_TYPE, media_type), (header::X_CONTENT_TYPE_OPTIONS, "nosniff")];
    (headers, body.into()).into_response()
}

pub fn json_response(status: StatusCode, json: impl Into<axum::body::Body>) -> Response {
    (status, labelled(JSON, json)).into_response()
}

fn unsupported() -> http::Response<Body> {
    let mut refusal = http::Response::new(Body::empty());
    *refusal.status_mut() = StatusCode::UNSUPPORTED_MEDIA_TYPE;
    refusal
}

/// Refuses every request that does not pass a `test`.
fn only(test: fn(&Request) -> bool, services: Services) -> Services {
    Services::new(service_fn(move |request: Request| {
        let services = services.clone();
        async move { if test(&request) { services.oneshot(request).await } else { Ok(unsupported()) } }
    }))
}

/// Refuses every request that is not gRPC-Web.
pub fn only_grpc_web(services: Services) -> Services {
    only(|request| content_type(request).starts_with(b"application/grpc-web"), services)
}

/// Refuses every request that is not plain gRPC.
pub fn only_grpc(services: Services) -> Services {
    only(is_grpc, services)
}
