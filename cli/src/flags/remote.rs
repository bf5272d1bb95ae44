//! The flags that lead to a server, and the connection that they make.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, anyhow, ensure};
use clap::Args;
use foretype_server::tls;
use foretype_server::tls::IdentityFiles;
use http::HeaderValue;
use tonic::Status;
use tonic::body::Body;
use tonic::transport::Endpoint;
use tower::ServiceExt;

use crate::connection::Transport;
use crate::connection::{CallError, Connection};

/// Where a server listens for callers, and so where a command looks for one, unless told otherwise.
pub const DEFAULT_ADDRESS: &str = "127.0.0.1:7373";
/// How long a command waits for a server to accept its connection.
const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
/// The time between pings, and the time allowed for each answer. A call that builds may take any
/// time, so only a missed ping shows that a server is dead.
const KEEPALIVE: Duration = Duration::from_secs(10);

/// The flags that lead to a server.
#[derive(Args, Clone, Default)]
#[command(next_help_heading = "Server")]
pub struct Remote {
    /// Call the server at HOST:PORT, or at https://HOST:PORT
    #[arg(long, value_name = "ADDR")]
    pub server: Option<String>,
    /// The API key
    #[arg(long, value_name = "KEY", env = "FORETYPE_KEY", hide_env_values = true)]
    key: Option<String>,
    /// Use TLS, and trust the authorities in this PEM file
    #[arg(long, value_name = "FILE", env = "FORETYPE_SERVER_CA", hide_short_help = true)]
    server_ca: Option<PathBuf>,
    /// Show the server this certificate
    #[arg(long, value_name = "FILE", requires = "client_key", hide_short_help = true)]
    client_cert: Option<PathBuf>,
    /// The certificate's private key
    #[arg(long, value_name = "FILE", requires = "client_cert", hide_short_help = true)]
    client_key: Option<PathBuf>,
}

impl Remote {
    pub async fn connect(&self, address: &str) -> anyhow::Result<Connection> {
        let (scheme, host) = address.split_once("://").unwrap_or(("http", address));
        ensure!(
            matches!(scheme, "http" | "https"),
            "{address:?} begins with neither http:// nor https://"
        );
        let is_secure = scheme == "https" || self.server_ca.is_some() || self.client_cert.is_some();
        let url = format!("{}://{host}", if is_secure { "https" } else { "http" });
        let mut endpoint =
            Endpoint::from_shared(url).with_context(|| format!("{address:?} is not an address"))?;
        if is_secure {
            let identity =
                IdentityFiles::from_paths(self.client_cert.clone(), self.client_key.clone());
            endpoint =
                endpoint.tls_config(tls::client(self.server_ca.as_deref(), identity.as_ref())?)?;
        }
        let endpoint = endpoint
            .connect_timeout(CONNECT_TIMEOUT)
            .http2_keep_alive_interval(KEEPALIVE)
            .keep_alive_timeout(KEEPALIVE);
        let name = address.to_owned();
        let unreachable = move |error: tonic::transport::Error| {
            let cause = anyhow!(error).root_cause().to_string();
            let hint = hint(&cause, is_secure);
            Status::unavailable(format!("cannot reach {name}: {cause}{hint}"))
        };
        let channel = endpoint.connect().await.map_err(|error| CallError(unreachable(error)))?;
        let key = self.key.as_ref().map(|key| HeaderValue::try_from(format!("Bearer {key}")));
        let key = key.transpose().context("the key has a character that no key can have")?;
        let keyed =
            channel.map_err(unreachable).map_request(move |mut request: http::Request<Body>| {
                if let Some(key) = &key {
                    request.headers_mut().insert(http::header::AUTHORIZATION, key.clone());
                }
                request
            });
        Ok(Connection::remote(Transport::new(keyed)))
    }
}

/// Advice to add to the `cause` of a failed connection, if there is any.
fn hint(cause: &str, is_secure: bool) -> &'static str {
    let was_answered = !cause.contains("refused") && !cause.contains("lookup");
    if cause.contains("CaUsedAsEndEntity") {
        "; the server needs a certificate that is not an authority's own"
    } else if was_answered && !is_secure {
        "; if it serves TLS, begin the address with https://"
    } else {
        ""
    }
}
