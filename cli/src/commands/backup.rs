//! `foretype backup`: copies collections to another store.

use std::path::PathBuf;

use clap::Args;
use tokio::runtime::Runtime;

use crate::copying::Copying;

#[derive(Args)]
pub struct Arguments {
    /// A folder, or s3://BUCKET/PREFIX. It can be searched and served as any other
    to: PathBuf,
    #[command(flatten)]
    copy: Copying,
}

impl Arguments {
    pub fn run(self, runtime: &Runtime) -> anyhow::Result<()> {
        let backup = self.copy.storage.elsewhere(self.to);
        self.copy.run(&self.copy.storage, &backup, "Backed up", runtime)
    }
}
