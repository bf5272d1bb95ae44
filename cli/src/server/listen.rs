//! Puts services on a socket, and takes them off it gently.

use std::convert::Infallible;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, ensure};
use clap::Args;
use futures_util::StreamExt;
use tokio::net::TcpSocket;
use tokio::sync::oneshot;
use tonic::body::Body;
use tonic::transport::Server;
use tonic::transport::server::TcpIncoming;
use tower::util::BoxCloneSyncService;

use super::tls;

/// A peer that answers no ping for twice this long is dead.
const KEEPALIVE: Duration = Duration::from_secs(20);
/// What a caller may send ahead of what the server has read.
const STREAM_WINDOW: u32 = 256 << 10;
const CONNECTION_WINDOW: u32 = 4 << 20;
const BACKLOG: u32 = 4096;
/// With no file descriptor left, accepting fails at once, and would take a whole core.
const ACCEPT_PAUSE: Duration = Duration::from_millis(50);

/// All that is served on one socket.
pub type Services = BoxCloneSyncService<http::Request<Body>, http::Response<Body>, Infallible>;

#[derive(Args)]
#[group(id = "listening")]
#[command(next_help_heading = "Connections")]
pub struct Flags {
    /// Serve TLS, with the certificate chain in this PEM file
    #[arg(long, value_name = "FILE", requires = "tls_key")]
    tls_cert: Option<PathBuf>,
    /// The certificate's private key
    #[arg(long, value_name = "FILE", requires = "tls_cert")]
    tls_key: Option<PathBuf>,
    /// Accept only callers with a certificate from an authority in this PEM file
    #[arg(long, value_name = "FILE", requires = "tls_cert")]
    tls_client_ca: Option<PathBuf>,
    /// Listen beyond loopback although anyone who can connect may do anything
    #[arg(long)]
    allow_unauthenticated: bool,
    /// How long calls may take to finish once the server is asked to stop
    #[arg(long, value_name = "TIME", default_value = "10s")]
    drain_time: humantime::Duration,
}

/// A bound socket. Callers wait in its backlog until it is served.
pub struct Socket {
    pub address: SocketAddr,
    incoming: TcpIncoming,
    server: Server,
    drain_time: Duration,
}

impl Flags {
    /// Whether a server without keys may be reached from other machines.
    pub fn is_open(&self) -> bool {
        self.tls_client_ca.is_some() || self.allow_unauthenticated
    }

    pub fn scheme(&self) -> &str {
        if self.tls_cert.is_some() { "https" } else { "http" }
    }

    /// Unless callers need a certificate, or it `has_keys` from `key_flag`, the address must be loopback.
    pub async fn bind(
        &self,
        address: &str,
        has_keys: bool,
        key_flag: &str,
    ) -> anyhow::Result<Socket> {
        let mut socket = Socket::bind(address).await?;
        ensure!(
            socket.address.ip().is_loopback() || has_keys || self.is_open(),
            "anyone who can reach {address} could use this server; give {key_flag} or --tls-client-ca, or else --allow-unauthenticated"
        );
        if let Some(identity) = self.tls_cert.as_deref().zip(self.tls_key.as_deref()) {
            let secure =
                socket.server.tls_config(tls::server(identity, self.tls_client_ca.as_deref())?);
            socket.server = secure.with_context(|| {
                format!(
                    "cannot serve TLS with {} and {}",
                    identity.0.display(),
                    identity.1.display()
                )
            })?;
        }
        raise_file_limit();
        Ok(Socket { drain_time: self.drain_time.into(), ..socket })
    }
}

impl Socket {
    pub async fn bind(address: &str) -> anyhow::Result<Self> {
        let bind = async {
            let address = tokio::net::lookup_host(address)
                .await?
                .next()
                .context("the name has no address")?;
            let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
            socket.set_reuseaddr(cfg!(unix))?;
            socket.bind(address)?;
            anyhow::Ok(socket.listen(BACKLOG)?)
        };
        let listener = bind.await.with_context(|| format!("cannot listen on {address}"))?;
        let server = Server::builder()
            .accept_http1(true)
            .http2_keepalive_interval(Some(KEEPALIVE))
            .http2_keepalive_timeout(Some(KEEPALIVE))
            .initial_stream_window_size(STREAM_WINDOW)
            .initial_connection_window_size(CONNECTION_WINDOW);
        Ok(Self {
            address: listener.local_addr()?,
            incoming: TcpIncoming::from(listener)
                .with_nodelay(Some(true))
                .with_keepalive(Some(KEEPALIVE)),
            server,
            drain_time: Duration::ZERO,
        })
    }

    /// Serves until `stop` is ready, and then lets the open calls finish.
    pub async fn serve(
        self,
        services: Services,
        stop: impl Future<Output = ()>,
    ) -> anyhow::Result<()> {
        tracing::info!("listening on {}", self.address);
        self.serve_quietly(services, stop).await
    }

    pub async fn serve_quietly(
        self,
        services: Services,
        stop: impl Future<Output = ()>,
    ) -> anyhow::Result<()> {
        let (drain, draining) = oneshot::channel::<()>();
        let incoming = self.incoming.filter_map(async |accepted| {
            if let Err(error) = &accepted {
                tracing::warn!("cannot accept a connection: {error}");
                tokio::time::sleep(ACCEPT_PAUSE).await;
            }
            accepted.ok().map(Ok::<_, Infallible>)
        });
        let server = self
            .server
            .serve_with_incoming_shutdown(services, incoming, async { drop(draining.await) });
        let deadline = async {
            stop.await;
            tracing::info!("stopping");
            drop(drain);
            tokio::time::sleep(self.drain_time).await;
        };
        tokio::select! {
            ended = server => Ok(ended?),
            () = deadline => Ok(()),
        }
    }
}

/// The usual soft limit allows only about a thousand connections.
fn raise_file_limit() {
    #[cfg(unix)]
    {
        use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

        let limit = getrlimit(Resource::Nofile);
        let _ = setrlimit(Resource::Nofile, Rlimit { current: limit.maximum, ..limit });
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
