//! Serves one accepted connection: first its TLS handshake, and then HTTP/1 or HTTP/2.

use std::pin::pin;
use std::time::Duration;

use futures_util::TryFutureExt;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::server::conn::auto;
use hyper_util::service::TowerToHyperService;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;
use tokio::sync::watch;
use tokio::time::timeout;
use tokio_rustls::TlsAcceptor;
use tonic::body::Body;
use tower::ServiceExt;

use crate::endless_streams;
use crate::services::Services;

/// The time between pings, and the time allowed for each answer. A peer that misses one is dead.
const KEEPALIVE: Duration = Duration::from_secs(20);
/// A caller has this long to say anything, and then to finish its TLS handshake.
const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(30);
/// How many bytes a caller may send on one stream ahead of what the server has read.
const STREAM_WINDOW: u32 = 256 << 10;
/// How many bytes a caller may send ahead on all the streams of a connection together.
const CONNECTION_WINDOW: u32 = 4 << 20;
/// How many calls may be cancelled before the server has got to them, as when their deadlines pass
/// during a pause. With more, h2 takes the caller for an attacker and closes its connection.
const MAX_PENDING_RESETS: usize = 20_000;

/// Runs hyper's tasks as the broker runs its own.
#[derive(Clone, Copy)]
struct Executor;

impl<F: Future<Output = ()> + Send + 'static> hyper::rt::Executor<F> for Executor {
    fn execute(&self, task: F) {
        foretype_broker::spawn(task);
    }
}

/// Serves a connection until the caller closes it, or until `draining` changes and its calls end.
pub async fn serve(
    stream: TcpStream,
    tls: Option<TlsAcceptor>,
    services: Services,
    draining: watch::Receiver<()>,
) {
    let _ = stream.set_nodelay(true);
    // A caller that has not said anything yet has no call to finish.
    let mut stopping = draining.clone();
    tokio::select! {
        greeted = timeout(HANDSHAKE_TIMEOUT, stream.readable()) => if greeted.is_err() { return },
        _ = stopping.changed() => return,
    }
    let Some(tls) = tls else { return serve_http(stream, services, draining).await };
    let accepted = tokio::select! {
        accepted = timeout(HANDSHAKE_TIMEOUT, tls.accept(stream)) => accepted,
        _ = stopping.changed() => return,
    };
    match accepted {
        Ok(Ok(stream)) => serve_http(stream, services, draining).await,
        failed => tracing::debug!("a TLS handshake failed: {:?}", failed.map(Result::err)),
    }
}

/// Speaks HTTP on a connection. Once `draining` changes, the connection takes no new calls.
async fn serve_http(
    stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
    services: Services,
    mut draining: watch::Receiver<()>,
) {
    let mut server = auto::Builder::new(Executor);
    server.http1().timer(TokioTimer::new());
    server
        .http2()
        .timer(TokioTimer::new())
        .keep_alive_interval(KEEPALIVE)
        .keep_alive_timeout(KEEPALIVE)
        .initial_stream_window_size(STREAM_WINDOW)
        .initial_connection_window_size(CONNECTION_WINDOW)
        .max_pending_accept_reset_streams(MAX_PENDING_RESETS)
        // This limit counts over a connection's whole life, so any busy backend would reach it.
        .max_local_error_reset_streams(None)
        // A limit here would make a caller wait in silence. The limits of the public API refuse it.
        .max_concurrent_streams(None);
    let stopping = draining.clone();
    let services = tower::service_fn(move |mut request: http::Request<_>| {
        // A WebSocket outlives this task, and keeps a stopping server waiting by this receiver.
        if request.headers().contains_key(http::header::UPGRADE) {
            request.extensions_mut().insert(stopping.clone());
        }
        let stopping = endless_streams::is_endless(request.uri().path()).then(|| stopping.clone());
        services.clone().oneshot(request.map(Body::new)).map_ok(|response| match stopping {
            Some(stopping) => response.map(|body| endless_streams::until_draining(body, stopping)),
            None => response,
        })
    });
    let services = TowerToHyperService::new(services);
    let mut connection =
        pin!(server.serve_connection_with_upgrades(TokioIo::new(stream), services));
    tokio::select! {
        biased;
        _ = connection.as_mut() => return,
        _ = draining.changed() => connection.as_mut().graceful_shutdown(),
    }
    let _ = connection.await;
}
