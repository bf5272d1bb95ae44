//! `foretype salvage`: moves what is intact of a damaged write log to a new one.

use clap::Args;
use foretype_store::{Access, Salvaged};
use serde_json::{Value, json};

use crate::output::{Output, count};
use crate::storage::{Storage, choose_collection};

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
            salvaged.iter().map(account).collect::<Vec<_>>().join("\n")
        };
        let salvaged: Vec<_> = salvaged.iter().map(as_json).collect();
        self.output.tell(&json!({"collection": collection, "salvaged": salvaged}), &message)
    }
}

/// What a salvage found, kept and lost.
pub fn account(Salvaged { series, problem, kept, lost }: &Salvaged) -> String {
    let versions = lost.iter().map(|range| match (range.start(), range.end()) {
        (first, last) if first == last => first.to_string(),
        (first, last) => format!("{first} to {last}"),
    });
    let loss = match versions.collect::<Vec<_>>().join(", ") {
        versions if versions.is_empty() => "No write is known to be lost".into(),
        versions => format!("The writes with these versions are lost: {versions}"),
    };
    format!(
        "The write log of {series:?} was damaged: {problem}.\n\
         A new log has the {} that could be read. {loss}. \
         If the end of the log was lost, so may be the writes of its last few seconds.",
        count(*kept, "write")
    )
}

fn as_json(Salvaged { series, problem, kept, lost }: &Salvaged) -> Value {
    let lost: Vec<_> =
        lost.iter().map(|range| json!({"first": range.start(), "last": range.end()})).collect();
    json!({"series": series, "problem": problem, "kept": kept, "lost": lost})
}
