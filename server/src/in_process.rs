//! Serves a broker to the process that it runs in, through memory.

use std::io;
use std::sync::{Arc, Weak};

use foretype_broker::Broker;
use hyper::server::conn::http2;
use hyper_util::rt::{TokioExecutor, TokioIo};
use hyper_util::service::TowerToHyperService;
use tokio::io::DuplexStream;
use tonic::Status;
use tonic::body::Body;
use tonic::service::Routes;
use tonic::transport::{Channel, Endpoint};
use tower::{ServiceExt, service_fn};

/// How many bytes may be on their way in each direction.
const PIPE_BYTES: usize = 256 << 10;
/// No layer shortens the message of a status here, and it may quote a whole record.
const STATUS_BYTES: u32 = 16 << 20;

/// A broker that only this process can call, with no keys and no limits.
#[derive(Clone)]
pub struct InProcess {
    /// The way to the broker.
    pub channel: Channel,
    /// The tasks that serve the channel do not own the broker, so it ends as soon as this is dropped.
    _routes: Arc<Routes>,
}

impl InProcess {
    /// Serves `broker` on the current tokio runtime.
    pub fn serve(broker: Arc<Broker>) -> Self {
        let routes = Arc::new(foretype_broker::routes(broker));
        let served = Arc::downgrade(&routes);
        let connector = service_fn(move |_| {
            let (near, far) = tokio::io::duplex(PIPE_BYTES);
            tokio::spawn(serve_pipe(far, served.clone()));
            std::future::ready(io::Result::Ok(TokioIo::new(near)))
        });
        let channel = Endpoint::from_static("http://localhost")
            .http2_max_header_list_size(STATUS_BYTES)
            .connect_with_connector_lazy(connector);
        Self { channel, _routes: routes }
    }
}

async fn serve_pipe(pipe: DuplexStream, routes: Weak<Routes>) {
    let service = service_fn(move |request: http::Request<hyper::body::Incoming>| {
        let routes = routes.upgrade().map(Arc::unwrap_or_clone);
        async move {
            match routes {
                Some(routes) => routes.oneshot(request.map(Body::new)).await,
                None => Ok(Status::unavailable("the broker has stopped").into_http()),
            }
        }
    });
    let server = http2::Builder::new(TokioExecutor::new());
    let _ = server.serve_connection(TokioIo::new(pipe), TowerToHyperService::new(service)).await;
}
