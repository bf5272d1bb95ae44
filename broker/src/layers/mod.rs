//! What every call passes before it reaches a service, as tower layers. Each refuses at once.

mod access;
mod calls;
mod gzip;
mod headers;
mod message_size;
mod sending;
mod supervision;

use std::future::Ready;

pub use access::AccessLayer;
pub use calls::{CallLimits, OpenCall};
pub use headers::trailers;
pub use message_size::MessageSizeLayer;
pub use sending::count_unsent;
pub use supervision::SupervisionLayer;
use tonic::Status;
use tonic::body::Body;

use crate::metrics::METRICS;

type Request = http::Request<Body>;
type Response = http::Response<Body>;

/// Before each gRPC message stand a flag for compression, and its length in four bytes.
pub const PREFIX_BYTES: usize = 5;
pub(crate) const TYPEAHEAD: &str = "/foretype.v1.SearchService/Typeahead";

/// A probe has no key, and must be answered however busy the server is.
fn is_health_check(request: &Request) -> bool {
    request.uri().path() == "/grpc.health.v1.Health/Check"
}

fn refuse<E>(status: impl Into<Status>) -> Ready<Result<Response, E>> {
    std::future::ready(Ok(status.into().into_http()))
}

fn count(cause: &str) {
    METRICS.turned_away.with_label_values(&[cause]).inc();
}
