//! `foretype create`: makes a collection with no records.

use anyhow::ensure;
use clap::Args;
use foretype_engine::Settings;
use foretype_proto::v1::CreateCollectionRequest;
use foretype_store::Access;

use crate::connection::{Connection, reply};
use crate::flags::settings::SettingsFlags;
use crate::flags::target::Target;
use crate::flags::values::shard_count;
use crate::output::Output;
use crate::settings;

#[derive(Args)]
pub struct Arguments {
    /// The collection's name
    #[arg(long, value_name = "NAME")]
    collection: String,
    /// How many shards to divide the records among [default: 1]
    #[arg(long, value_name = "N", value_parser = shard_count())]
    shards: Option<u32>,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    settings: SettingsFlags,
    #[command(flatten)]
    target: Target,
}

impl Arguments {
    pub async fn run(self) -> anyhow::Result<()> {
        let settings = self.settings.resolve(Settings::default(), None)?;
        ensure!(!settings.search.is_empty(), "name the fields to search with --search");
        let connection = match &self.target.remote.server {
            Some(address) => self.target.remote.connect(address).await?,
            None => {
                Connection::without_shards(self.target.storage.open(Access::Build).await?).await?
            }
        };
        let request = CreateCollectionRequest {
            collection: self.collection.clone(),
            settings_json: settings::to_sparse_json(&settings)?,
            shards: self.shards,
        };
        let created = reply(connection.index().create_collection(request).await)?;
        self.output.tell_published("Created", &self.collection, created.generation)
    }
}
