//! `foretype index`: reads files of records and publishes them as a collection's next generation.

mod fields;
mod lines;
pub mod settings;
mod sink;

use std::time::Instant;

use anyhow::{Context, ensure};
use clap::Args;
use foretype_engine::Settings;
use foretype_store::{Access, check_name};
use serde_json::json;
use tokio::runtime::Runtime;

use self::fields::Presence;
pub use self::lines::Files;
use self::sink::Sink;
pub use self::sink::messages;
use crate::connection::Target;
use crate::output::{Output, count};
use crate::printable::note;
use crate::storage::shard_count;

#[derive(Args)]
pub struct Arguments {
    #[command(flatten)]
    files: Files,
    /// The collection's name [default: the first file's]
    #[arg(long, value_name = "NAME")]
    collection: Option<String>,
    /// How many shards to divide the records among [default: as many as it has, or 1]
    #[arg(long, value_name = "N", value_parser = shard_count())]
    shards: Option<u32>,
    /// Start from the collection's present settings, and not from the defaults
    #[arg(long)]
    keep_settings: bool,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    settings: settings::Flags,
    #[command(flatten)]
    target: Target,
}

impl Arguments {
    pub fn run(self, runtime: &Runtime) -> anyhow::Result<()> {
        let (began, collection) =
            (Instant::now(), self.collection.unwrap_or_else(|| self.files.stem()));
        check_name(&collection).context("choose another name with --collection")?;
        let present =
            async { self.target.to_change(Access::Read).await?.settings(&collection).await };
        let mut settings = self.settings.resolve(if self.keep_settings {
            runtime.block_on(present)?
        } else {
            Settings::default()
        })?;
        let mut reader = self.files.open()?;
        if settings.search.is_empty() {
            settings.search = fields::infer_searched(reader.peek()?, &settings);
        }
        let mut batch = reader.next_batch(&settings)?;
        ensure!(batch.is_some(), "{} has no records", reader.name());
        ensure!(
            !settings.search.is_empty(),
            "the first records of {} have no text to search; name the fields with --search",
            reader.name()
        );

        let mut sink = Sink::open(&self.target, &collection, &settings, self.shards, runtime)?;
        let (mut presence, mut read) = (Presence::new(&settings), 0);
        while let Some(records) = batch {
            presence.note(&records);
            read += records.len() as u64;
            sink.add(records)?;
            batch = reader.next_batch(&settings)?;
        }
        let skipped = reader.finish()?;
        presence.check()?;
        let (records, seconds) = (sink.publish()?, began.elapsed().as_secs_f64());
        let searched: Vec<_> = settings.search.iter().map(|field| field.name.as_str()).collect();
        self.output.tell(
            &json!({"collection": collection, "records": records, "replaced": read - records, "skipped": skipped, "settings": settings}),
            &format!("Indexed {} as {collection:?} in {seconds:.1} s, searching {}.", count(records, "record"), searched.join(", ")),
        )?;
        if read > records {
            note(&format!(
                "Left out, because a later record has the same id: {}.",
                count(read - records, "record")
            ));
        }
        Ok(())
    }
}
