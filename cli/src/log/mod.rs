//! `foretype log`: builds a collection's query log from a file, or merges a file into it.

mod rows;

use std::collections::BTreeSet;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Context, bail, ensure};
use clap::{Args, ValueEnum};
use foretype_proto::v1::SearchOptions;
use foretype_store::query_log::{Day, QueryError, QueryLogBuilder, Source, query_key};
use foretype_store::{Access, query_log_of};
use indicatif::HumanCount;
use serde_json::json;
use tokio::runtime::Runtime;
use xxhash_rust::xxh3::Xxh3;

use crate::connection::Connection;
use crate::input::{self, progress};
use crate::output::Output;
use crate::printable::note;
use crate::query;
use crate::storage::{Storage, choose_collection, shard_count};

const OVERVIEW_HITS: u32 = 5;

#[derive(Args)]
pub struct Arguments {
    /// One query a line; or JSON Lines, CSV or TSV with `query`, `count`, `overview` and `date`
    #[arg(required_unless_present = "merge")]
    file: Option<PathBuf>,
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
    #[arg(long, requires = "merge")]
    again: bool,
    /// Go on past bad rows, and count them
    #[arg(long)]
    skip_bad: bool,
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
        policy.blocked = input::read_list(path)?;
        if let Some(entry) =
            policy.blocked.iter().find(|entry| foretype_engine::words(entry).len() != 1)
        {
            bail!("{}: {entry:?} is not one word", path.display());
        }
    }
    log.shards = arguments.shards.unwrap_or(log.shards);

    if let Some(file) = &arguments.file {
        let mut summing = Summing::new(input::open(file)?, log.sources.clone());
        add_rows(&mut log, &mut summing, file, arguments.skip_bad)
            .with_context(|| file.display().to_string())?;
        if let Some(known) = summing.known.filter(|_| !arguments.again) {
            let part = if known == summing.source() {
                String::new()
            } else {
                format!(", up to byte {}", known.bytes)
            };
            bail!(
                "{} is in the log already{part}; --again counts it a second time",
                file.display()
            );
        }
        log.sources.insert(summing.source());
    }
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
        &json!({"collection": collection, "queries": queries}),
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

/// Takes the checksum of what is read through it, and notices if that begins with a counted file.
struct Summing<R> {
    input: R,
    hasher: Xxh3,
    bytes: u64,
    counted: BTreeSet<Source>,
    known: Option<Source>,
}

impl<R> Summing<R> {
    fn new(input: R, counted: BTreeSet<Source>) -> Self {
        Self { input, hasher: Xxh3::new(), bytes: 0, counted, known: None }
    }

    fn source(&self) -> Source {
        Source { bytes: self.bytes, checksum: self.hasher.digest() }
    }
}

impl<R: Read> Read for Summing<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let read = self.input.read(buffer)?;
        let mut rest = &buffer[..read];
        while !rest.is_empty() {
            let next = self.counted.range(Source { bytes: self.bytes + 1, checksum: 0 }..).next();
            let (part, after) = rest.split_at(
                next.map_or(u64::MAX, |next| next.bytes - self.bytes).min(rest.len() as u64)
                    as usize,
            );
            self.hasher.update(part);
            (self.bytes, rest) = (self.bytes + part.len() as u64, after);
            self.known = self.counted.get(&self.source()).copied().or(self.known);
        }
        Ok(read)
    }
}

fn add_rows(
    log: &mut QueryLogBuilder,
    input: impl Read,
    file: &Path,
    skip_bad: bool,
) -> anyhow::Result<()> {
    let ending = file.extension().unwrap_or_default().to_string_lossy().to_lowercase();
    let mut counted = 0u64;
    // How many rows were left out for having no words and for being bad, and the first of each.
    let mut left_out = [(0u64, String::new()), (0, String::new())];
    rows::read(input, &ending, &mut |number, row| {
        let added = match row {
            Ok(row) => log.add(row)?.map_err(anyhow::Error::from),
            Err(error) => Err(error),
        };
        let Err(error) = added.inspect(|()| counted += 1) else { return Ok(()) };
        let is_bad = error.downcast_ref() != Some(&QueryError::NoWords);
        ensure!(skip_bad || !is_bad, "line {number}: {error}; --skip-bad goes on past bad rows");
        let (count, first) = &mut left_out[usize::from(is_bad)];
        if *count == 0 {
            *first = format!("line {number}: {error}");
        }
        *count += 1;
        Ok(())
    })?;
    for (count, first) in left_out.iter().filter(|(count, _)| *count > 0) {
        note(&format!(
            "warning: {}: rows left out: {}, the first at {first}",
            file.display(),
            HumanCount(*count)
        ));
    }
    ensure!(counted > 0, "there are no queries");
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
