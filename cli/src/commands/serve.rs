//! `foretype serve`: a broker, all shards and the compactor in one process.

use clap::Args;
use foretype_server::standalone;
use foretype_store::Access;

use crate::flags::compaction::CompactionFlags;
use crate::flags::listen::ListenFlags;
use crate::flags::public_api::PublicApiFlags;
use crate::flags::remote::DEFAULT_ADDRESS;
use crate::flags::searching::SearchingFlags;
use crate::flags::storage::Storage;
use crate::flags::telemetry::TelemetryFlags;

#[derive(Args)]
pub struct Arguments {
    /// The address for callers
    #[arg(long, value_name = "ADDR", default_value = DEFAULT_ADDRESS)]
    listen: String,
    /// Take no writes and do not compact, but follow the changes that others make
    #[arg(long)]
    read_only: bool,
    #[command(flatten)]
    compaction: CompactionFlags,
    #[command(flatten)]
    storage: Storage,
    #[command(flatten)]
    listening: ListenFlags,
    #[command(flatten)]
    public_api: PublicApiFlags,
    #[command(flatten)]
    searching: SearchingFlags,
    #[command(flatten)]
    telemetry: TelemetryFlags,
}

impl Arguments {
    pub async fn run(self) -> anyhow::Result<()> {
        let access = if self.read_only { Access::Read } else { Access::Write };
        let config = standalone::Config {
            address: self.listen,
            listen: self.listening.into_config(),
            store: self.storage.config(access),
            broker: self.public_api.broker_config(),
            search: self.searching.config(self.public_api.longest_wait()),
            preload: self.searching.preload,
            compact_within: self.compaction.compact_within(),
            public_api: self.public_api.into_config(),
            telemetry: self.telemetry.into_config(),
        };
        standalone::run(config).await
    }
}
