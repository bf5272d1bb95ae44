//! What every call passes before it reaches a service, as tower layers. Each refuses at once.

mod access;
mod concurrency;
mod message_size;

use std::future::Ready;

pub use access::AccessLayer;
pub use concurrency::ConcurrencyLayer;
pub use message_size::MessageSizeLayer;
use tonic::Status;
use tonic::body::Body;

use crate::metrics::METRICS;

type Request = http::Request<Body>;
type Response = http::Response<Body>;

const TYPEAHEAD: &str = "/foretype.v1.SearchService/Typeahead";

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
