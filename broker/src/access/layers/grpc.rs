//! The facts of gRPC over HTTP that the layers share.

use std::future::Ready;

use tonic::Status;
use tonic::body::Body;

pub(super) type Request = http::Request<Body>;
pub(super) type Response = http::Response<Body>;

/// Before each gRPC message stand a flag for compression, and its length in four bytes.
pub const PREFIX_BYTES: usize = 5;
pub(crate) const TYPEAHEAD: &str = "/foretype.v1.SearchService/Typeahead";

/// A probe has no key, and must be answered however busy the server is.
pub(super) fn is_health_check(request: &Request) -> bool {
    request.uri().path() == "/grpc.health.v1.Health/Check"
}

pub(super) fn refuse<E>(status: impl Into<Status>) -> Ready<Result<Response, E>> {
    std::future::ready(Ok(status.into().into_http()))
}
