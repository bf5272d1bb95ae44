//! Puts gRPC services on a socket.

use std::time::Duration;

use anyhow::Context;
use tokio::net::TcpListener;
use tokio::sync::oneshot;
use tonic::service::Routes;
use tonic::transport::Server;
use tonic::transport::server::TcpIncoming;

/// A search box's stream never ends by itself, so a stopping server waits only this long.
const DRAIN: Duration = Duration::from_secs(1);
const KEEPALIVE: Duration = Duration::from_secs(60);

pub async fn bind(address: &str) -> anyhow::Result<TcpListener> {
    TcpListener::bind(address).await.with_context(|| format!("cannot listen on {address}"))
}

/// Serves `routes` until `stop` is ready.
pub async fn serve(
    listener: TcpListener,
    routes: Routes,
    stop: impl Future<Output = ()>,
) -> anyhow::Result<()> {
    tracing::info!("listening on {}", listener.local_addr()?);
    let incoming = TcpIncoming::from(listener).with_nodelay(Some(true));
    let (drain, draining) = oneshot::channel::<()>();
    let server = Server::builder()
        .http2_keepalive_interval(Some(KEEPALIVE))
        .trace_fn(|request| tracing::debug_span!("rpc", path = request.uri().path()))
        .add_routes(routes)
        .serve_with_incoming_shutdown(incoming, async { drop(draining.await) });
    let deadline = async {
        stop.await;
        drop(drain);
        tokio::time::sleep(DRAIN).await;
    };
    tokio::select! {
        ended = server => Ok(ended?),
        () = deadline => Ok(()),
    }
}

/// Ready once the process is asked to end.
#[cfg(unix)]
pub fn termination() -> anyhow::Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};

    let (mut interrupt, mut terminate) =
        (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    })
}

/// Ready once the process is asked to end.
#[cfg(not(unix))]
pub fn termination() -> anyhow::Result<impl Future<Output = ()>> {
    Ok(async { drop(tokio::signal::ctrl_c().await) })
}
