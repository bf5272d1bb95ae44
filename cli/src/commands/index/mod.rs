//! `foretype index`: reads files of records and publishes them as a collection's next generation.

mod infer;
mod sink;
mod summary;

use std::time::Instant;

use anyhow::{Context, ensure};
use clap::Args;
use foretype_engine::Settings;
use foretype_store::Access;
use foretype_store::check_name;
use serde_json::json;
use tokio::runtime::Runtime;

use self::infer::Inference;
use self::sink::Destination;
use self::summary::{describe_choices, dropped_settings, example_word};
use crate::flags::settings::SettingsFlags;
use crate::flags::target::Target;
use crate::flags::values::shard_count;
use crate::input::files::Files;
use crate::input::presence::Presence;
use crate::input::records::Records;
use crate::output::{Output, count};
use crate::printable::note;
use crate::settings::has_new_defaults;

/// The most characters that `check_name` allows in a collection's name.
const MAX_NAME_CHARS: usize = 64;
/// A lone record of more bytes than this is more likely a whole export that was not understood.
const LONE_RECORD_BYTES: usize = 16 << 10;

#[derive(Args)]
pub struct Arguments {
    /// The collection's name [default: the first file's]
    #[arg(long, value_name = "NAME")]
    collection: Option<String>,
    /// How many shards to divide the records among [default: as many as it has, or 1]
    #[arg(long, value_name = "N", value_parser = shard_count())]
    shards: Option<u32>,
    /// Start from the collection's present settings, and not from the defaults
    #[arg(long)]
    keep_settings: bool,
    /// Change nothing, and print the settings as a file to edit and to give to --settings
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    settings: SettingsFlags,
    #[command(flatten)]
    files: Files,
    #[command(flatten)]
    target: Target,
}

impl Arguments {
    pub fn run(self, runtime: &Runtime) -> anyhow::Result<()> {
        let began = Instant::now();
        let collection = self.collection_name()?;
        let mut reader = Records::open(&self.files)?;
        // Every write that is made from here on applies on top of the new records.
        let destination = if self.dry_run {
            None
        } else {
            Some(Destination::open(&self.target, &collection, self.shards, runtime)?)
        };
        let present = runtime.block_on(async {
            let connection = self.target.connect_to_change(Access::Read).await?;
            if self.keep_settings {
                connection.all_settings(&collection).await
            } else {
                connection.settings(&collection).await
            }
        });
        // The present settings are either the base of the new ones, or are replaced by them.
        let are_features_chosen = present.is_ok() || self.settings.new_defaults;
        if let Err(error) = &present
            && !self.keep_settings
            && destination.as_ref().is_some_and(Destination::replaces_local_records)
        {
            note(&format!(
                "warning: the collection does not keep its hidden fields and its features, because \
                 its settings cannot be read: {error:#}"
            ));
        }
        let mut base = Settings::default();
        let mut replaced = Settings::default();
        if self.keep_settings {
            base = present?;
        } else if let Ok(present) = present {
            // A collection matches as it did until its owner moves it to the new defaults.
            base.features = present.features;
            // What was hidden must not come to light because a command forgot to repeat a flag.
            base.hidden_fields.clone_from(&present.hidden_fields);
            replaced = present;
        }
        let mut settings = self.settings.resolve(base, self.files.reading.encoding())?;
        let inference = Inference {
            flags: &self.settings,
            files: &self.files,
            keeps_settings: self.keep_settings,
        };
        let seen = inference.complete(&mut settings, &mut reader)?;
        let product = reader.product_column().filter(|column| settings.filter.contains(column));
        let mut batch = reader.next_batch(&settings)?;
        ensure!(batch.is_some(), "{} has no records", self.files.names());
        ensure!(
            !settings.search.is_empty(),
            "the first records have no text to search; give --search some of their fields: {seen:?}"
        );
        let Some(destination) = destination else {
            return self
                .output
                .show(&json!(settings), toml::to_string(&settings)?.lines().map(String::from));
        };
        let first = batch.iter().flatten().next();
        let example = first.and_then(|record| example_word(record, &settings));
        let is_first_large = first.is_some_and(|record| record.json().len() > LONE_RECORD_BYTES);

        let mut sink = destination.into_sink(&settings, are_features_chosen, runtime)?;
        let mut presence = Presence::new(&settings, &seen);
        let mut read = 0;
        while let Some(records) = batch {
            presence.observe(&records);
            read += records.len() as u64;
            sink.add(records)?;
            batch = reader.next_batch(&settings)?;
        }
        let skipped = reader.finish();
        presence.check()?;
        if read == 1 && is_first_large {
            note(
                "warning: a large file gave only one record; if the records are inside that one, --records says where",
            );
        }
        let records = sink.publish()?;

        let seconds = began.elapsed().as_secs_f64();
        let mut lines = vec![format!(
            "Indexed {} as {collection:?} in {seconds:.1} s.",
            count(records, "record")
        )];
        lines.extend(describe_choices(&settings));
        let dropped = dropped_settings(&replaced, &settings);
        if !dropped.is_empty() {
            lines.push(format!(
                "Its settings for {} no longer apply: --keep-settings would keep them, \
                 and `foretype rollback` undoes this.",
                dropped.join(", ")
            ));
        }
        if !has_new_defaults(&settings) {
            lines.push(
                "It still matches as the first release did: --new-defaults would change that."
                    .into(),
            );
        }
        if read > records {
            lines.push(format!(
                "Left out, because a later record has the same id: {}.",
                count(read - records, "record")
            ));
        }
        let mut text = example.map(|word| format!(" {word}")).unwrap_or_default();
        if let Some(product) = product {
            text += &format!(" --distinct '{product}'");
        }
        let target_flags = self.target.flags();
        lines.push(format!(
            "Next, search it:\n  foretype query{text} --collection {collection}{target_flags}"
        ));
        if self.target.remote.server.is_none() {
            lines.push(format!(
                "or serve it, with a search box for your browser:\n  \
                 foretype serve --playground{target_flags}"
            ));
        }
        let json = json!({
            "collection": collection,
            "records": records,
            "replaced": read - records,
            "skipped": skipped,
            "settings": settings,
        });
        self.output.tell(&json, &lines.join("\n"))
    }

    fn collection_name(&self) -> anyhow::Result<String> {
        let name = match &self.collection {
            Some(name) => Some(name.clone()),
            None => self.files.stem().and_then(|stem| name_from_stem(&stem)),
        };
        let name = name.context("name the collection with --collection")?;
        check_name(&name)?;
        Ok(name)
    }
}

/// A collection's name made from a file's, unless nothing usable is left of that.
fn name_from_stem(stem: &str) -> Option<String> {
    let allowed = |c: char| if c.is_ascii_alphanumeric() || "_.".contains(c) { c } else { '-' };
    let name: String = stem.chars().map(allowed).take(MAX_NAME_CHARS).collect();
    let name = name.trim_matches(['-', '.']);
    if name.is_empty() { None } else { Some(name.into()) }
}
