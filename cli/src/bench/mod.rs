//! `foretype bench`: types into many search boxes at a set rate, whether or not the server keeps up,
//! so that the time which a keystroke spends waiting is counted.

mod tally;
mod typing;
mod writing;

use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Context, ensure};
use clap::{Args, value_parser};
use foretype_proto::v1::SearchOptions;
use futures_util::future::try_join_all;
use rand::prelude::*;
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};
use tokio::runtime::Runtime;

use self::tally::Tally;
use self::typing::Typist;
use crate::connection::{Connection, Remote};
use crate::output::Output;
use crate::server::PUBLIC_ADDRESS;
use crate::{input, query};

/// As a backend would, it shares each connection among so many streams.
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

fn lines(path: &std::path::Path) -> anyhow::Result<Vec<String>> {
    let lines: Vec<_> = input::read(path)?
        .lines()
        .filter(|line| !line.trim().is_empty())
        .map(String::from)
        .collect();
    ensure!(!lines.is_empty(), "{} is empty", input::name(path));
    Ok(lines)
}

/// Calls `act` at the moments of a Poisson process, with each moment, until `length` has passed or
/// it returns false. This blocks, since the runtime's timers are a millisecond coarse.
fn pace(rate: u32, length: Duration, mut act: impl FnMut(Instant) -> bool) {
    let (mut rng, began, mut due) =
        (ChaCha8Rng::seed_from_u64(rate.into()), Instant::now(), Duration::ZERO);
    while due < length {
        std::thread::sleep(due.saturating_sub(began.elapsed()));
        if !act(began + due) {
            return;
        }
        due += Duration::from_secs_f64(-(1.0 - rng.random::<f64>()).ln() / f64::from(rate));
    }
}

impl Arguments {
    /// The first few words of the first text in each of the heaviest records.
    async fn names(
        connection: &Connection,
        options: &SearchOptions,
    ) -> anyhow::Result<Vec<String>> {
        let time_budget = Some(Duration::from_secs(60).try_into()?);
        let heaviest = query::search(
            connection,
            String::new(),
            SearchOptions { hits: Some(1000), time_budget, ..options.clone() },
        )
        .await?;
        let name = |hit: foretype_proto::v1::Hit| {
            let record: serde_json::Map<String, Value> = hit.record_json.parse().ok()?;
            let mut texts = record.values().filter_map(Value::as_str);
            let text = texts
                .find(|&text| text != hit.id && text.contains(char::is_alphabetic))
                .unwrap_or(&hit.id);
            Some(text.split_whitespace().take(5).collect::<Vec<_>>().join(" ").to_lowercase())
                .filter(|name| !name.is_empty())
        };
        let names: Vec<_> = heaviest.hits.into_iter().filter_map(name).collect();
        ensure!(!names.is_empty(), "the collection has no records; give a file of searches");
        Ok(names)
    }

    pub fn run(self, runtime: &Runtime) -> anyhow::Result<()> {
        let address = self.remote.server.as_deref().unwrap_or(PUBLIC_ADDRESS);
        let connect = (0..self.streams.div_ceil(STREAMS_PER_CONNECTION))
            .map(|_| self.remote.connect(address));
        let connections = runtime.block_on(try_join_all(connect))?;
        let options = SearchOptions {
            collection: runtime.block_on(connections[0].collection(self.collection))?,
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
            None => runtime.block_on(Self::names(&connections[0], &options))?,
        };
        let records = self.writes.as_deref().map(lines).transpose()?;
        let tally = Tally::default();
        let open = connections
            .iter()
            .cycle()
            .take(self.streams as usize)
            .map(|connection| Typist::open(connection, &options, &tally));
        let mut typists = runtime.block_on(try_join_all(open))?;

        let (length, bar) = (*self.duration, input::progress(0, "typing {spinner} {elapsed}")?);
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
            let (mut turns, mut searches) = ((0..typists.len()).cycle(), searches.iter().cycle());
            pace(self.rate, length, |due| {
                turns.next().is_some_and(|turn| typists[turn].press(due, &mut searches))
            });
            writer.and_then(|writer| writer.join().ok())
        });
        runtime
            .block_on(try_join_all(typists.into_iter().map(Typist::close).collect::<Vec<_>>()))?;
        drop(bar);
        let (mut report, mut text) = tally.report("keystrokes", length);
        for (name, tally) in written.iter().flatten() {
            let (json, lines) = tally.report(name, length);
            (report[name], text) = (json, [text, lines].concat());
        }
        report["streams"] = json!(self.streams);
        self.output.show(&report, text)
    }
}
