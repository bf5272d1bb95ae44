//! The flags that say how files are to be read, and the rows that they then give.

use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::Context;
use clap::Args;
use foretype_input::file::{is_standard_input, name, open, unreadable};
use foretype_input::{
    Contents, Conversion, DateOrder, Encoding, Expected, Format, Options, Row, Rows,
};

use crate::flags::values::choice;
use crate::printable::note;
use crate::progress::progress;

/// A file of thousands of columns may have a note for each.
const NOTES_SHOWN: usize = 50;

/// What cannot be told from a file, or is told wrongly.
#[derive(Args)]
#[command(next_help_heading = "Reading files")]
pub struct Reading {
    /// Go on past bad rows, and count them
    #[arg(long)]
    pub skip_bad: bool,
    /// The files' format
    #[arg(long, value_parser = choice(&[("table", Format::Table), ("json", Format::Json), ("list", Format::List)]))]
    format: Option<Format>,
    /// Their encoding, such as windows-1251, unless they begin with a byte order mark
    #[arg(long, value_name = "NAME", value_parser = encoding)]
    encoding: Option<&'static Encoding>,
    /// The character between a table's cells, or `tab`
    #[arg(long, value_name = "CHAR", value_parser = delimiter)]
    delimiter: Option<char>,
    /// The line that a table's header is on
    #[arg(long, value_name = "LINE", value_parser = clap::value_parser!(u16).range(1..))]
    header: Option<u16>,
    /// The columns of a table that has no header, or whose --header is to be replaced
    #[arg(long, value_name = "F,…", value_delimiter = ',')]
    columns: Vec<String>,
    /// The array or object that holds the rows in a file of one JSON object, such as data.products
    #[arg(long, value_name = "PATH")]
    records: Option<String>,
    /// The sheet of a workbook [default: the first that has cells]
    #[arg(long, value_name = "NAME")]
    sheet: Option<String>,
    /// Keep each row as it is, even if the file is another program's export
    #[arg(long)]
    as_written: bool,
    /// How to read 01/02/2026
    #[arg(long, value_name = "ORDER", value_parser = choice(&[("day-first", DateOrder::DayFirst), ("month-first", DateOrder::MonthFirst)]))]
    pub dates: Option<DateOrder>,
}

fn encoding(label: &str) -> Result<&'static Encoding, &'static str> {
    Encoding::for_label_no_replacement(label.as_bytes())
        .ok_or("give a name such as utf-8, windows-1250 or shift_jis")
}

fn delimiter(given: &str) -> Result<char, &'static str> {
    let one = if matches!(given, "tab" | "\\t") { Some('\t') } else { given.parse().ok() };
    one.filter(|one| !"\"\n\r".contains(*one)).ok_or("give one character, or `tab`")
}

/// Fails now, and not after hours of reading, if one of `paths` is not there.
pub fn check_exist(paths: &[PathBuf]) -> anyhow::Result<()> {
    for path in paths {
        if !is_standard_input(path) {
            path.metadata().with_context(|| unreadable(path))?;
        }
    }
    Ok(())
}

impl Reading {
    /// The contents of a file, with a progress bar that lasts until they are dropped.
    pub fn contents(&self, path: &Path) -> anyhow::Result<Contents<'static>> {
        let (file, length) = open(path).with_context(|| unreadable(path))?;
        let template = if length > 0 {
            "reading  {wide_bar} {bytes}/{total_bytes}"
        } else {
            "reading  {spinner} {bytes}"
        };
        foretype_input::contents(
            progress(length, template)?.wrap_read(file),
            self.encoding,
            self.sheet.as_deref(),
        )
        .with_context(|| unreadable(path))
    }

    /// The rows in the `text` of the file at `path`.
    pub fn rows<'a>(
        &self,
        text: impl Read + 'a,
        conversion: Option<Conversion>,
        path: &Path,
        expected: Expected,
    ) -> anyhow::Result<Rows<'a>> {
        let name = name(path);
        let columns = self.columns.clone();
        let options = Options {
            format: self.format,
            delimiter: self.delimiter,
            header: self.header.map(usize::from),
            columns,
            records: self.records.clone(),
            as_written: self.as_written,
            conversion,
        };
        Rows::new(text, &name, &options, expected).with_context(|| unreadable(path))
    }

    pub fn encoding(&self) -> Option<&'static Encoding> {
        self.encoding
    }
}

/// The next batch of the `rows` of the file at `path`. It prints what had to be assumed about them.
pub fn next_rows(rows: &mut Rows, path: &Path) -> anyhow::Result<Vec<Row>> {
    let batch = rows.next_batch();
    show_notes(std::mem::take(&mut rows.notes), path);
    batch.with_context(|| unreadable(path))
}

pub fn show_notes(notes: Vec<String>, path: &Path) {
    for assumed in notes.iter().take(NOTES_SHOWN) {
        note(&format!("note: {}: {assumed}", name(path)));
    }
    if notes.len() > NOTES_SHOWN {
        note(&format!(
            "note: {}: there are {} more such notes",
            name(path),
            notes.len() - NOTES_SHOWN
        ));
    }
}
