//! What the user and the command say about a file before it is read.

use crate::converted::Conversion;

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

/// The ending of a file's `name` in lower case, before any that says how it is packed.
pub(crate) fn ending_of(name: &str) -> String {
    let name = name.to_lowercase();
    let mut endings = name
        .split('.')
        .skip(1)
        .filter(|ending| !matches!(*ending, "gz" | "zst" | "zstd"))
        .collect::<Vec<_>>();
    endings.pop().unwrap_or_default().into()
}

impl Format {
    /// What a file's name suggests.
    pub(crate) fn of_name(name: &str) -> Option<Self> {
        match ending_of(name).as_str() {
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
    /// The dotted path to the array or object that holds the rows, in a file of one JSON object.
    pub records: Option<String>,
    /// Whether the rows stay as they are, even if the file is another program's export.
    pub as_written: bool,
    /// How the text was made, if the file itself is not text.
    pub conversion: Option<Conversion>,
}

/// What a command expects of its rows.
#[derive(Clone, Copy, Debug)]
pub struct Expected<'a> {
    /// The field that the texts of a plain list go in.
    pub item: &'a str,
    /// A table must have that field, and needs no other.
    pub needs_item: bool,
    /// Names that mark a row as a header, in any case. With `needs_item`, they are the item's other names.
    pub names: &'a [String],
    /// The size of the largest row, in bytes.
    pub row_bytes: usize,
}

impl Expected<'_> {
    /// Whether `name` is one of the names that mark a header.
    pub(crate) fn knows(&self, name: &str) -> bool {
        let name = name.to_lowercase();
        self.names.iter().any(|known| known.to_lowercase() == name)
    }

    /// Whether one of the names is a path with this `part`, as `_source.title` is with `_source.`.
    pub(crate) fn has_path_with(&self, part: &str) -> bool {
        self.names.iter().any(|name| name.contains(part))
    }
}
