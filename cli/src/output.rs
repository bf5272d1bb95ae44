//! Says what a command found or did, to a person or to a program.

use std::io::{self, Write};

use clap::Args;
use indicatif::HumanCount;
use serde_json::Value;

use crate::printable;

#[derive(Args, Clone, Copy)]
pub struct Output {
    /// Print the outcome as one line of JSON
    #[arg(long)]
    pub json: bool,
}

impl Output {
    /// Prints what was asked for.
    pub fn show(self, json: &Value, lines: impl IntoIterator<Item = String>) -> anyhow::Result<()> {
        if self.json {
            return Ok(writeln!(io::stdout(), "{}", printable::json(&json.to_string()))?);
        }
        Ok(lines
            .into_iter()
            .try_for_each(|line| writeln!(io::stdout(), "{}", printable::line(&line)))?)
    }

    /// Tells of a change. The `message` is progress, and so goes to standard error.
    pub fn tell(self, json: &Value, message: &str) -> anyhow::Result<()> {
        printable::note(message);
        self.show(json, [])
    }
}

/// `1 record`, `2,000 records`.
pub fn count(count: impl Into<u64>, noun: &str) -> String {
    match count.into() {
        1 => format!("1 {noun}"),
        count => format!("{} {noun}s", HumanCount(count)),
    }
}

/// A value of one of the API's enums, without the `prefix` that they all have, in lower case.
pub fn enum_name(name: &str, prefix: &str) -> String {
    name.trim_start_matches(prefix).to_lowercase()
}
