//! Benchmarks of query logs, on generated queries: the time of a keystroke, the time of a merge,
//! and the cache of overviews. Queries are in process, on one thread and one shard.

use std::collections::HashSet;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Instant;

use anyhow::Context;
use clap::Parser;
use foretype_bench::read;
use foretype_engine::{Presentation, RecordId, Request, Segment, Session};
use foretype_store::query_log::{Day, Logged, OverviewCache, Overviews, QueryLogBuilder, Row};
use foretype_store::{Access, Config, Store, query_log_of};
use rand::distr::weighted::WeightedIndex;
use rand::prelude::*;
use rand_chacha::ChaCha8Rng;
use tokio::runtime::Runtime;

const NAME: &str = "bench";
const VOCABULARY: usize = 200_000;
const CACHE_BYTES: usize = 8 << 20;

/// Benchmarks of query logs
#[derive(Parser)]
struct Arguments {
    /// A header, and then a word and its frequency on each line, separated by a tab
    words: PathBuf,
}

/// Distinct queries of one to four of the commonest words, drawn by their frequency.
fn generate(table: &str, count: usize, rng: &mut ChaCha8Rng) -> anyhow::Result<Vec<String>> {
    let mut words = foretype_bench::frequencies(table)?;
    words.retain(|(word, _)| word.len() > 2 && word.bytes().all(|byte| byte.is_ascii_lowercase()));
    words.sort_by_key(|&(_, frequency)| u64::MAX - frequency);
    words.truncate(VOCABULARY);
    anyhow::ensure!(words.len() >= 1000, "there are too few words");
    let draw = WeightedIndex::new(words.iter().map(|word| word.1))?;
    let mut seen = HashSet::new();
    let query = || {
        (0..rng.random_range(1..=4))
            .map(|_| words[draw.sample(rng)].0)
            .collect::<Vec<_>>()
            .join(" ")
    };
    Ok(std::iter::repeat_with(query)
        .filter(|query| seen.insert(query.clone()))
        .take(count)
        .collect())
}

/// The count of the query at `rank`, by Zipf's law.
fn uses(rank: usize) -> u64 {
    (2e6 / (rank + 1) as f64).ceil() as u64
}

fn publish(
    store: &Store,
    queries: &[String],
    is_merge: bool,
    mut overview: impl FnMut() -> Vec<u8>,
) -> anyhow::Result<f64> {
    let began = Instant::now();
    let mut log = QueryLogBuilder::new(store, NAME, is_merge, Day(0))?;
    for (rank, query) in queries.iter().enumerate() {
        log.add(Row { query, count: uses(rank), overview: &overview(), day: None })??;
    }
    log.publish()?;
    Ok(began.elapsed().as_secs_f64())
}

fn open(store: &Store, runtime: &Runtime) -> anyhow::Result<(Arc<Segment>, Overviews)> {
    let manifest =
        runtime.block_on(store.latest(&query_log_of(NAME)))?.context("the log is gone")?;
    Ok((store.snapshots(&manifest, &[0])?[0].base().clone(), store.overviews(&manifest)?))
}

/// The query's words in a random order, with two letters swapped in each long one.
fn garble(query: &str, rng: &mut ChaCha8Rng) -> String {
    let mut words: Vec<Vec<char>> = query.split(' ').map(|word| word.chars().collect()).collect();
    for word in words.iter_mut().filter(|word| word.len() >= 5) {
        let at = rng.random_range(1..word.len());
        word.swap(at - 1, at);
    }
    words.shuffle(rng);
    words.join(&' ').into_iter().collect()
}

fn keystrokes(
    segment: &Arc<Segment>,
    queries: &[String],
    rng: &mut ChaCha8Rng,
) -> anyhow::Result<()> {
    let several: Vec<_> =
        queries.iter().filter(|query| query.contains(' ')).choose_multiple(rng, 2000);
    let mut times = Vec::new();
    let mut found = 0;
    for wanted in &several {
        let typed = garble(wanted, rng);
        let mut session = Session::new(segment.clone());
        let mut records = Vec::new();
        for length in 1..=typed.len() {
            let began = Instant::now();
            let request = Request::new(&typed[..length], 10);
            let page = foretype_bench::rounds::rank(std::slice::from_mut(&mut session), request)?;
            records = page.ranked.iter().map(|(_, ranked)| ranked.record).collect();
            session.hits(&page.request, &Presentation::default(), &records)?;
            times.push(began.elapsed().as_secs_f64() * 1e3);
        }
        found += usize::from(records.iter().any(|&record| segment.id(record) == *wanted));
    }
    times.sort_by(f64::total_cmp);
    let mean = times.iter().sum::<f64>() / times.len() as f64;
    let p99 = times[times.len() * 99 / 100];
    println!(
        "A keystroke with typos and reordering: mean {mean:.3} ms, p99 {p99:.2} ms; {found} of {} queries end in the top ten",
        several.len()
    );
    Ok(())
}

/// Requests follow the log's counts, but for a share that goes to a few rare queries in fashion.
fn cache(
    store: &Store,
    runtime: &Runtime,
    queries: &[String],
    rng: &mut ChaCha8Rng,
) -> anyhow::Result<()> {
    publish(store, queries, false, || (0..2000).map(|_| rng.random()).collect())?;
    let (segment, overviews) = open(store, runtime)?;
    let place = |record: RecordId| Logged::parse(&segment.json(record).ok()?)?.overview;
    let places: Vec<_> = queries.iter().filter_map(|query| place(segment.find(query)?)).collect();
    let draw = WeightedIndex::new((0..places.len()).map(uses))?;
    println!(
        "{} MB of overviews behind a cache of {} MB:",
        places.len() * 2000 / 1_000_000,
        CACHE_BYTES / 1_000_000
    );
    for (fashion, percent) in
        [0.0, 0.2].into_iter().flat_map(|fashion| [100, 70, 0].map(|percent| (fashion, percent)))
    {
        let cache = OverviewCache::new(CACHE_BYTES, percent);
        let rng = &mut ChaCha8Rng::seed_from_u64(2);
        let requests = 200_000;
        cache.fill(&[(&segment, &overviews)]);
        for request in 0..requests {
            let in_fashion = places.len() - 1 - (request / 100 + rng.random_range(0..100));
            let place =
                places[if rng.random_bool(fashion) { in_fashion } else { draw.sample(rng) }];
            cache.get(place).map_or_else(|| cache.load(&overviews, place), Ok)?;
        }
        let counts = cache.counts();
        let rate = 100.0 - 100.0 * counts.misses as f64 / requests as f64;
        let held = counts.bytes as f64 / 1e6;
        println!(
            "  {:.0}% in fashion, {percent}% static: {rate:.1}% hits, {held:.1} MB held",
            100.0 * fashion
        );
    }
    Ok(())
}

fn main() -> anyhow::Result<()> {
    let folder = tempfile::tempdir()?;
    let rng = &mut ChaCha8Rng::seed_from_u64(1);
    let runtime = Runtime::new()?;
    let store = runtime.block_on(Store::open(Config::new(folder.path(), Access::Build)))?;
    let queries = generate(&read(&Arguments::parse().words)?, 1_000_000, rng)?;
    println!(
        "Building a log of 1,000,000 queries: {:.1} s",
        publish(&store, &queries, false, Vec::new)?
    );
    keystrokes(&open(&store, &runtime)?.0, &queries, rng)?;
    publish(&store, &queries[..500_000], false, Vec::new)?;
    println!(
        "Merging 100,000, half of them new, into 500,000: {:.1} s",
        publish(&store, &queries[450_000..550_000], true, Vec::new)?
    );
    cache(&store, &runtime, &queries[..100_000], rng)
}
