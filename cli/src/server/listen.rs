//! Puts services on a socket, and takes them off it gently.

use std::convert::Infallible;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::pin::pin;
use std::time::Duration;

use anyhow::{Context, ensure};
use clap::Args;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::server::conn::auto;
use hyper_util::service::TowerToHyperService;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::sync::watch;
use tokio::time::{sleep, timeout};
use tokio_rustls::TlsAcceptor;
use tonic::body::Body;
use tower::ServiceExt;
use tower::util::BoxCloneSyncService;

use crate::tls;

/// A peer that answers no ping for twice this long is dead.
const KEEPALIVE: Duration = Duration::from_secs(20);
/// A caller has this long to say anything, and then to finish its TLS handshake.
const GREETING_TIME: Duration = Duration::from_secs(30);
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
    listener: TcpListener,
    tls: Option<TlsAcceptor>,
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
        let socket = Socket::bind(address).await?;
        ensure!(
            socket.address.ip().is_loopback() || has_keys || self.is_open(),
            "anyone who can reach {address} could use this server; give {key_flag} or --tls-client-ca, or else --allow-unauthenticated"
        );
        let identity = self.tls_cert.as_deref().zip(self.tls_key.as_deref());
        let tls =
            identity.map(|own| tls::server(own, self.tls_client_ca.as_deref())).transpose()?;
        Ok(Socket { tls, drain_time: self.drain_time.into(), ..socket })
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
        Ok(Self {
            address: listener.local_addr()?,
            listener,
            tls: None,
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
        let (Self { listener, tls, drain_time, .. }, draining) = (self, watch::Sender::new(()));
        let accepting = async {
            loop {
                match listener.accept().await {
                    Ok((stream, _)) => foretype_broker::spawn(greet(
                        stream,
                        tls.clone(),
                        services.clone(),
                        draining.subscribe(),
                    )),
                    Err(error) => {
                        tracing::warn!("cannot accept a connection: {error}");
                        sleep(ACCEPT_PAUSE).await;
                    }
                }
            }
        };
        tokio::select! {
            () = stop => tracing::info!("stopping"),
            () = accepting => {}
        }
        drop(listener);
        draining.send_replace(());
        let _ = timeout(drain_time, draining.closed()).await;
        Ok(())
    }
}

#[derive(Clone, Copy)]
struct Executor;

impl<F: Future<Output = ()> + Send + 'static> hyper::rt::Executor<F> for Executor {
    fn execute(&self, task: F) {
        foretype_broker::spawn(task);
    }
}

async fn greet(
    stream: TcpStream,
    tls: Option<TlsAcceptor>,
    services: Services,
    draining: watch::Receiver<()>,
) {
    let _ = stream.set_nodelay(true);
    if timeout(GREETING_TIME, stream.readable()).await.is_err() {
        return;
    }
    match tls {
        None => converse(stream, services, draining).await,
        Some(tls) => match timeout(GREETING_TIME, tls.accept(stream)).await {
            Ok(Ok(stream)) => converse(stream, services, draining).await,
            failed => tracing::debug!("a TLS handshake failed: {:?}", failed.map(Result::err)),
        },
    }
}

/// Serves one connection. Once `draining` changes, it takes no new calls.
async fn converse(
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
        // Past a limit here a caller would wait; past that of the layers, it is told.
        .max_concurrent_streams(None);
    let services = services.map_request(|request: http::Request<_>| request.map(Body::new));
    let mut connection =
        pin!(server.serve_connection(TokioIo::new(stream), TowerToHyperService::new(services)));
    tokio::select! {
        biased;
        _ = connection.as_mut() => return,
        _ = draining.changed() => connection.as_mut().graceful_shutdown(),
    }
    let _ = connection.await;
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
