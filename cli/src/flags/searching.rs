//! The flags of a process that holds shards.

use std::num::NonZero;
use std::time::Duration;

use clap::Args;
use foretype_shard::Config;

use crate::flags::values::{in_bytes, in_mebibytes, within_an_hour};

#[derive(Args)]
#[command(next_help_heading = "Searching")]
pub struct SearchingFlags {
    /// Threads for long searches [default: one for each core]
    #[arg(long, value_name = "N")]
    search_threads: Option<NonZero<u16>>,
    /// How long a search may run on an I/O thread before it moves to a search thread
    #[arg(long, value_name = "TIME", default_value_t = Config::default().inline_time.into())]
    inline_time: humantime::Duration,
    /// The memory that all sessions together may hold, in MiB
    #[arg(long, value_name = "MIB", default_value_t = in_mebibytes(Config::default().session_bytes))]
    session_memory: u32,
    /// How long an unused session is kept
    #[arg(long, value_name = "TIME", default_value_t = Config::default().session_idle.into())]
    session_idle: humantime::Duration,
    /// The memory for overviews of logged queries, in MiB
    #[arg(long, value_name = "MIB", default_value_t = in_mebibytes(Config::default().overview_bytes))]
    overview_cache: u32,
    /// How much of that holds the commonest queries' for good; the rest holds recent ones
    #[arg(long, value_name = "PERCENT", default_value_t = Config::default().overview_static_percent, value_parser = clap::value_parser!(u8).range(..=100))]
    overview_static: u8,
    /// Read all data into memory and pin it there, and do not load it as it is used
    #[arg(long)]
    pub preload: bool,
}

impl SearchingFlags {
    /// The shards' settings. They shed load once searches have had to wait for `longest_wait`.
    pub fn config(&self, longest_wait: Duration) -> Config {
        let defaults = Config::default();
        Config {
            search_threads: self.search_threads.map_or(defaults.search_threads, NonZero::from),
            inline_time: within_an_hour(self.inline_time),
            longest_wait,
            session_bytes: in_bytes(self.session_memory),
            session_idle: self.session_idle.into(),
            overview_bytes: in_bytes(self.overview_cache),
            overview_static_percent: self.overview_static,
        }
    }
}
