//! `foretype log`: builds a collection's query log from a file, or merges a file into it.

mod checksum;
mod columns;
mod date;
mod overviews;
mod rows;

use std::path::PathBuf;
use std::time::Instant;

use anyhow::{bail, ensure};
use clap::{Args, ValueEnum};
use foretype_input::{Contents, file};
use foretype_store::Access;
use foretype_store::query_log::{Day, QueryLogBuilder, query_key};
use foretype_store::query_log_of;
use indicatif::HumanCount;
use serde_json::json;
use tokio::runtime::Runtime;

use self::checksum::ChecksumReader;
use self::columns::ColumnFlags;
use self::date::SECONDS_PER_DAY;
use crate::collection_choice::choose_collection;
use crate::connection::Connection;
use crate::flags::storage::Storage;
use crate::flags::values::shard_count;
use crate::input::reading::{Reading, check_exist};
use crate::input::skipped::Skipped;
use crate::output::Output;
use crate::printable::note;
use crate::word_lists::read_list;

#[derive(Args)]
pub struct Arguments {
    /// One query a line; or a table or JSON with `query`, `count`, `overview` and `date`. `-` is standard input
    #[arg(value_name = "FILE", required_unless_present = "merge")]
    files: Vec<PathBuf>,
    /// The collection's name [default: the only one]
    #[arg(long, value_name = "NAME")]
    collection: Option<String>,
    /// How many shards to divide the queries among [default: as many as the log or the records have]
    #[arg(long, value_name = "N", value_parser = shard_count())]
    shards: Option<u32>,
    /// Add the file and the submitted queries to the present log, and keep its options
    #[arg(long)]
    merge: bool,
    /// Merge a file even though it has been merged before
    #[arg(long)]
    again: bool,
    /// What a query's weight is [default: deep]
    #[arg(long, value_name = "BY")]
    rank: Option<Rank>,
    /// Count a use half as much with each passing of this time; 0d for never
    #[arg(long, value_name = "TIME", value_parser = days)]
    half_life: Option<u32>,
    /// Drop uses and overviews older than this; 0d for never
    #[arg(long, value_name = "TIME", value_parser = days)]
    max_age: Option<u32>,
    /// How often a query that is in no file must be submitted before it is shown [default: 3]
    #[arg(long, value_name = "N")]
    min_submitted: Option<u64>,
    /// Words that keep a query from being shown, one a line
    #[arg(long, value_name = "FILE")]
    blocked: Option<PathBuf>,
    /// Give each query that has no overview its top hits from the collection's records, as JSON
    #[arg(long)]
    overviews: bool,
    /// Count the values of these filter fields in those overviews
    #[arg(long, value_name = "F,…", value_delimiter = ',', requires = "overviews")]
    facets: Vec<String>,
    /// Let a query that was deleted be shown again
    #[arg(long, value_name = "QUERY")]
    undelete: Vec<String>,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    reading: Reading,
    #[command(flatten)]
    columns: ColumnFlags,
    #[command(flatten)]
    storage: Storage,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Rank {
    /// Its uses and those of every query that it is a prefix of
    Deep,
    /// Its own uses
    Count,
}

fn days(time: &str) -> anyhow::Result<u32> {
    let seconds = humantime::parse_duration(time)?.as_secs();
    ensure!(seconds == 0 || seconds >= SECONDS_PER_DAY, "a log counts in whole days");
    Ok((seconds / SECONDS_PER_DAY).try_into()?)
}

impl Arguments {
    pub fn run(self, runtime: &Runtime) -> anyhow::Result<()> {
        check_exist(&self.files)?;
        let began = Instant::now();
        let store = runtime.block_on(self.storage.open(Access::Build))?;
        let collection =
            choose_collection(self.collection.clone(), runtime.block_on(store.collections())?)?;
        let before = runtime.block_on(store.latest(&query_log_of(&collection)))?;
        let has_records = runtime.block_on(store.latest(&collection))?.is_some();
        ensure!(
            !self.merge || before.is_some() || has_records,
            "there is no collection {collection:?} to merge into"
        );
        let mut log = QueryLogBuilder::new(&store, &collection, self.merge, Day::today())?;
        self.apply_options(&mut log)?;
        let skipped = self.add_files(&mut log)?;
        if self.overviews {
            ensure!(
                has_records,
                "--overviews searches the collection's records, and {collection:?} has none"
            );
            let connection =
                runtime.block_on(Connection::with_shards(store, Some(collection.clone())))?;
            runtime.block_on(overviews::compute(
                &mut log,
                &connection,
                &collection,
                self.facets,
            ))?;
        }
        let queries = log.publish()?.records();
        self.output.tell(
            &json!({"collection": collection, "queries": queries, "skipped": skipped}),
            &format!(
                "Built the log of {collection:?} in {:.1} s. Queries shown: {}.",
                began.elapsed().as_secs_f64(),
                HumanCount(queries)
            ),
        )?;
        if !self.merge
            && let Some(before) = before
        {
            note(&format!(
                "It replaces a log that showed {}; --merge adds to a log instead.",
                HumanCount(before.records())
            ));
        }
        Ok(())
    }

    /// Changes those of the log's options for which a flag was given.
    fn apply_options(&self, log: &mut QueryLogBuilder) -> anyhow::Result<()> {
        for query in &self.undelete {
            let was_deleted = log.deleted.remove(&query_key(query)?);
            ensure!(was_deleted, "{query:?} is not a deleted query");
        }
        let policy = &mut log.policy;
        // A time of no days stands for never.
        let or_never = |days| if days > 0 { Some(days) } else { None };
        policy.deep = self.rank.map_or(policy.deep, |rank| rank == Rank::Deep);
        policy.half_life = self.half_life.map_or(policy.half_life, or_never);
        policy.max_age = self.max_age.map_or(policy.max_age, or_never);
        policy.min_submitted = self.min_submitted.unwrap_or(policy.min_submitted);
        if let Some(path) = &self.blocked {
            policy.blocked = read_list(path, self.reading.encoding())?;
            if let Some(entry) =
                policy.blocked.iter().find(|entry| foretype_engine::words(entry).len() != 1)
            {
                bail!("{}: {entry:?} is not one word", path.display());
            }
        }
        log.shards = self.shards.unwrap_or(log.shards);
        Ok(())
    }

    /// Adds the files' rows to the log, and returns how many bad rows were skipped.
    fn add_files(&self, log: &mut QueryLogBuilder) -> anyhow::Result<u64> {
        let reading = &self.reading;
        let mut counted = 0;
        let mut skipped = Skipped::new(reading.skip_bad);
        let query_names = self.columns.query_names();
        for path in &self.files {
            let name = file::name(path);
            let Contents { text, conversion } = reading.contents(path)?;
            let mut text = ChecksumReader::new(text, log.sources.clone());
            let rows =
                reading.rows(&mut text, conversion, path, self.columns.expected(&query_names))?;
            let added = rows::add(log, rows, path, &self.columns, reading.dates, &mut skipped)?;
            counted += added;
            if !self.again
                && let Some(known) = text.counted_prefix
            {
                let part = if known == text.source() {
                    String::new()
                } else {
                    format!(", up to byte {}", known.bytes)
                };
                bail!("{name} is in the log already{part}; --again counts it a second time");
            }
            // A file with only a header is not remembered, because every later file would begin with it.
            if added > 0 {
                log.sources.insert(text.source());
            }
        }
        let skipped = skipped.finish();
        ensure!(counted > 0 || self.files.is_empty(), "there are no queries");
        Ok(skipped)
    }
}
