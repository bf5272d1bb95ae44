//! `foretype bench`: types into many search boxes at a set rate, whether or not the server keeps up,
//! so that the time which a keystroke spends waiting is counted.

mod outcomes;
mod pacing;
mod searches;
mod typing;
mod writing;

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, ensure};
use clap::Args;
use clap::value_parser;
use foretype_input::file;
use foretype_proto::v1::SearchOptions;
use futures_util::future::try_join_all;
use serde_json::json;
use tokio::runtime::Runtime;

use self::outcomes::{Outcomes, Report};
use self::pacing::pace;
use self::typing::Typist;
use crate::flags::remote::Remote;
use crate::output::Output;
use crate::progress::progress;

/// How many streams share one connection, as they would in a site's backend.
const STREAMS_PER_CONNECTION: u32 = 100;

#[derive(Args)]
pub struct Arguments {
    /// The searches to type, one a line [default: the names of the 1,000 heaviest records]
    searches: Option<PathBuf>,
    /// The collection's name [default: the only one]
    #[arg(long, value_name = "NAME")]
    collection: Option<String>,
    /// Keystrokes a second, on all streams together
    #[arg(long, value_name = "N", default_value_t = 1000, value_parser = value_parser!(u32).range(1..))]
    rate: u32,
    /// How many search boxes are open
    #[arg(long, value_name = "N", default_value_t = 200, value_parser = value_parser!(u32).range(1..=1_000_000))]
    streams: u32,
    /// How long to type
    #[arg(long, value_name = "TIME", default_value = "10s")]
    duration: humantime::Duration,
    /// How many records to ask for
    #[arg(long, value_name = "N", default_value_t = 10)]
    hits: u32,
    /// How many suggestions to ask for
    #[arg(long, value_name = "N", default_value_t = 0)]
    suggestions: u32,
    /// How many completions to ask for
    #[arg(long, value_name = "N", default_value_t = 0)]
    completions: u32,
    /// Only records that pass this
    #[arg(long, value_name = "EXPRESSION")]
    filter: Option<String>,
    /// Each keystroke's time budget [default: the server's]
    #[arg(long, value_name = "TIME", value_parser = humantime::parse_duration)]
    time_budget: Option<Duration>,
    /// Meanwhile, upsert the records of this JSON Lines file one by one. They stay in the collection
    #[arg(long, value_name = "FILE")]
    writes: Option<PathBuf>,
    /// How many of them a second
    #[arg(long, value_name = "N", default_value_t = 100, requires = "writes", value_parser = value_parser!(u32).range(1..))]
    write_rate: u32,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    remote: Remote,
}

/// The lines of a file that are not blank, of which there must be some. A long run needs a large file.
fn lines(path: &Path) -> anyhow::Result<Vec<String>> {
    let lines: Vec<_> = file::read_whole(path)?
        .lines()
        .filter(|line| !line.trim().is_empty())
        .map(String::from)
        .collect();
    ensure!(!lines.is_empty(), "{} is empty", file::name(path));
    Ok(lines)
}

impl Arguments {
    pub fn run(self, runtime: &Runtime) -> anyhow::Result<()> {
        let address = self.remote.address();
        let connect = (0..self.streams.div_ceil(STREAMS_PER_CONNECTION))
            .map(|_| self.remote.connect(address));
        let connections = runtime.block_on(try_join_all(connect))?;
        let options = SearchOptions {
            collection: runtime.block_on(connections[0].choose_collection(self.collection))?,
            hits: Some(self.hits),
            suggestions: self.suggestions,
            completions: self.completions,
            filter: self.filter.unwrap_or_default(),
            time_budget: self
                .time_budget
                .map(TryInto::try_into)
                .transpose()
                .context("--time-budget is too long")?,
            ..SearchOptions::default()
        };
        let searches = match &self.searches {
            Some(path) => lines(path)?,
            None => runtime.block_on(searches::of_heaviest_records(&connections[0], &options))?,
        };
        let records = self.writes.as_deref().map(lines).transpose()?;
        let outcomes = Outcomes::default();
        let open = connections
            .iter()
            .cycle()
            .take(self.streams as usize)
            .map(|connection| Typist::open(connection, &options, &outcomes));
        let mut typists = runtime.block_on(try_join_all(open))?;

        let length = *self.duration;
        let bar = progress(0, "typing {spinner} {elapsed}")?;
        let written = std::thread::scope(|scope| {
            let write = |records| {
                writing::run(
                    &connections[0],
                    &options.collection,
                    records,
                    self.write_rate,
                    length,
                    runtime,
                )
            };
            let writer = records.as_deref().map(|records| scope.spawn(move || write(records)));
            let mut turns = (0..typists.len()).cycle();
            let mut searches = searches.iter().cycle();
            pace(self.rate, length, |due| {
                let Some(turn) = turns.next() else { return false };
                typists[turn].press(due, &mut searches)
            });
            writer.and_then(|writer| writer.join().ok())
        });
        runtime
            .block_on(try_join_all(typists.into_iter().map(Typist::close).collect::<Vec<_>>()))?;
        drop(bar);
        let Report { mut json, mut lines } = outcomes.report("keystrokes", length);
        if let Some(written) = written {
            for (name, outcomes) in [("writes", written.durable), ("writes_shown", written.visible)]
            {
                let report = outcomes.report(name, length);
                json[name] = report.json;
                lines.extend(report.lines);
            }
        }
        json["streams"] = json!(self.streams);
        self.output.show(&json, lines)
    }
}
