//! What the benchmarks share, and the algorithms that they compare the engine with.

pub mod baselines;
pub mod rounds;

use std::fs::File;
use std::path::Path;
use std::sync::Arc;

use anyhow::Context;
use foretype_engine::{Corpus, Model, Record, Segment, Settings, write_model, write_segment};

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
    let corpus = parse(lines, settings)?;
    let model = Arc::new(Model::build(&corpus, settings)?);
    corpus
        .split(shards)
        .iter()
        .map(|part| Ok(Arc::new(Segment::build_shard(part, model.clone())?)))
        .collect()
}

/// Opens the collection in a `folder`. If the folder does not exist, the collection is first built
/// there from a file of `records`.
pub fn open_or_build(
    folder: &Path,
    records: &Path,
    settings: &Settings,
    shards: u32,
) -> anyhow::Result<Vec<Arc<Segment>>> {
    let model_path = folder.join("model");
    let segment_path = |shard: u32| folder.join(format!("{shard}.segment"));
    if !folder.exists() {
        let corpus = parse(read(records)?.lines(), settings)?;
        std::fs::create_dir_all(folder)?;
        write_model(&corpus, settings, &mut File::create(&model_path)?)?;
        let model = Model::open(&model_path)?;
        for (shard, part) in (0..).zip(corpus.split(shards)) {
            write_segment(&part, &model, &mut File::create(segment_path(shard))?)?;
        }
    }
    let model = Arc::new(Model::open(&model_path)?);
    let open = |shard| Ok(Arc::new(Segment::open(&segment_path(shard), model.clone())?));
    (0..shards).map(open).collect()
}

fn parse(
    lines: impl IntoIterator<Item = impl AsRef<str>>,
    settings: &Settings,
) -> anyhow::Result<Corpus> {
    let records = lines.into_iter().map(|line| Record::parse(line.as_ref(), settings));
    Ok(Corpus::new(records.collect::<Result<_, _>>()?))
}
