//! `foretype rollback`: brings back an earlier generation of a collection.

use clap::Args;
use foretype_proto::v1::RollbackCollectionRequest;
use foretype_store::Access;

use crate::connection::reply;
use crate::flags::target::Target;
use crate::output::Output;
use crate::revealed::warn_of_revealed_fields;

#[derive(Args)]
pub struct Arguments {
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

impl Arguments {
    pub async fn run(self) -> anyhow::Result<()> {
        let connection = self.target.connect_to_change(Access::Build).await?;
        let collection = connection.choose_collection(self.collection).await?;
        let request = RollbackCollectionRequest {
            collection: collection.clone(),
            generation: self.generation,
        };
        // The newest generation may be damaged, and a rollback is then the way past it.
        let old = connection.settings(&collection).await.unwrap_or_default();
        let published = reply(connection.index().rollback_collection(request).await)?;
        if !old.hidden_fields.is_empty()
            && let Ok(new) = connection.settings(&collection).await
        {
            warn_of_revealed_fields(&old, &new);
        }
        self.output.tell_published("Rolled back", &collection, published.generation)
    }
}
