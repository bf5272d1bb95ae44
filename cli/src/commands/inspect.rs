//! `foretype inspect`: what is in the files of a collection's newest generation.

use anyhow::Context;
use clap::Args;
use foretype_engine::{Model, Snapshot, Word};
use foretype_store::Access;
use indicatif::{HumanBytes, HumanCount};
use serde_json::json;
use tokio::runtime::Runtime;

use crate::collection_choice::choose_collection;
use crate::flags::storage::Storage;
use crate::output::{Output, count};
use crate::settings;

#[derive(Args)]
pub struct Arguments {
    /// The collection's name [default: the only one]
    #[arg(long, value_name = "NAME")]
    collection: Option<String>,
    /// How many words to show of each cluster
    #[arg(long, value_name = "N", default_value_t = 10)]
    top: usize,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    storage: Storage,
}

/// What is shown of one cluster of words.
#[derive(serde::Serialize)]
struct ClusterSummary<'a> {
    /// How many words the cluster has.
    words: u64,
    /// The words with the best ranks.
    top: Vec<&'a str>,
}

/// What is shown of one segment, or of all the segments of a shard together.
#[derive(Default, serde::Serialize)]
struct Sizes {
    /// The records that are live.
    records: u64,
    deleted: u64,
    /// A term that is in several segments counts once for each.
    terms: u64,
    bytes: u64,
}

#[derive(serde::Serialize)]
struct ShardSummary {
    #[serde(flatten)]
    total: Sizes,
    segments: Vec<Sizes>,
}

impl Sizes {
    fn describe(&self) -> String {
        let deleted = match self.deleted {
            0 => String::new(),
            deleted => format!(" and {} deleted", HumanCount(deleted)),
        };
        let records = count(self.records, "record");
        format!("{records}{deleted}, {}, {}", count(self.terms, "term"), HumanBytes(self.bytes))
    }
}

fn summarize_shard(snapshot: &Snapshot) -> ShardSummary {
    let mut summary = ShardSummary { total: Sizes::default(), segments: Vec::new() };
    for (segment, deleted) in snapshot.segments() {
        let sizes = summary.segments.push_mut(Sizes {
            records: u64::from(segment.records()) - deleted,
            deleted,
            terms: segment.terms() as u64,
            bytes: segment.bytes() as u64,
        });
        summary.total.records += sizes.records;
        summary.total.deleted += sizes.deleted;
        summary.total.terms += sizes.terms;
        summary.total.bytes += sizes.bytes;
    }
    summary
}

fn summarize_clusters(model: &Model, top: usize) -> Vec<ClusterSummary<'_>> {
    let mut words: Vec<Word> = model.words().collect();
    words.sort_by_key(|word| (word.cluster, word.rank));
    let clusters = words.chunk_by(|a, b| a.cluster == b.cluster);
    clusters
        .map(|words| ClusterSummary {
            words: words.len() as u64,
            top: words.iter().take(top).map(|word| word.spelling).collect(),
        })
        .collect()
}

impl Arguments {
    pub fn run(self, runtime: &Runtime) -> anyhow::Result<()> {
        let store = runtime.block_on(self.storage.open(Access::Read))?;
        let name = choose_collection(self.collection, runtime.block_on(store.collections())?)?;
        let manifest = runtime
            .block_on(store.latest(&name))?
            .with_context(|| format!("there is no collection {name:?} with records"))?;
        let snapshots = store.snapshots(&manifest, &Vec::from_iter(0..manifest.shards()))?;
        let summaries: Vec<_> = snapshots.iter().map(summarize_shard).collect();
        let model = snapshots[0].base().model();
        let words = model.words().len() as u64;
        let clusters = summarize_clusters(model, self.top);

        let records = count(manifest.records(), "record");
        let shards = count(manifest.shards(), "shard");
        let mut lines =
            vec![format!("{name}, generation {}: {records} in {shards}", manifest.generation)];
        for (shard, ShardSummary { total, segments }) in summaries.iter().enumerate() {
            lines.push(format!("  shard {shard}: {}", total.describe()));
            if segments.len() > 1 {
                lines.extend(
                    segments.iter().map(|sizes| format!("    segment: {}", sizes.describe())),
                );
            }
        }
        lines.push(format!(
            "  model: {}, {}",
            count(words, "word"),
            HumanBytes(model.bytes() as u64)
        ));
        lines.extend(settings::describe(model.settings())?);
        lines.extend(["", "Clusters, with their numbers of words"].map(String::from));
        for ClusterSummary { words, top } in &clusters {
            lines.push(format!("{:>9}  {}", HumanCount(*words).to_string(), top.join(" ")));
        }

        let report = json!({
            "collection": name,
            "generation": manifest.generation,
            "records": manifest.records(),
            "shards": summaries,
            "model": {"words": words, "bytes": model.bytes()},
            "settings": model.settings(),
            "clusters": clusters,
        });
        self.output.show(&report, lines)
    }
}
