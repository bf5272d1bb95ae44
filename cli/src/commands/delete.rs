//! `foretype delete`: deletes records by id.

use clap::Args;
use foretype_proto::v1::DeleteRequest;
use foretype_store::Access;
use serde_json::json;

use crate::connection::reply;
use crate::flags::target::Target;
use crate::output::Output;

#[derive(Args)]
pub struct Arguments {
    /// The records' ids
    #[arg(required = true)]
    ids: Vec<String>,
    /// The collection's name [default: the only one]
    #[arg(long, value_name = "NAME")]
    collection: Option<String>,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    target: Target,
}

impl Arguments {
    pub async fn run(self) -> anyhow::Result<()> {
        let connection = self.target.connect_to_change(Access::Write).await?;
        let collection = connection.choose_collection(self.collection).await?;
        let request = DeleteRequest { collection: collection.clone(), ids: self.ids };
        let version = reply(connection.index().delete(request).await)?.version;
        connection.close().await;
        self.output.tell(
            &json!({"collection": collection, "version": version}),
            &format!(
                "Deleted any records with those ids from {collection:?}, at version {version}."
            ),
        )
    }
}
