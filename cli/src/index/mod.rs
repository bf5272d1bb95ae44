//! `foretype index`: reads a file of records and publishes it as a collection's next generation.

mod fields;
mod lines;
mod settings;

use std::path::PathBuf;
use std::time::Instant;

use anyhow::{Context, bail};
use clap::Args;
use foretype_store::{MAX_SHARDS, Store};
use indicatif::HumanCount;

use self::lines::Lines;
use crate::input::{self, progress};
use crate::printable::note;

#[derive(Args)]
pub struct Arguments {
    /// The records, as JSON Lines: one object a line
    file: PathBuf,
    /// The folder to write to
    #[arg(long, value_name = "DIR", default_value = "data")]
    data: PathBuf,
    /// The collection's name [default: the file's]
    #[arg(long, value_name = "NAME")]
    collection: Option<String>,
    /// How many shards to divide the records among
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u32).range(1..=i64::from(MAX_SHARDS)))]
    shards: u32,
    #[command(flatten)]
    settings: settings::Flags,
}

pub fn run(arguments: Arguments) -> anyhow::Result<()> {
    let Arguments { file, data, collection, shards, settings } = arguments;
    let (began, name) = (Instant::now(), file.display().to_string());
    let collection = collection
        .unwrap_or_else(|| file.file_stem().unwrap_or_default().to_string_lossy().into_owned());
    Store::check_name(&collection).context("choose another name with --collection")?;
    let mut settings = settings.resolve()?;

    let mut lines = Lines::new(input::open(&file)?, &name);
    if settings.search.is_empty() {
        settings.search = fields::infer_searched(lines.peek()?, &settings);
    }
    let records = lines.records(&settings)?;
    if records.is_empty() {
        bail!("{name} has no records");
    }
    if settings.search.is_empty() {
        bail!("the first records of {name} have no text to search; name the fields with --search");
    }
    settings.check()?;
    fields::check_present(&records, &settings)?;

    let (read, bar) = (
        records.len() as u64,
        progress(u64::from(shards) + 1, "building {wide_bar} {pos}/{len} files, {elapsed}")?,
    );
    let manifest =
        Store::new(&data).publish(&collection, records, &settings, shards, &|| bar.inc(1))?;
    bar.finish_and_clear();
    let searched: Vec<_> = settings.search.iter().map(|field| field.name.as_str()).collect();
    note(&format!(
        "Indexed {} records as {collection:?} in {:.1} s, searching {}.",
        HumanCount(manifest.records()),
        began.elapsed().as_secs_f64(),
        searched.join(", "),
    ));
    if read > manifest.records() {
        note(&format!(
            "{} more were replaced by later records with the same id.",
            HumanCount(read - manifest.records())
        ));
    }
    Ok(())
}
