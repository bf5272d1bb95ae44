//! `foretype inspect`: what is in a collection.

use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::{Context, bail};
use clap::Args;
use foretype_engine::{Model, Segment, Word};
use foretype_store::log::log_of;
use foretype_store::{Manifest, Store};
use indicatif::{HumanBytes, HumanCount};
use serde_json::json;

use crate::printable;

#[derive(Args)]
pub struct Arguments {
    /// The folder that `foretype index` wrote to
    #[arg(long, value_name = "DIR", default_value = "data")]
    data: PathBuf,
    /// The collection's name [default: the only one]
    #[arg(long, value_name = "NAME")]
    collection: Option<String>,
    /// How many words to show of each cluster
    #[arg(long, value_name = "N", default_value_t = 10)]
    top: usize,
    /// Print one line of JSON
    #[arg(long)]
    json: bool,
}

struct Report<'a> {
    name: &'a str,
    queries: u64,
    manifest: &'a Manifest,
    segments: &'a [Segment],
    /// For each cluster, how many words it has and the best of them.
    clusters: Vec<(usize, Vec<&'a str>)>,
}

pub fn run(arguments: Arguments) -> anyhow::Result<()> {
    let store = Store::new(arguments.data);
    let names = store.collections()?;
    let name = match (&arguments.collection, &names[..]) {
        (None, [only]) => only,
        (None, _) => bail!("name a collection with --collection; the collections are: {names:?}"),
        (Some(name), _) if names.contains(name) => name,
        (Some(name), _) => bail!("there is no collection {name:?}; the collections are: {names:?}"),
    };
    let (records, log) = (store.latest(name)?, store.latest(&log_of(name))?);
    let Some(manifest) = &records else {
        let queries = log.with_context(|| format!("{name:?} has never been built"))?.records();
        let text = if arguments.json {
            json!({"collection": name, "queries": queries}).to_string()
        } else {
            format!("{name}: no records, and {} logged queries", HumanCount(queries))
        };
        return Ok(writeln!(io::stdout(), "{text}")?);
    };
    let queries = log.map_or(0, |log| log.records());
    let segments = &store.segments(name, manifest, &Vec::from_iter(0..manifest.shards()))?;
    let report = Report {
        name,
        queries,
        manifest,
        segments,
        clusters: clusters(segments[0].model(), arguments.top),
    };
    let lines =
        if arguments.json { vec![printable::json(&report.json())] } else { report.text()? };
    Ok(lines.iter().try_for_each(|line| writeln!(io::stdout(), "{}", printable::line(line)))?)
}

fn clusters(model: &Model, top: usize) -> Vec<(usize, Vec<&str>)> {
    let mut words: Vec<Word> = model.words().collect();
    words.sort_by_key(|word| (word.cluster, word.rank));
    let clusters = words.chunk_by(|a, b| a.cluster == b.cluster);
    clusters
        .map(|words| (words.len(), words.iter().take(top).map(|word| word.spelling).collect()))
        .collect()
}

impl Report<'_> {
    fn json(&self) -> String {
        let model = self.segments[0].model();
        let shard = |segment: &Segment| json!({"records": segment.records(), "terms": segment.terms(), "bytes": segment.bytes()});
        let report = json!({
            "collection": self.name,
            "generation": self.manifest.generation,
            "records": self.manifest.records(),
            "queries": self.queries,
            "shards": self.segments.iter().map(shard).collect::<Vec<_>>(),
            "model": {"words": model.words().len(), "bytes": model.bytes()},
            "settings": self.segments[0].settings(),
            "clusters": self.clusters.iter().map(|(words, top)| json!({"words": words, "top": top})).collect::<Vec<_>>(),
        });
        report.to_string()
    }

    fn text(&self) -> anyhow::Result<Vec<String>> {
        let (Self { name, queries, manifest, segments, clusters }, model) =
            (self, self.segments[0].model());
        let (count, size) =
            (|count: usize| HumanCount(count as u64), |bytes: usize| HumanBytes(bytes as u64));
        let (records, shards) = (HumanCount(manifest.records()), manifest.shards());
        let plural = if shards == 1 { "" } else { "s" };
        let mut lines = vec![format!(
            "{name}, generation {}: {records} records in {shards} shard{plural}",
            manifest.generation
        )];
        for (shard, segment) in segments.iter().enumerate() {
            let (records, terms) = (count(segment.records() as usize), count(segment.terms()));
            lines.push(format!(
                "  shard {shard}: {records} records, {terms} terms, {}",
                size(segment.bytes())
            ));
        }
        lines.push(format!(
            "  model: {} words, {}",
            count(model.words().len()),
            size(model.bytes())
        ));
        lines.push(format!("  logged queries: {}", HumanCount(*queries)));
        lines.extend(["", "Settings"].map(String::from));
        lines.extend(
            toml::to_string(segments[0].settings())?
                .lines()
                .map(|line| format!("  {line}").trim_end().to_owned()),
        );
        lines.extend(["", "Clusters, with their numbers of words"].map(String::from));
        lines.extend(
            clusters
                .iter()
                .map(|(words, top)| format!("{:>9}  {}", count(*words).to_string(), top.join(" "))),
        );
        Ok(lines)
    }
}
