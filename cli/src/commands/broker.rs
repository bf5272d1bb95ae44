//! `foretype broker`: serves the public API from shard servers.

use std::path::PathBuf;

use clap::Args;
use foretype_server::broker::{self, ShardServers};
use foretype_server::tls::IdentityFiles;
use foretype_store::Access;

use crate::flags::listen::ListenFlags;
use crate::flags::public_api::PublicApiFlags;
use crate::flags::remote::DEFAULT_ADDRESS;
use crate::flags::storage::Storage;
use crate::flags::telemetry::TelemetryFlags;
use crate::flags::values::within_an_hour;

#[derive(Args)]
pub struct Arguments {
    /// The shard servers, in any order. A name stands for every address that it resolves to
    #[arg(long, value_name = "ADDR,…", value_delimiter = ',', required = true)]
    shards: Vec<String>,
    /// The address for callers
    #[arg(long, value_name = "ADDR", default_value = DEFAULT_ADDRESS)]
    listen: String,
    /// The key that the shard servers expect
    #[arg(long, value_name = "KEY")]
    cluster_key: Option<String>,
    /// Use TLS to the shard servers, and trust the authorities in this PEM file
    #[arg(long, value_name = "FILE")]
    shard_ca: Option<PathBuf>,
    /// Show the shard servers this certificate
    #[arg(long, value_name = "FILE", requires_all = ["shard_ca", "shard_client_key"])]
    shard_client_cert: Option<PathBuf>,
    /// The certificate's private key
    #[arg(long, value_name = "FILE", requires = "shard_client_cert")]
    shard_client_key: Option<PathBuf>,
    /// The name in the shard servers' certificates [default: the host in --shards]
    #[arg(long, value_name = "NAME", requires = "shard_ca")]
    shard_name: Option<String>,
    /// How long a replica may take before another is asked too
    #[arg(long, value_name = "TIME", default_value_t = foretype_broker::Config::default().hedge_after.into())]
    hedge_after: humantime::Duration,
    /// How many such second calls there may be, for each hundred calls
    #[arg(long, value_name = "PERCENT", default_value_t = foretype_broker::Config::default().hedge_percent, value_parser = clap::value_parser!(u32).range(..=100))]
    hedge_budget: u32,
    #[command(flatten)]
    storage: Storage,
    #[command(flatten)]
    listening: ListenFlags,
    #[command(flatten)]
    public_api: PublicApiFlags,
    #[command(flatten)]
    telemetry: TelemetryFlags,
}

impl Arguments {
    pub async fn run(self) -> anyhow::Result<()> {
        let mut broker_config = self.public_api.broker_config();
        broker_config.hedge_after = within_an_hour(self.hedge_after);
        broker_config.hedge_percent = self.hedge_budget;
        let shard_servers = ShardServers {
            addresses: self.shards,
            key: self.cluster_key,
            authority: self.shard_ca,
            identity: IdentityFiles::from_paths(self.shard_client_cert, self.shard_client_key),
            tls_name: self.shard_name,
        };
        // Unlike the other commands, a broker has no default folder.
        let has_store = self.storage.data.is_some();
        let config = broker::Config {
            address: self.listen,
            listen: self.listening.into_config(),
            public_api: self.public_api.into_config(),
            shard_servers,
            store: has_store.then(|| self.storage.config(Access::Write)),
            broker: broker_config,
            telemetry: self.telemetry.into_config(),
        };
        broker::run(config).await
    }
}
