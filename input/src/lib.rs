//! Reads files as people save them.
//!
//! Bytes become [`text`], text becomes [`Rows`] once `sniff` has found its layout, and a table's
//! cells become JSON through [`Columns`]. What cannot be told from a file is an error that names the
//! flag that settles it.

// A part of the `foretype` command, with no API for others.
#![doc(hidden)]

mod columns;
mod date;
pub mod file;
mod json;
mod lines;
mod number;
mod rows;
mod rules;
mod sniff;
mod table;
mod text;

use std::io;

pub use columns::{Columns, Roles};
pub use date::{Date, DateOrder};
pub use encoding_rs::Encoding;
pub use number::{Decimal, whole_number};
pub use rows::{Content, Row, Rows};
pub use rules::rules;
pub use text::text;

/// The shape of a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    /// Cells with a delimiter between them.
    Table,
    /// Objects, one a line or in an array.
    Json,
    /// One text a line.
    List,
}

impl Format {
    /// What a file's name suggests.
    pub(crate) fn of_name(name: &str) -> Option<Self> {
        let name = name.to_lowercase();
        match name.rsplit('.').find(|ending| !matches!(*ending, "gz" | "zst" | "zstd"))? {
            "csv" | "tsv" | "tab" => Some(Self::Table),
            "json" | "jsonl" | "ndjson" => Some(Self::Json),
            _ => None,
        }
    }
}

/// What the user has said about a file. Whatever is absent is found from its start.
#[derive(Clone, Debug, Default)]
pub struct Options {
    /// Its shape.
    pub format: Option<Format>,
    /// What stands between a table's cells.
    pub delimiter: Option<char>,
    /// The line that a table's header is on.
    pub header: Option<usize>,
    /// The names of the columns of a table that has no header.
    pub columns: Vec<String>,
    /// The dotted path to the array that holds the rows, in a file of one JSON object.
    pub records: Option<String>,
}

/// What a command expects of its rows.
#[derive(Clone, Copy, Debug)]
pub struct Expected<'a> {
    /// The field that the texts of a plain list go in.
    pub item: &'a str,
    /// A table must have that field, and needs no other.
    pub needs_item: bool,
    /// Names that mark a row as a header, in any case.
    pub names: &'a [String],
    /// The most that a row may have.
    pub row_bytes: usize,
}

/// Why a file cannot be read any further.
#[derive(Debug, thiserror::Error)]
pub enum InputError {
    /// Its bytes cannot be read, unpacked or decoded.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// Its layout is broken, or cannot be told.
    #[error("line {0}: {1}")]
    Layout(usize, String),
}

/// As much of a `text` as a message should quote.
pub fn quoted(text: &str) -> String {
    format!("{:?}", text.chars().take(40).collect::<String>())
}
