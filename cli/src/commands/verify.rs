//! `foretype verify`: reads all stored data, and reports any damage.

use anyhow::ensure;
use clap::Args;
use foretype_store::{Access, Finding};
use serde_json::json;
use tokio::runtime::Runtime;

use crate::flags::storage::Storage;
use crate::output::{Output, count};

#[derive(Args)]
pub struct Arguments {
    /// The collection's name [default: all]
    #[arg(long, value_name = "NAME")]
    collection: Option<String>,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    storage: Storage,
}

impl Arguments {
    pub fn run(self, runtime: &Runtime) -> anyhow::Result<()> {
        let store = runtime.block_on(self.storage.open(Access::Read))?;
        let findings = store.verify(self.collection.as_deref())?;
        let mut lines = Vec::new();
        let mut checked = Vec::new();
        let mut total = 0;
        for Finding { series, subject, faults } in findings {
            let faults: Vec<_> = faults.iter().map(ToString::to_string).collect();
            lines.push(format!(
                "{series}, {subject}: {}",
                if faults.is_empty() { "sound" } else { "damaged" }
            ));
            lines.extend(faults.iter().map(|fault| format!("  {fault}")));
            total += faults.len() as u64;
            checked.push(json!({"series": series, "subject": subject, "faults": faults}));
        }
        self.output.show(&json!({"checked": checked}), lines)?;
        ensure!(total == 0, "found {}", count(total, "fault"));
        Ok(())
    }
}
