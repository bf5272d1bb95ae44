//! `foretype drop`: removes a collection for good.

use clap::Args;
use foretype_proto::v1::DropCollectionRequest;
use foretype_store::Access;
use serde_json::json;

use crate::connection::reply;
use crate::flags::target::Target;
use crate::output::Output;

#[derive(Args)]
pub struct Arguments {
    /// The collection's name
    #[arg(long, value_name = "NAME")]
    collection: String,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    target: Target,
}

impl Arguments {
    pub async fn run(self) -> anyhow::Result<()> {
        let request = DropCollectionRequest { collection: self.collection.clone() };
        let connection = self.target.connect_to_change(Access::Write).await?;
        reply(connection.index().drop_collection(request).await)?;
        self.output.tell(
            &json!({"collection": self.collection}),
            &format!("Dropped {:?}.", self.collection),
        )
    }
}
