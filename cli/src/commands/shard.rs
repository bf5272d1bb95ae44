//! `foretype shard`: serves one shard of every collection to brokers.

use clap::Args;
use foretype_server::shard;
use foretype_store::{Access, MAX_SHARDS};

use crate::flags::listen::ListenFlags;
use crate::flags::searching::SearchingFlags;
use crate::flags::storage::Storage;
use crate::flags::telemetry::TelemetryFlags;

/// The default port of shard 0. Each further shard takes the next port, so that they can share a machine.
const FIRST_SHARD_PORT: u32 = 7400;

#[derive(Args)]
pub struct Arguments {
    /// Which shard to serve, from 0
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(..i64::from(MAX_SHARDS)))]
    shard: u32,
    /// The address for brokers [default: 127.0.0.1, at port 7400 plus the shard's number]
    #[arg(long, value_name = "ADDR")]
    listen: Option<String>,
    /// Accept only brokers that have this key, of 16 or more characters
    #[arg(long, value_name = "KEY")]
    cluster_key: Option<String>,
    #[command(flatten)]
    storage: Storage,
    #[command(flatten)]
    listening: ListenFlags,
    #[command(flatten)]
    searching: SearchingFlags,
    #[command(flatten)]
    telemetry: TelemetryFlags,
}

impl Arguments {
    pub async fn run(self) -> anyhow::Result<()> {
        let address =
            self.listen.unwrap_or_else(|| format!("127.0.0.1:{}", FIRST_SHARD_PORT + self.shard));
        let config = shard::Config {
            shard: self.shard,
            address,
            listen: self.listening.into_config(),
            cluster_key: self.cluster_key,
            // This access makes the folder if need be, so that the servers can start in any order.
            store: self.storage.config(Access::Build),
            search: self.searching.config(foretype_shard::Config::default().longest_wait),
            preload: self.searching.preload,
            telemetry: self.telemetry.into_config(),
        };
        shard::run(config).await
    }
}
