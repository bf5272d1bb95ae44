//! `foretype delete`: deletes records by id or by filter.

use clap::Args;
use foretype_proto::v1::DeleteByFilterResponse;
use foretype_store::Access;
use serde_json::json;

use crate::connection::CallError;
use crate::flags::target::Target;
use crate::output::{Output, count};

#[derive(Args)]
pub struct Arguments {
    /// The records' ids
    #[arg(required_unless_present = "filter")]
    ids: Vec<String>,
    /// Delete the records that pass this, such as 'stock = 0'
    #[arg(long, value_name = "EXPRESSION", conflicts_with = "ids")]
    filter: Option<String>,
    /// The collection's name [default: the only one]
    #[arg(long, value_name = "NAME")]
    collection: Option<String>,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    target: Target,
}

impl Arguments {
    pub async fn run(mut self) -> anyhow::Result<()> {
        match self.filter.take() {
            Some(filter) => self.by_filter(filter).await,
            None => self.by_id().await,
        }
    }

    async fn by_filter(self, filter: String) -> anyhow::Result<()> {
        let (connection, collection) =
            self.target.connect_to_read_and_write(self.collection).await?;
        let deleted = connection.client.delete_by_filter(&collection, filter).await;
        connection.close().await;
        let DeleteByFilterResponse { records, version } = deleted.map_err(CallError)?;
        self.output.tell(
            &json!({"collection": collection, "records": records, "version": version}),
            &format!(
                "Deleted {} from {collection:?}, up to version {version}.",
                count(records, "record")
            ),
        )
    }

    async fn by_id(self) -> anyhow::Result<()> {
        let connection = self.target.connect_to_change(Access::Write).await?;
        let collection = connection.choose_collection(self.collection).await?;
        let version = connection.client.delete(&collection, self.ids).await.map_err(CallError)?;
        connection.close().await;
        self.output.tell(
            &json!({"collection": collection, "version": version}),
            &format!(
                "Deleted any records with those ids from {collection:?}, at version {version}."
            ),
        )
    }
}
