//! `foretype collections`: lists the collections.

use clap::Args;
use foretype_store::Access;
use serde_json::json;

use crate::flags::target::Target;
use crate::output::Output;

#[derive(Args)]
pub struct Arguments {
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    target: Target,
}

impl Arguments {
    pub async fn run(self) -> anyhow::Result<()> {
        let names = self.target.connect_to_change(Access::Read).await?.collections().await?;
        self.output.show(&json!({"collections": names}), names)
    }
}
