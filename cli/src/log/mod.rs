//! `foretype log`: builds a collection's query log from a file, or merges a file into it.

mod rows;
mod summing;

use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{bail, ensure};
use clap::{Args, ValueEnum};
use foretype_proto::v1::SearchOptions;
use foretype_store::query_log::{Day, QueryLogBuilder, query_key};
use foretype_store::{Access, query_log_of};
use indicatif::HumanCount;
use serde_json::json;
use tokio::runtime::Runtime;

use self::summing::Summing;
use crate::connection::Connection;
use crate::input::{self, Reading, Skipped, progress};
use crate::output::Output;
use crate::printable::note;
use crate::query;
use crate::storage::{Storage, choose_collection, shard_count};

const OVERVIEW_HITS: u32 = 5;

#[derive(Args)]
pub struct Arguments {
    /// One query a line; or CSV, TSV or JSON with `query`, `count`, `overview` and `date`. `-` is standard input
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
    ensure!(seconds == 0 || seconds >= 86_400, "a log counts in whole days");
    Ok((seconds / 86_400).try_into()?)
}

pub fn run(arguments: Arguments, runtime: &Runtime) -> anyhow::Result<()> {
    input::check_exist(&arguments.files)?;
    let (began, store) = (Instant::now(), runtime.block_on(arguments.storage.open(Access::Build))?);
    let collection =
        choose_collection(arguments.collection, runtime.block_on(store.collections())?)?;
    let before = runtime.block_on(store.latest(&query_log_of(&collection)))?;
    let has_records = runtime.block_on(store.latest(&collection))?.is_some();
    ensure!(
        !arguments.merge || before.is_some() || has_records,
        "there is no collection {collection:?} to merge into"
    );
    let mut log = QueryLogBuilder::new(&store, &collection, arguments.merge, Day::today())?;
    for query in &arguments.undelete {
        ensure!(log.deleted.remove(&query_key(query)?), "{query:?} is not a deleted query");
    }
    let (policy, or_never) = (&mut log.policy, |days| Some(days).filter(|&days| days > 0));
    policy.deep = arguments.rank.map_or(policy.deep, |rank| rank == Rank::Deep);
    policy.half_life = arguments.half_life.map_or(policy.half_life, or_never);
    policy.max_age = arguments.max_age.map_or(policy.max_age, or_never);
    policy.min_submitted = arguments.min_submitted.unwrap_or(policy.min_submitted);
    if let Some(path) = &arguments.blocked {
        policy.blocked = input::read_list(path, arguments.reading.encoding())?;
        if let Some(entry) =
            policy.blocked.iter().find(|entry| foretype_engine::words(entry).len() != 1)
        {
            bail!("{}: {entry:?} is not one word", path.display());
        }
    }
    log.shards = arguments.shards.unwrap_or(log.shards);

    let (reading, mut counted) = (&arguments.reading, 0);
    let mut skipped = Skipped::new(reading.skip_bad);
    for path in &arguments.files {
        let (name, mut summing) =
            (input::name(path), Summing::new(reading.text(path)?, log.sources.clone()));
        let rows = reading.rows(&mut summing, path, rows::EXPECTED)?;
        let added = rows::add(&mut log, rows, path, reading.dates, &mut skipped)?;
        counted += added;
        if let Some(known) = summing.known.filter(|_| !arguments.again) {
            let part = if known == summing.source() {
                String::new()
            } else {
                format!(", up to byte {}", known.bytes)
            };
            bail!("{name} is in the log already{part}; --again counts it a second time");
        }
        // A file that is only a header would be the start of every later one.
        log.sources.extend((added > 0).then(|| summing.source()));
    }
    let skipped = skipped.finish();
    ensure!(counted > 0 || arguments.files.is_empty(), "there are no queries");
    if arguments.overviews {
        ensure!(
            has_records,
            "--overviews searches the collection's records, and {collection:?} has none"
        );
        let options = SearchOptions {
            collection: collection.clone(),
            hits: Some(OVERVIEW_HITS),
            count: true,
            facets: arguments.facets,
            time_budget: Some(Duration::from_secs(60).try_into()?),
            ..SearchOptions::default()
        };
        let connection = runtime.block_on(Connection::loading(store, Some(collection.clone())))?;
        runtime.block_on(compute_overviews(&mut log, &connection, options))?;
    }
    let queries = log.publish()?.records();
    arguments.output.tell(
        &json!({"collection": collection, "queries": queries, "skipped": skipped}),
        &format!(
            "Built the log of {collection:?} in {:.1} s. Queries shown: {}.",
            began.elapsed().as_secs_f64(),
            HumanCount(queries)
        ),
    )?;
    if let Some(before) = before.filter(|_| !arguments.merge) {
        note(&format!(
            "It replaces a log that showed {}; --merge adds to a log instead.",
            HumanCount(before.records())
        ));
    }
    Ok(())
}

async fn compute_overviews(
    log: &mut QueryLogBuilder,
    connection: &Connection,
    options: SearchOptions,
) -> anyhow::Result<()> {
    let queries = log.queries_to_compute();
    let bar = progress(queries.len() as u64, "searching {wide_bar} {pos}/{len} queries")?;
    for text in bar.wrap_iter(queries.into_iter()) {
        let overview =
            query::json_line(&query::search(connection, text.clone(), options.clone()).await?)?;
        if let Err(error) = log.set_computed(&text, overview.as_bytes())? {
            bar.suspend(|| note(&format!("warning: {text:?} gets no overview: {error}")));
        }
    }
    Ok(())
}
