//! The flag of a process that compacts continuously.

use std::time::Duration;

use clap::Args;

#[derive(Args)]
pub struct CompactionFlags {
    /// The longest that a write waits to be compacted; many writes are compacted sooner
    #[arg(long, value_name = "TIME", default_value = "10m")]
    compact_within: humantime::Duration,
}

impl CompactionFlags {
    pub fn compact_within(&self) -> Duration {
        self.compact_within.into()
    }
}
