//! The flags that say where the data is.

use std::path::PathBuf;

use clap::Args;
use foretype_store::Config;
use foretype_store::{Access, Store};

use crate::flags::values::{in_bytes, in_mebibytes};

#[derive(Args, Clone)]
#[command(next_help_heading = "Storage")]
pub struct Storage {
    /// The folder that holds the collections, or s3://BUCKET/PREFIX [default: data; for a broker, none]
    #[arg(long, value_name = "DIR", env = "FORETYPE_DATA")]
    pub data: Option<PathBuf>,
    /// The NATS servers that hold the write log, as nats://HOST:PORT,… [default: the folder holds it]
    #[arg(long, value_name = "URL", env = "FORETYPE_LOG", hide_env_values = true)]
    log: Option<String>,
    /// How many NATS servers keep a copy of each new stream [default: 3 in a cluster, otherwise 1]
    #[arg(long, value_name = "N", env = "FORETYPE_WRITE_LOG_REPLICAS", hide_short_help = true, value_parser = clap::value_parser!(u8).range(1..=5))]
    write_log_replicas: Option<u8>,
    /// The most MiB that each new stream in NATS may hold, which some accounts demand [default: no limit]
    #[arg(long, value_name = "MIB", env = "FORETYPE_WRITE_LOG_MAX_SIZE", hide_short_help = true, value_parser = clap::value_parser!(u32).range(1..))]
    write_log_max_size: Option<u32>,
    /// Where copies of a bucket's files are kept [default: the user's cache folder]
    #[arg(long, value_name = "DIR", env = "FORETYPE_CACHE", hide_short_help = true)]
    cache: Option<PathBuf>,
    /// Let a bucket's credentials come from the machine's or the pod's role
    #[arg(long, env = "FORETYPE_INSTANCE_CREDENTIALS", hide_short_help = true)]
    instance_credentials: bool,
    /// A build keeps this many MiB of records in memory, and the rest on disk
    #[arg(long, value_name = "MIB", default_value_t = in_mebibytes(defaults().build_bytes), hide_short_help = true)]
    build_memory: u32,
    /// How long a change that this process makes can be rolled back
    #[arg(long, value_name = "TIME", default_value_t = defaults().rollback_window.into(), hide_short_help = true)]
    rollback_window: humantime::Duration,
}

fn defaults() -> Config {
    Config::new("data", Access::Read)
}

impl Storage {
    pub fn config(&self, access: Access) -> Config {
        let mut config = defaults();
        config.data = self.data.clone().unwrap_or(config.data);
        config.access = access;
        config.log = self.log.clone().filter(|log| !log.is_empty());
        config.streams.replicas = self.write_log_replicas.map(usize::from);
        config.streams.max_bytes =
            self.write_log_max_size.map(|mebibytes| i64::from(mebibytes) << 20);
        config.cache = self.cache.clone();
        config.instance_credentials = self.instance_credentials;
        config.build_bytes = in_bytes(self.build_memory);
        config.rollback_window = self.rollback_window.into();
        config
    }

    pub async fn open(&self, access: Access) -> anyhow::Result<Store> {
        Ok(Store::open(self.config(access)).await?)
    }

    /// Opens a store in order to change it, and fails where `open` would make a new folder.
    pub async fn open_existing(&self, access: Access) -> anyhow::Result<Store> {
        self.open(Access::Read).await?;
        self.open(access).await
    }

    /// Another store that is reached in the same way, and is no part of a cluster.
    pub fn elsewhere(&self, data: PathBuf) -> Self {
        Self { data: Some(data), log: None, ..self.clone() }
    }
}
