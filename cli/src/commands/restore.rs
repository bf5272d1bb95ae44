//! `foretype restore`: replaces collections with those in a backup.

use std::path::PathBuf;

use clap::Args;
use tokio::runtime::Runtime;

use crate::copying::Copying;

#[derive(Args)]
pub struct Arguments {
    /// What `foretype backup` wrote to
    from: PathBuf,
    #[command(flatten)]
    copy: Copying,
}

impl Arguments {
    pub fn run(self, runtime: &Runtime) -> anyhow::Result<()> {
        let backup = self.copy.storage.elsewhere(self.from);
        self.copy.run(&backup, &self.copy.storage, "Restored", runtime)
    }
}
