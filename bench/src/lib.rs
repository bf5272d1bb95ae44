//! What the benchmarks share, and the algorithms that they compare the engine with.

pub mod baselines;
pub mod rounds;

use std::path::Path;
use std::sync::Arc;

use anyhow::Context;
use foretype_engine::{Corpus, Model, Record, Segment, Settings};

/// The allocator that the server uses.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// The text of a file.
pub fn read(path: &Path) -> anyhow::Result<String> {
    std::fs::read_to_string(path).with_context(|| format!("cannot read {}", path.display()))
}

/// Reads a header, and then a word and its frequency on each line, separated by a tab.
pub fn frequencies(table: &str) -> anyhow::Result<Vec<(&str, u64)>> {
    let parse = |line| {
        str::split_once(line, '\t').and_then(|(word, count)| Some((word, count.parse().ok()?)))
    };
    table
        .lines()
        .skip(1)
        .map(|line| parse(line).with_context(|| format!("bad line {line:?}")))
        .collect()
}

/// Builds a collection in memory from records in JSON.
pub fn build(
    lines: impl IntoIterator<Item = impl AsRef<str>>,
    settings: &Settings,
    shards: u32,
) -> anyhow::Result<Vec<Arc<Segment>>> {
    let corpus = Corpus::new(
        lines
            .into_iter()
            .map(|line| Record::parse(line.as_ref(), settings))
            .collect::<Result<_, _>>()?,
    );
    let model = Arc::new(Model::build(&corpus, settings)?);
    corpus
        .split(shards)
        .iter()
        .map(|part| Ok(Arc::new(Segment::build_shard(part, model.clone())?)))
        .collect()
}
