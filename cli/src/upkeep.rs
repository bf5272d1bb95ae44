//! The commands that look after stored data.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, ensure};
use clap::Args;
use foretype_store::background::{self, Pace};
use foretype_store::{Access, Finding, Store, StoreError};
use serde_json::json;
use tokio::runtime::Runtime;

use crate::output::{Output, count};
use crate::printable::note;
use crate::salvage;
use crate::server::{Health, Telemetry, termination};
use crate::storage::Storage;

/// The flag of a process that compacts continuously.
#[derive(Args)]
pub struct Schedule {
    /// The longest that a write waits to be compacted; many writes are compacted sooner
    #[arg(long, value_name = "TIME", default_value = "10m")]
    compact_within: humantime::Duration,
}

impl Schedule {
    pub fn start(&self, store: Store) {
        // A longer time could overflow the clock.
        let longest = Duration::from_secs(u32::MAX.into()).min(self.compact_within.into());
        tokio::spawn(store.keep_compacting(longest));
    }
}

#[derive(Args)]
pub struct Compact {
    /// The collection's name [default: all]
    #[arg(long, value_name = "NAME", conflicts_with = "continuous")]
    collection: Option<String>,
    /// Keep running, and compact each collection as it becomes due
    #[arg(long)]
    continuous: bool,
    #[command(flatten)]
    schedule: Schedule,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    storage: Storage,
    #[command(flatten)]
    telemetry: Telemetry,
}

#[derive(Args)]
pub struct Backup {
    /// A folder, or s3://BUCKET/PREFIX. It can be searched and served as any other
    to: PathBuf,
    #[command(flatten)]
    copy: Copying,
}

#[derive(Args)]
pub struct Restore {
    /// What `foretype backup` wrote to
    from: PathBuf,
    #[command(flatten)]
    copy: Copying,
}

#[derive(Args)]
struct Copying {
    /// The collection's name [default: all]
    #[arg(long, value_name = "NAME")]
    collection: Option<String>,
    /// Give the copy this name
    #[arg(long = "as", value_name = "NAME", requires = "collection")]
    name: Option<String>,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    storage: Storage,
}

#[derive(Args)]
pub struct Verify {
    /// The collection's name [default: all]
    #[arg(long, value_name = "NAME")]
    collection: Option<String>,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    storage: Storage,
}

async fn chosen(store: &Store, collection: &Option<String>) -> anyhow::Result<Vec<String>> {
    Ok(if let Some(name) = collection { vec![name.clone()] } else { store.collections().await? })
}

/// Lets a command go on to the other collections when one is damaged, and fail at its end.
#[derive(Default)]
struct Damage(Option<anyhow::Error>);

impl Damage {
    fn pass_over<T>(&mut self, outcome: anyhow::Result<T>) -> anyhow::Result<Option<T>> {
        match outcome {
            Err(error) if error.downcast_ref().is_some_and(StoreError::is_damage) => {
                if let Some(earlier) = self.0.replace(error) {
                    note(&format!("error: {earlier:#}"));
                }
                Ok(None)
            }
            outcome => outcome.map(Some),
        }
    }

    fn check(self) -> anyhow::Result<()> {
        self.0.map_or(Ok(()), Err)
    }
}

impl Compact {
    pub async fn run(self) -> anyhow::Result<()> {
        if self.continuous {
            let (health, terminated) = (Health::new().await, termination()?);
            let _exporter = self.telemetry.start("compactor", &health).await?;
            self.schedule.start(self.storage.open(Access::Build).await?);
            health.set_ready(true).await;
            tracing::info!("compacting each collection as it becomes due");
            terminated.await;
            return Ok(());
        }
        let store = self.storage.open_existing(Access::Build).await?;
        let mut compacted = Vec::new();
        let mut damage = Damage::default();
        for name in chosen(&store, &self.collection).await? {
            let store = store.clone();
            let collection = name.clone();
            let compact = background::run(Pace::Thorough, move || store.compact(&collection)).await;
            if damage.pass_over(compact.with_context(|| format!("cannot compact {name:?}")))?
                == Some(true)
            {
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

impl Copying {
    fn run(
        &self,
        from: &Storage,
        to: &Storage,
        verb: &str,
        runtime: &Runtime,
    ) -> anyhow::Result<()> {
        let source = runtime.block_on(from.open(Access::Read))?;
        let names = runtime.block_on(chosen(&source, &self.collection))?;
        ensure!(!names.is_empty(), "there are no collections to copy");
        let target = runtime.block_on(to.open(Access::Build))?;
        // Every copy takes its position in the target's write log before the first is made.
        let mut copies = Vec::new();
        for name in &names {
            let copy = source.copy(name, &target, self.name.as_ref().unwrap_or(name));
            let copy = copy.with_context(|| format!("cannot copy {name:?}"))?;
            if let Some(salvaged) = &copy.salvaged {
                note(&salvage::account(salvaged));
            }
            copies.push((name, copy));
        }
        let mut damage = Damage::default();
        for (name, copy) in copies {
            damage.pass_over(copy.finish().with_context(|| format!("cannot copy {name:?}")))?;
        }
        damage.check()?;
        let renamed = self.name.as_ref().map(|name| format!(" as {name}")).unwrap_or_default();
        self.output
            .tell(&json!({"collections": names}), &format!("{verb} {}{renamed}.", names.join(", ")))
    }
}

impl Backup {
    pub fn run(self, runtime: &Runtime) -> anyhow::Result<()> {
        self.copy.run(
            &self.copy.storage,
            &self.copy.storage.elsewhere(self.to),
            "Backed up",
            runtime,
        )
    }
}

impl Restore {
    pub fn run(self, runtime: &Runtime) -> anyhow::Result<()> {
        self.copy.run(
            &self.copy.storage.elsewhere(self.from),
            &self.copy.storage,
            "Restored",
            runtime,
        )
    }
}

impl Verify {
    pub fn run(self, runtime: &Runtime) -> anyhow::Result<()> {
        let findings = runtime
            .block_on(self.storage.open(Access::Read))?
            .verify(self.collection.as_deref())?;
        let (mut lines, mut checked, mut total) = (Vec::new(), Vec::new(), 0);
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
