//! Binds a socket, accepts connections on it, and drains them when the server stops.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, ensure};
use tokio::net::{TcpListener, TcpSocket};
use tokio::sync::watch;
use tokio::time::{sleep, timeout};
use tokio_rustls::TlsAcceptor;

use crate::services::Services;
use crate::tls::IdentityFiles;
use crate::{connection, reload, tls};

/// How many connections may wait to be accepted, as when all callers reconnect at once.
const BACKLOG: u32 = 4096;
/// The pause after a failed accept. With no file descriptor left, accepting fails at once, and
/// retrying without a pause would take a whole core.
const ACCEPT_PAUSE: Duration = Duration::from_millis(50);

/// How a server treats its connections.
pub struct ListenConfig {
    /// The certificate with which to serve TLS. Without one, the server speaks plain text.
    pub identity: Option<IdentityFiles>,
    /// The authorities from which every caller must have a certificate.
    pub client_ca: Option<PathBuf>,
    /// Whether to listen beyond loopback although callers need neither a key nor a certificate.
    pub allow_unauthenticated: bool,
    /// How long open calls may take to finish once the server is asked to stop.
    pub drain_time: Duration,
}

/// A bound socket. Callers wait in its backlog until it is served.
pub struct Socket {
    /// The address that was bound, with the port that the system chose if 0 was asked for.
    pub address: SocketAddr,
    listener: TcpListener,
    tls: Option<watch::Receiver<TlsAcceptor>>,
    drain_time: Duration,
}

impl ListenConfig {
    /// Whether a server without keys may be reached from other machines.
    pub(crate) fn allows_other_machines(&self) -> bool {
        self.client_ca.is_some() || self.allow_unauthenticated
    }

    pub(crate) fn scheme(&self) -> &str {
        if self.identity.is_some() { "https" } else { "http" }
    }

    /// Binds `address`, which must be loopback unless the server `has_keys` or allows other machines.
    /// The refusal names `key_flag` as the way to give the server keys.
    pub(crate) async fn bind(
        &self,
        address: &str,
        has_keys: bool,
        key_flag: &str,
    ) -> anyhow::Result<Socket> {
        let socket = Socket::bind(address).await?;
        ensure!(
            socket.address.ip().is_loopback() || has_keys || self.allows_other_machines(),
            "anyone who can reach {address} could use this server; give {key_flag} or --tls-client-ca, or else --allow-unauthenticated"
        );
        let tls = match self.identity.clone() {
            Some(identity) => {
                let client_ca = self.client_ca.clone();
                let mut files = identity.paths();
                files.extend(client_ca.clone());
                let read = move || tls::server(&identity, client_ca.as_deref());
                Some(reload::follow("the certificates", files, read)?)
            }
            None => None,
        };
        Ok(Socket { tls, drain_time: self.drain_time, ..socket })
    }
}

impl Socket {
    /// Binds `address` for plain text, with no check of who can reach it.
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

    /// Serves as [`Self::serve`] does, without logging the address.
    pub(crate) async fn serve_quietly(
        self,
        services: Services,
        stop: impl Future<Output = ()>,
    ) -> anyhow::Result<()> {
        let Self { listener, tls, drain_time, .. } = self;
        // Each connection holds a receiver, so the channel closes when the last connection has ended.
        let draining = watch::Sender::new(());
        let accepting = async {
            loop {
                match listener.accept().await {
                    Ok((stream, _)) => foretype_broker::spawn(connection::serve(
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
