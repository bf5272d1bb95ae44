//! `foretype configure`: changes a collection's settings or its number of shards.

use anyhow::ensure;
use clap::Args;
use foretype_proto::v1::UpdateCollectionRequest;
use foretype_store::Access;

use crate::connection::reply;
use crate::flags::settings::SettingsFlags;
use crate::flags::target::Target;
use crate::flags::values::shard_count;
use crate::output::Output;
use crate::printable::note;
use crate::revealed::warn_of_revealed_fields;
use crate::settings;

#[derive(Args)]
pub struct Arguments {
    /// The collection's name [default: the only one]
    #[arg(long, value_name = "NAME")]
    collection: Option<String>,
    /// How many shards to divide the records among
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
        let connection = self.target.connect_to_change(Access::Build).await?;
        let collection = connection.choose_collection(self.collection).await?;
        let old = connection.settings(&collection).await?;
        let new = self.settings.resolve(old.clone(), None)?;
        ensure!(new != old || self.shards.is_some(), "that would change nothing");
        let settings_patch_json =
            settings::merge_patch(&serde_json::to_value(&old)?, &serde_json::to_value(&new)?)
                .to_string();
        let request = UpdateCollectionRequest {
            collection: collection.clone(),
            settings_patch_json,
            shards: self.shards,
        };
        let updated = reply(connection.index().update_collection(request).await)?;
        let what =
            if new.builds_like(&old) && self.shards.is_none() { "Changed" } else { "Rebuilt" };
        self.output.tell_published(what, &collection, updated.generation)?;
        warn_of_revealed_fields(&old, &new);
        if !updated.warning.is_empty() {
            note(&format!("warning: searches do not see the change yet: {}", updated.warning));
        }
        Ok(())
    }
}
