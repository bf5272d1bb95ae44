//! `foretype salvage`: moves what is intact of a damaged write log to a new one.

use clap::Args;
use foretype_store::{Access, Salvaged};
use serde_json::{Value, json};

use crate::collection_choice::choose_collection;
use crate::flags::storage::Storage;
use crate::output::Output;
use crate::salvage_report;

#[derive(Args)]
pub struct Arguments {
    /// The collection's name [default: the only one]
    #[arg(long, value_name = "NAME")]
    collection: Option<String>,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    storage: Storage,
}

impl Arguments {
    pub async fn run(self) -> anyhow::Result<()> {
        let store = self.storage.open_existing(Access::Build).await?;
        let collection = choose_collection(self.collection, store.collections().await?)?;
        let salvaged = store.salvage(&collection).await?;
        let message = if salvaged.is_empty() {
            format!("The writes to {collection:?} are sound, so there was nothing to salvage.")
        } else {
            salvaged.iter().map(salvage_report::describe).collect::<Vec<_>>().join("\n")
        };
        let salvaged: Vec<_> = salvaged.iter().map(as_json).collect();
        self.output.tell(&json!({"collection": collection, "salvaged": salvaged}), &message)
    }
}

fn as_json(Salvaged { series, problem, kept, lost }: &Salvaged) -> Value {
    let lost: Vec<_> =
        lost.iter().map(|range| json!({"first": range.start(), "last": range.end()})).collect();
    json!({"series": series, "problem": problem, "kept": kept, "lost": lost})
}
