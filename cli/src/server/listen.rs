//! Puts services on a socket, and takes them off it gently.

use std::convert::Infallible;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::pin::pin;
use std::time::Duration;

use anyhow::{Context, ensure};
use clap::Args;
use futures_util::TryFutureExt;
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

use super::{reload, standing};
use crate::tls;

/// A peer that answers no ping for twice this long is dead.
const KEEPALIVE: Duration = Duration::from_secs(20);
/// A caller has this long to say anything, and then to finish its TLS handshake.
const GREETING_TIME: Duration = Duration::from_secs(30);
/// What a caller may send ahead of what the server has read.
const STREAM_WINDOW: u32 = 256 << 10;
const CONNECTION_WINDOW: u32 = 4 << 20;
/// How many calls may be cancelled before the server has got to them, as when their deadlines pass
/// during a pause. With more, h2 takes the caller for an attacker and closes its connection.
const CANCELLED_UNSEEN: usize = 20_000;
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
    tls: Option<watch::Receiver<TlsAcceptor>>,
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
        let tls = match self.tls_cert.clone().zip(self.tls_key.clone()) {
            Some((chain, key)) => {
                let callers = self.tls_client_ca.clone();
                let files = [&chain, &key].into_iter().chain(&callers).cloned().collect();
                let read = move || tls::server((&chain, &key), callers.as_deref());
                Some(reload::follow("the certificates", files, read)?)
            }
            None => None,
        };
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
        let Self { listener, tls, drain_time, .. } = self;
        let draining = watch::Sender::new(());
        let accepting = async {
            loop {
                match listener.accept().await {
                    Ok((stream, _)) => foretype_broker::spawn(greet(
                        stream,
                        tls.as_ref().map(|tls| tls.borrow().clone()),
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
    // A caller that has not said anything yet has no call to finish.
    let mut stopping = draining.clone();
    tokio::select! {
        greeted = timeout(GREETING_TIME, stream.readable()) => if greeted.is_err() { return },
        _ = stopping.changed() => return,
    }
    let Some(tls) = tls else { return converse(stream, services, draining).await };
    let accepted = tokio::select! {
        accepted = timeout(GREETING_TIME, tls.accept(stream)) => accepted,
        _ = stopping.changed() => return,
    };
    match accepted {
        Ok(Ok(stream)) => converse(stream, services, draining).await,
        failed => tracing::debug!("a TLS handshake failed: {:?}", failed.map(Result::err)),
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
        .max_pending_accept_reset_streams(CANCELLED_UNSEEN)
        // This counts over a connection's whole life, and so would close that of any busy backend.
        .max_local_error_reset_streams(None)
        // Past a limit here a caller would wait; past that of the layers, it is told.
        .max_concurrent_streams(None);
    let stopping = draining.clone();
    let services = tower::service_fn(move |request: http::Request<_>| {
        let stopping = standing::is_standing(request.uri().path()).then(|| stopping.clone());
        services.clone().oneshot(request.map(Body::new)).map_ok(|response| match stopping {
            Some(stopping) => response.map(|body| standing::until_draining(body, stopping)),
            None => response,
        })
    });
    let mut connection =
        pin!(server.serve_connection(TokioIo::new(stream), TowerToHyperService::new(services)));
    tokio::select! {
        biased;
        _ = connection.as_mut() => return,
        _ = draining.changed() => connection.as_mut().graceful_shutdown(),
    }
    let _ = connection.await;
}
