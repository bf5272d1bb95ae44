//! `foretype compact`: folds the writes into new generations, once or continuously.

use anyhow::Context;
use clap::Args;
use foretype_server::compactor;
use foretype_store::background::{self, Pace};
use foretype_store::{Access, Depth};
use serde_json::json;

use crate::collection_choice::named_or_all;
use crate::damage::Damage;
use crate::flags::compaction::CompactionFlags;
use crate::flags::storage::Storage;
use crate::flags::telemetry::TelemetryFlags;
use crate::output::Output;

#[derive(Args)]
pub struct Arguments {
    /// The collection's name [default: all]
    #[arg(long, value_name = "NAME", conflicts_with = "continuous")]
    collection: Option<String>,
    /// Build the model and every shard again, which also erases what is left of deleted records
    #[arg(long, conflicts_with = "continuous")]
    full: bool,
    /// Keep running: compact each collection as it becomes due, and share in other processes' builds
    #[arg(long)]
    continuous: bool,
    #[command(flatten)]
    compaction: CompactionFlags,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    storage: Storage,
    #[command(flatten)]
    telemetry: TelemetryFlags,
}

impl Arguments {
    pub async fn run(self) -> anyhow::Result<()> {
        if self.continuous {
            let config = compactor::Config {
                store: self.storage.config(Access::Build),
                compact_within: self.compaction.compact_within(),
                telemetry: self.telemetry.into_config(),
            };
            return compactor::run(config).await;
        }
        let store = self.storage.open_existing(Access::Build).await?;
        let depth = if self.full { Depth::Full } else { Depth::AsNeeded };
        let mut compacted = Vec::new();
        let mut damage = Damage::default();
        for name in named_or_all(&store, &self.collection).await? {
            let store = store.clone();
            let collection = name.clone();
            let outcome =
                background::run(Pace::Thorough, move || store.compact(&collection, depth)).await;
            let outcome = outcome.with_context(|| format!("cannot compact {name:?}"));
            let was_compacted = damage.pass_over(outcome)?.unwrap_or(false);
            if was_compacted {
                compacted.push(name);
            }
        }
        damage.check()?;
        let message = if compacted.is_empty() {
            "There was nothing to compact.".into()
        } else {
            format!("Compacted {}.", compacted.join(", "))
        };
        self.output.tell(&json!({"compacted": compacted}), &message)
    }
}
