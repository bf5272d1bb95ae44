//! The flags that lead to a server, and the connection that they make.

use std::path::PathBuf;
use std::time::Duration;

use clap::Args;
use foretype_client::Client;
use foretype_server::tls::{self, IdentityFiles};

use crate::connection::Connection;

/// Where a server listens for callers, and so where a command looks for one, unless told otherwise.
pub const DEFAULT_ADDRESS: &str = "127.0.0.1:7373";
/// How long a server may be silent. A call that builds may take any time, so only a missed ping shows
/// that a server is dead.
const SILENCE: Duration = Duration::from_secs(10);

/// The flags that lead to a server.
#[derive(Args, Clone, Default)]
#[command(next_help_heading = "Server")]
pub struct Remote {
    /// Call the server at HOST:PORT, or at https://HOST:PORT. Of several, any that answers
    #[arg(long, value_name = "ADDR,…")]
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
    /// The value of `--server`, or else the usual address, for a command that needs a server.
    pub fn address(&self) -> &str {
        self.server.as_deref().unwrap_or(DEFAULT_ADDRESS)
    }

    /// Connects to one of some `addresses`, which commas separate.
    pub async fn connect(&self, addresses: &str) -> anyhow::Result<Connection> {
        let mut builder =
            Client::builder(addresses.split(',')).patience(Duration::ZERO).silence(SILENCE);
        if let Some(key) = &self.key {
            builder = builder.key(key);
        }
        if self.server_ca.is_some() || self.client_cert.is_some() {
            let identity =
                IdentityFiles::from_paths(self.client_cert.clone(), self.client_key.clone());
            builder = builder.tls(tls::client(self.server_ca.as_deref(), identity.as_ref())?);
        }
        Ok(Connection::remote(builder.build()?).await?)
    }
}
