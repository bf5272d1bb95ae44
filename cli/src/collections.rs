//! The commands that create, show, change and remove collections.

use std::time::SystemTime;

use anyhow::ensure;
use clap::Args;
use foretype_engine::Settings;
use foretype_proto::v1::{
    CreateCollectionRequest, DescribeCollectionRequest, DropCollectionRequest, Generation,
    RollbackCollectionRequest, UpdateCollectionRequest,
};
use foretype_store::Access;
use indicatif::{HumanBytes, HumanCount};
use serde_json::{Value, json};

use crate::connection::{Connection, Target, reply};
use crate::output::{Output, count, enum_name};
use crate::printable::note;
use crate::settings::{Flags, chosen, describe, difference, known};
use crate::storage::shard_count;

#[derive(Args)]
pub struct List {
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    target: Target,
}

#[derive(Args)]
pub struct Create {
    /// The collection's name
    #[arg(long, value_name = "NAME")]
    collection: String,
    /// How many shards to divide the records among [default: 1]
    #[arg(long, value_name = "N", value_parser = shard_count())]
    shards: Option<u32>,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    settings: Flags,
    #[command(flatten)]
    target: Target,
}

#[derive(Args)]
pub struct Describe {
    /// The collection's name [default: the only one]
    #[arg(long, value_name = "NAME")]
    collection: Option<String>,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    target: Target,
}

#[derive(Args)]
pub struct Configure {
    /// The collection's name [default: the only one]
    #[arg(long, value_name = "NAME")]
    collection: Option<String>,
    /// How many shards to divide the records among
    #[arg(long, value_name = "N", value_parser = shard_count())]
    shards: Option<u32>,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    settings: Flags,
    #[command(flatten)]
    target: Target,
}

#[derive(Args)]
pub struct Rollback {
    /// The collection's name [default: the only one]
    #[arg(long, value_name = "NAME")]
    collection: Option<String>,
    /// One that `foretype describe` lists [default: the one before the latest change]
    #[arg(long, value_name = "N")]
    generation: Option<u64>,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    target: Target,
}

#[derive(Args)]
pub struct Remove {
    /// The collection's name
    #[arg(long, value_name = "NAME")]
    collection: String,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    target: Target,
}

fn tell_published(
    output: Output,
    verb: &str,
    collection: &str,
    generation: u64,
) -> anyhow::Result<()> {
    output.tell(
        &json!({"collection": collection, "generation": generation}),
        &format!("{verb} {collection:?}, as generation {generation}."),
    )
}

impl List {
    pub async fn run(self) -> anyhow::Result<()> {
        let names = self.target.to_change(Access::Read).await?.collections().await?;
        self.output.show(&json!({"collections": names}), names)
    }
}

impl Create {
    pub async fn run(self) -> anyhow::Result<()> {
        let settings = self.settings.resolve(Settings::default(), None)?;
        ensure!(!settings.search.is_empty(), "name the fields to search with --search");
        let connection = match &self.target.remote.server {
            Some(address) => self.target.remote.connect(address).await?,
            None => Connection::changing(self.target.storage.open(Access::Build).await?),
        };
        let (collection, settings_json) = (self.collection.clone(), chosen(&settings)?);
        let created = connection
            .index()
            .create_collection(CreateCollectionRequest {
                collection,
                settings_json,
                shards: self.shards,
            })
            .await;
        tell_published(self.output, "Created", &self.collection, reply(created)?.generation)
    }
}

fn published(generation: &Generation) -> String {
    let time = generation.published.and_then(|time| SystemTime::try_from(time).ok());
    time.map(|time| humantime::format_rfc3339_seconds(time).to_string()).unwrap_or_default()
}

impl Describe {
    pub async fn run(self) -> anyhow::Result<()> {
        let mut client = self.target.to_read(&self.collection).await?.index();
        let request = DescribeCollectionRequest {
            collection: self.collection.unwrap_or_default(),
            min_version: 0,
        };
        let found = reply(client.describe_collection(request).await)?;
        let settings = Some(&found.settings_json).filter(|json| !json.is_empty());
        let settings: Option<Settings> = settings.map(|json| known(json)).transpose()?;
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
        lines.extend(
            found.partial.then(|| "  a shard cannot be reached, and is not counted".into()),
        );
        lines.extend(settings.as_ref().map(describe).transpose()?.into_iter().flatten());
        lines.extend(
            (!found.generations.is_empty())
                .then(|| ["", "Generations"].map(String::from))
                .into_iter()
                .flatten(),
        );
        let mut generations = Vec::<Value>::new();
        for kept @ Generation { generation, version, records, shards, .. } in &found.generations {
            let time = published(kept);
            let cause = enum_name(kept.cause().as_str_name(), "GENERATION_CAUSE_");
            lines.push(format!(
                "  {generation}  {time}  {cause:10}  {} in {}",
                count(*records, "record"),
                count(*shards, "shard")
            ));
            generations.push(json!({"generation": generation, "cause": cause, "published": time, "version": version, "records": records, "shards": shards}));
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

impl Configure {
    pub async fn run(self) -> anyhow::Result<()> {
        let connection = self.target.to_change(Access::Build).await?;
        let collection = connection.collection(self.collection).await?;
        let old = connection.settings(&collection).await?;
        let new = self.settings.resolve(old.clone(), None)?;
        ensure!(new != old || self.shards.is_some(), "that would change nothing");
        let settings_patch_json =
            difference(&serde_json::to_value(old)?, &serde_json::to_value(new)?).to_string();
        let request = UpdateCollectionRequest {
            collection: collection.clone(),
            settings_patch_json,
            shards: self.shards,
        };
        let updated = reply(connection.index().update_collection(request).await)?;
        tell_published(self.output, "Rebuilt", &collection, updated.generation)?;
        if !updated.warning.is_empty() {
            note(&format!("warning: searches do not see the change yet: {}", updated.warning));
        }
        Ok(())
    }
}

impl Rollback {
    pub async fn run(self) -> anyhow::Result<()> {
        let connection = self.target.to_change(Access::Build).await?;
        let collection = connection.collection(self.collection).await?;
        let request = RollbackCollectionRequest {
            collection: collection.clone(),
            generation: self.generation,
        };
        tell_published(
            self.output,
            "Rolled back",
            &collection,
            reply(connection.index().rollback_collection(request).await)?.generation,
        )
    }
}

impl Remove {
    pub async fn run(self) -> anyhow::Result<()> {
        let request = DropCollectionRequest { collection: self.collection.clone() };
        reply(self.target.to_change(Access::Write).await?.index().drop_collection(request).await)?;
        self.output.tell(
            &json!({"collection": self.collection}),
            &format!("Dropped {:?}.", self.collection),
        )
    }
}
