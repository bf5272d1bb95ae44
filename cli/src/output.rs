//! Says what a command found or did, to a person or to a program.

use std::io::{self, Write};

use clap::Args;
use indicatif::HumanCount;
use serde_json::{Value, json};

use crate::printable;

#[derive(Args, Clone, Copy)]
pub struct Output {
    /// Print the outcome as one line of JSON
    #[arg(long)]
    json: bool,
}

impl Output {
    /// Prints what the command was asked for: `json` for a program, or `lines` for a person.
    pub fn show(self, json: &Value, lines: impl IntoIterator<Item = String>) -> anyhow::Result<()> {
        if self.json {
            return Ok(writeln!(io::stdout(), "{}", printable::json(&json.to_string()))?);
        }
        for line in lines {
            writeln!(io::stdout(), "{}", printable::line(&line))?;
        }
        Ok(())
    }

    /// Tells of a change. The `message` is progress, and so goes to standard error.
    pub fn tell(self, json: &Value, message: &str) -> anyhow::Result<()> {
        printable::note(message);
        self.show(json, [])
    }

    /// Tells of a change that has published a generation. The `verb` begins the message.
    pub fn tell_published(
        self,
        verb: &str,
        collection: &str,
        generation: u64,
    ) -> anyhow::Result<()> {
        self.tell(
            &json!({"collection": collection, "generation": generation}),
            &format!("{verb} {collection:?}, as generation {generation}."),
        )
    }
}

/// Prints records as JSON Lines.
pub fn print_records(records: &[foretype_proto::v1::Record]) -> io::Result<()> {
    let mut out = io::BufWriter::new(io::stdout().lock());
    for record in records {
        writeln!(out, "{}", printable::json(&record.record_json))?;
    }
    out.flush()
}

/// A count with its noun, as in `1 record` or `2,000 records`.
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
