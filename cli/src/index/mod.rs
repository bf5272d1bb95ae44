//! `foretype index`: reads files of records and publishes them as a collection's next generation.

mod infer;
mod presence;
mod sink;

use std::time::Instant;

use anyhow::{Context, ensure};
use clap::Args;
use foretype_engine::{Record, Settings};
use foretype_store::{Access, check_name};
use serde_json::json;
use tokio::runtime::Runtime;

use self::presence::{Presence, check_spelling};
use self::sink::Destination;
pub use self::sink::messages;
use crate::connection::Target;
use crate::input::{Files, Records};
use crate::output::{Output, count};
use crate::printable::note;
use crate::settings;
use crate::storage::shard_count;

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
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    settings: settings::Flags,
    #[command(flatten)]
    files: Files,
    #[command(flatten)]
    target: Target,
}

impl Arguments {
    pub fn run(self, runtime: &Runtime) -> anyhow::Result<()> {
        let began = Instant::now();
        let collection = self.collection_name()?;
        let mut reader = self.files.open()?;
        // Every write that is made from here on applies on top of the new records.
        let destination = Destination::open(&self.target, &collection, self.shards, runtime)?;
        let present = runtime.block_on(async {
            let connection = self.target.to_change(Access::Read).await?;
            match self.keep_settings {
                true => connection.all_settings(&collection).await,
                false => connection.settings(&collection).await,
            }
        });
        let (base, before) = match self.keep_settings {
            true => (present?, Settings::default()),
            false => (Settings::default(), present.unwrap_or_default()),
        };
        let mut settings = self.settings.resolve(base, self.files.reading.encoding())?;
        let seen = self.complete(&mut settings, &mut reader)?;
        let mut batch = reader.next_batch(&settings)?;
        ensure!(batch.is_some(), "{} has no records", self.files.names());
        ensure!(
            !settings.search.is_empty(),
            "the first records have no text to search; give --search some of their fields: {seen:?}"
        );
        let example = batch.iter().flatten().next().and_then(|record| example(record, &settings));

        let mut sink = destination.with(&settings, runtime)?;
        let (mut presence, mut read) = (Presence::new(&settings, &seen), 0);
        while let Some(records) = batch {
            presence.note(&records);
            read += records.len() as u64;
            sink.add(records)?;
            batch = reader.next_batch(&settings)?;
        }
        let skipped = reader.finish();
        presence.check()?;
        let (records, seconds) = (sink.publish()?, began.elapsed().as_secs_f64());
        let mut lines = vec![format!(
            "Indexed {} as {collection:?} in {seconds:.1} s.",
            count(records, "record")
        )];
        lines.extend(choices(&settings));
        let dropped = dropped(&before, &settings);
        if !dropped.is_empty() {
            lines.push(format!("Its settings for {} no longer apply: --keep-settings would keep them, and `foretype rollback` undoes this.", dropped.join(", ")));
        }
        if read > records {
            lines.push(format!(
                "Left out, because a later record has the same id: {}.",
                count(read - records, "record")
            ));
        }
        let (text, place) = (example.unwrap_or_default(), self.target.flags());
        lines.push(format!(
            "Next, search it:\n  foretype query{text} --collection {collection}{place}"
        ));
        if self.target.remote.server.is_none() {
            lines.push(format!("or serve it, with a search box for your browser:\n  foretype serve --playground{place}"));
        }
        self.output.tell(
            &json!({"collection": collection, "records": records, "replaced": read - records, "skipped": skipped, "settings": settings}),
            &lines.join("\n"),
        )
    }

    fn collection_name(&self) -> anyhow::Result<String> {
        let allowed = |c: char| if c.is_ascii_alphanumeric() || "_.".contains(c) { c } else { '-' };
        let of_file = |stem: String| {
            stem.chars()
                .map(allowed)
                .take(64)
                .collect::<String>()
                .trim_matches(['-', '.'])
                .to_owned()
        };
        let name = self.collection.clone().or(self
            .files
            .stem()
            .map(of_file)
            .filter(|name| !name.is_empty()));
        let name = name.context("name the collection with --collection")?;
        Ok(check_name(&name).map(|()| name)?)
    }

    /// Infers what was not given. Returns the fields of the first records.
    fn complete(
        &self,
        settings: &mut Settings,
        reader: &mut Records,
    ) -> anyhow::Result<Vec<String>> {
        let sample = reader.sample(settings)?;
        let fields = infer::fields(&sample);
        let seen: Vec<_> = fields.iter().map(|field| field.path.clone()).collect();
        let (is_given, flags) = (self.keep_settings || self.settings.has_file(), &self.settings);
        if flags.id.is_some() || seen.contains(&settings.id) {
            settings.numbered = false;
        } else if !self.keep_settings && settings.id == Settings::default().id {
            match infer::id(&fields, sample.len()) {
                Some(id) => (settings.id, settings.numbered) = (id, false),
                None => settings.numbered = true,
            }
        }
        if settings.numbered {
            reader.numbered = Some(0);
        } else if !seen.contains(&settings.id) {
            check_spelling(&settings.id, seen.iter())?;
        }
        if flags.weight.is_none() && !is_given {
            settings.weight = infer::weight(&fields, sample.len(), settings);
        }
        if settings.search.is_empty() {
            settings.search = infer::searched(&fields, settings);
            if settings.filter.is_empty() && !is_given {
                settings.filter = infer::filters(&fields);
            }
        }
        Ok(seen)
    }
}

/// Warns if the first records that `reader` has for a collection seem to misspell one of its fields.
pub fn check_fields(reader: &mut Records, settings: &Settings) -> anyhow::Result<()> {
    let seen: Vec<_> =
        infer::fields(&reader.sample(settings)?).into_iter().map(|field| field.path).collect();
    if let Err(doubt) = Presence::new(settings, &seen).check_spellings() {
        note(&format!("warning: {doubt}"));
    }
    Ok(())
}

/// The keys of the `old` settings that had been set, and that the `new` have put back to their defaults.
fn dropped(old: &Settings, new: &Settings) -> Vec<String> {
    let [old, new, default] = [old, new, &Settings::default()].map(|settings| json!(settings));
    let keys = old.as_object().into_iter().flat_map(|members| members.keys());
    let is_dropped = |&key: &&String| old[key] != default[key] && new[key] == default[key];
    keys.filter(is_dropped).filter(|&key| key != "numbered").cloned().collect()
}

/// The settings that matter most, each under the flag that changes it.
fn choices(settings: &Settings) -> impl Iterator<Item = String> {
    let searched: Vec<_> = settings.search.iter().map(|field| field.name.as_str()).collect();
    let id = if settings.numbered { "none, so the rows are numbered" } else { &settings.id };
    let values = [
        id.into(),
        searched.join(","),
        settings.weight.clone().unwrap_or_default(),
        settings.filter.join(","),
    ];
    let line = |(flag, value): (&str, String)| {
        format!("  --{flag:7} {}", if value.is_empty() { "none" } else { &value })
    };
    ["id", "search", "weight", "filter"].into_iter().zip(values).map(line)
}

/// A space and a word that finds `record`, which any shell leaves as it is.
fn example(record: &Record, settings: &Settings) -> Option<String> {
    let record = [record.json().parse().ok()?];
    let fields = infer::fields(&record);
    let field = fields
        .iter()
        .find(|field| settings.search.first().is_some_and(|first| first.name == field.path))?;
    let word = field
        .texts()
        .flat_map(foretype_engine::words)
        .find(|word| word.chars().all(char::is_alphanumeric))?;
    Some(format!(" {word}"))
}
