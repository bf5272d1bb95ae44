//! `foretype completions`: prints a script that lets a shell complete commands and flags.

use std::io::{self, Write};

use clap::Args;

#[derive(Args)]
pub struct Arguments {
    shell: clap_complete::Shell,
}

impl Arguments {
    /// Prints the script for `root`, which describes the whole command line.
    pub fn run(self, mut root: clap::Command) -> anyhow::Result<()> {
        // The generator panics if it cannot write, so it writes to memory first.
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut root, "foretype", &mut script);
        Ok(io::stdout().write_all(&script)?)
    }
}
