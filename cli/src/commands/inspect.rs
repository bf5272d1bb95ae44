//! `foretype inspect`: what is in the files of a collection's newest generation.

use anyhow::Context;
use clap::Args;
use foretype_engine::{Model, Segment, Word};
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
        let segments = store.segments(&manifest, &Vec::from_iter(0..manifest.shards()))?;
        let model = segments[0].model();
        let words = model.words().len() as u64;
        let clusters = summarize_clusters(model, self.top);

        let records = count(manifest.records(), "record");
        let shards = count(manifest.shards(), "shard");
        let mut lines =
            vec![format!("{name}, generation {}: {records} in {shards}", manifest.generation)];
        for (shard, segment) in segments.iter().enumerate() {
            let records = count(segment.records(), "record");
            let terms = count(segment.terms() as u64, "term");
            lines.push(format!(
                "  shard {shard}: {records}, {terms}, {}",
                HumanBytes(segment.bytes() as u64)
            ));
        }
        lines.push(format!(
            "  model: {}, {}",
            count(words, "word"),
            HumanBytes(model.bytes() as u64)
        ));
        lines.extend(settings::describe(segments[0].settings())?);
        lines.extend(["", "Clusters, with their numbers of words"].map(String::from));
        for ClusterSummary { words, top } in &clusters {
            lines.push(format!("{:>9}  {}", HumanCount(*words).to_string(), top.join(" ")));
        }

        let shard = |segment: &Segment| {
            json!({
                "records": segment.records(),
                "terms": segment.terms(),
                "bytes": segment.bytes(),
            })
        };
        let report = json!({
            "collection": name,
            "generation": manifest.generation,
            "records": manifest.records(),
            "shards": segments.iter().map(shard).collect::<Vec<_>>(),
            "model": {"words": words, "bytes": model.bytes()},
            "settings": segments[0].settings(),
            "clusters": clusters,
        });
        self.output.show(&report, lines)
    }
}
