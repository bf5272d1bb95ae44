//! Lets through only the requests whose protocol is the expected one.

use http::{HeaderValue, StatusCode, header};
use tonic::body::Body;
use tower::{ServiceExt, service_fn};

use crate::services::Services;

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
