//! The type of whatever a socket serves.

use std::convert::Infallible;

use tonic::body::Body;
use tower::util::BoxCloneSyncService;

/// All that is served on one socket.
pub type Services = BoxCloneSyncService<http::Request<Body>, http::Response<Body>, Infallible>;
