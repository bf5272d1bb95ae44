//! The three server commands.

use std::num::NonZero;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use clap::Args;
use foretype_shard::{Config, Selection, ShardServer};
use foretype_store::Store;
use tonic::service::Routes;

use crate::listen;

const PUBLIC_ADDRESS: &str = "127.0.0.1:7373";

#[derive(Args)]
pub struct Serve {
    #[command(flatten)]
    shards: Shards,
    /// The address for callers
    #[arg(long, value_name = "ADDR", default_value = PUBLIC_ADDRESS)]
    listen: String,
}

#[derive(Args)]
pub struct Shard {
    /// Which shard to serve, from 0
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(..i64::from(foretype_store::MAX_SHARDS)))]
    shard: u32,
    #[command(flatten)]
    shards: Shards,
    /// The address for brokers [default: 127.0.0.1, at port 7400 plus the shard's number]
    #[arg(long, value_name = "ADDR")]
    listen: Option<String>,
}

#[derive(Args)]
pub struct Broker {
    /// The shard servers, in any order: each says which shard it is
    #[arg(long, value_name = "ADDR,…", value_delimiter = ',', required = true)]
    shards: Vec<String>,
    /// The address for callers
    #[arg(long, value_name = "ADDR", default_value = PUBLIC_ADDRESS)]
    listen: String,
}

/// The flags of a process that holds shards.
#[derive(Args)]
struct Shards {
    /// The folder that `foretype index` wrote to
    #[arg(long, value_name = "DIR", default_value = "data")]
    data: PathBuf,
    /// Threads for long searches [default: one for each core]
    #[arg(long, value_name = "N")]
    search_threads: Option<NonZero<u16>>,
    /// How long a search may run on an I/O thread before it moves to a search thread
    #[arg(long, value_name = "TIME", value_parser = humantime::parse_duration, default_value = "1ms")]
    inline_time: Duration,
    /// The memory that all sessions together may hold, in MiB
    #[arg(long, value_name = "MIB", default_value_t = 256)]
    session_memory: u32,
    /// How long an unused session is kept
    #[arg(long, value_name = "TIME", value_parser = humantime::parse_duration, default_value = "60s")]
    session_idle: Duration,
    /// The memory for overviews of logged queries, in MiB
    #[arg(long, value_name = "MIB", default_value_t = 64)]
    overview_cache: u32,
    /// How much of that holds the commonest queries' for good; the rest holds recent ones
    #[arg(long, value_name = "PERCENT", default_value_t = 70, value_parser = clap::value_parser!(u8).range(..=100))]
    overview_static: u8,
    /// Read all data into memory and pin it there, and do not load it as it is used
    #[arg(long)]
    preload: bool,
}

impl Shards {
    fn start(self, shard: Option<u32>) -> anyhow::Result<Arc<ShardServer>> {
        let defaults = Config::default();
        let config = Config {
            search_threads: self.search_threads.map_or(defaults.search_threads, NonZero::from),
            inline_time: self.inline_time,
            session_bytes: (self.session_memory as usize).saturating_mul(1 << 20),
            session_idle: self.session_idle,
            overview_bytes: (self.overview_cache as usize).saturating_mul(1 << 20),
            overview_static_percent: self.overview_static,
            ..defaults
        };
        let server = ShardServer::start(
            Store::new(&self.data),
            Selection { shard, collection: None, is_pinned: self.preload },
            config,
        )?;
        if server.holdings().borrow().holdings.iter().all(|holding| holding.shards.is_empty()) {
            tracing::warn!(
                "{} has nothing for this server yet; `foretype index` builds a collection",
                self.data.display()
            );
        }
        Ok(server)
    }
}

async fn serve(address: &str, routes: Routes) -> anyhow::Result<()> {
    listen::serve(listen::bind(address).await?, routes, listen::termination()?).await
}

impl Serve {
    pub async fn run(self) -> anyhow::Result<()> {
        let broker = foretype_broker::Broker::local(self.shards.start(None)?);
        serve(&self.listen, foretype_broker::routes(broker)).await
    }
}

impl Shard {
    pub async fn run(self) -> anyhow::Result<()> {
        let address = self.listen.unwrap_or_else(|| format!("127.0.0.1:{}", 7400 + self.shard));
        serve(&address, Routes::new(foretype_shard::service(self.shards.start(Some(self.shard))?)))
            .await
    }
}

impl Broker {
    pub async fn run(self) -> anyhow::Result<()> {
        let broker = foretype_broker::Broker::remote(&self.shards)?;
        serve(&self.listen, foretype_broker::routes(broker)).await
    }
}
