//! `foretype describe`: shows a collection's size, settings and generations.

use std::time::SystemTime;

use clap::Args;
use foretype_proto::v1::{DescribeCollectionRequest, Generation};
use indicatif::{HumanBytes, HumanCount};
use serde_json::{Value, json};

use crate::connection::reply;
use crate::flags::target::Target;
use crate::output::{Output, count, enum_name};
use crate::settings;

#[derive(Args)]
pub struct Arguments {
    /// The collection's name [default: the only one]
    #[arg(long, value_name = "NAME")]
    collection: Option<String>,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    target: Target,
}

/// When a generation was published, in RFC 3339, or nothing if that is not known.
fn published(generation: &Generation) -> String {
    let time = generation.published.and_then(|time| SystemTime::try_from(time).ok());
    time.map(|time| humantime::format_rfc3339_seconds(time).to_string()).unwrap_or_default()
}

impl Arguments {
    pub async fn run(self) -> anyhow::Result<()> {
        let connection = self.target.connect_to_read(&self.collection).await?;
        let mut client = connection.index();
        let request = DescribeCollectionRequest {
            collection: self.collection.unwrap_or_default(),
            min_version: 0,
        };
        let found = reply(client.describe_collection(request).await)?;
        let settings = match found.settings_json.as_str() {
            "" => None,
            json => Some(settings::parse_known(json)?),
        };
        let mut lines = vec![
            format!(
                "{}: {} in {}, {}",
                found.collection,
                count(found.records, "record"),
                count(found.shards, "shard"),
                HumanBytes(found.bytes)
            ),
            format!(
                "  generation {}, with the writes up to version {}",
                found.generation, found.version
            ),
            format!("  logged queries: {}", HumanCount(found.queries)),
        ];
        if found.partial {
            lines.push("  a shard cannot be reached, and is not counted".into());
        }
        if let Some(settings) = &settings {
            lines.extend(settings::describe(settings)?);
        }
        if !found.generations.is_empty() {
            lines.extend(["", "Generations"].map(String::from));
        }
        let mut generations = Vec::<Value>::new();
        for kept @ Generation { generation, version, records, shards, .. } in &found.generations {
            let time = published(kept);
            let cause = enum_name(kept.cause().as_str_name(), "GENERATION_CAUSE_");
            lines.push(format!(
                "  {generation}  {time}  {cause:10}  {} in {}",
                count(*records, "record"),
                count(*shards, "shard")
            ));
            generations.push(json!({
                "generation": generation,
                "cause": cause,
                "published": time,
                "version": version,
                "records": records,
                "shards": shards,
            }));
        }
        let json = json!({
            "collection": found.collection,
            "records": found.records,
            "queries": found.queries,
            "shards": found.shards,
            "bytes": found.bytes,
            "generation": found.generation,
            "version": found.version,
            "partial": found.partial,
            "settings": settings,
            "generations": generations,
        });
        self.output.show(&json, lines)
    }
}
