//! The flags that say how a server treats its connections.

use std::path::PathBuf;

use clap::Args;
use foretype_server::ListenConfig;
use foretype_server::tls::IdentityFiles;

#[derive(Args)]
#[command(next_help_heading = "Connections")]
pub struct ListenFlags {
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

impl ListenFlags {
    pub fn into_config(self) -> ListenConfig {
        ListenConfig {
            identity: IdentityFiles::from_paths(self.tls_cert, self.tls_key),
            client_ca: self.tls_client_ca,
            allow_unauthenticated: self.allow_unauthenticated,
            drain_time: self.drain_time.into(),
        }
    }
}
