//! Opens the files that a command is given.

mod records;
mod skipped;

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, bail};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use foretype_input::{DateOrder, Encoding, Expected, Format, Options, Row, Rows};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

pub use self::records::{Files, Records};
pub use self::skipped::Skipped;
use crate::printable::note;

/// What cannot be told from a file, or is told wrongly.
#[derive(clap::Args)]
#[group(id = "reading")]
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
    /// The array that holds the rows in a file of one JSON object, such as data.products
    #[arg(long, value_name = "PATH")]
    records: Option<String>,
    /// How to read 01/02/2026
    #[arg(long, value_name = "ORDER", value_parser = choice(&[("day-first", DateOrder::DayFirst), ("month-first", DateOrder::MonthFirst)]))]
    pub dates: Option<DateOrder>,
}

fn choice<T: Copy + Send + Sync>(
    choices: &'static [(&str, T)],
) -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(choices.iter().map(|choice| choice.0)).try_map(|given| {
        choices
            .iter()
            .find(|choice| choice.0 == given)
            .map(|choice| choice.1)
            .ok_or("no such choice")
    })
}

fn encoding(label: &str) -> Result<&'static Encoding, &'static str> {
    Encoding::for_label_no_replacement(label.as_bytes())
        .ok_or("give a name such as utf-8, windows-1250 or shift_jis")
}

fn delimiter(given: &str) -> Result<char, &'static str> {
    let one = if matches!(given, "tab" | "\\t") { Some('\t') } else { given.parse().ok() };
    one.filter(|one| !"\"\n\r".contains(*one)).ok_or("give one character, or `tab`")
}

/// A bar on standard error, which shows only on a terminal.
pub fn progress(length: u64, template: &str) -> anyhow::Result<ProgressBar> {
    let bar = ProgressBar::new(length)
        .with_style(ProgressStyle::with_template(template)?)
        .with_finish(ProgressFinish::AndClear);
    bar.enable_steady_tick(Duration::from_millis(200));
    Ok(bar)
}

fn is_standard_input(path: &Path) -> bool {
    path == "-"
}

/// What messages call a file.
pub fn name(path: &Path) -> String {
    if is_standard_input(path) { "standard input".into() } else { path.display().to_string() }
}

fn unreadable(path: &Path) -> String {
    format!("cannot read {}", name(path))
}

/// A file's bytes, and how many there are if that is known.
fn open(path: &Path) -> io::Result<(Box<dyn Read>, u64)> {
    if is_standard_input(path) {
        return Ok((Box::new(io::stdin()), 0));
    }
    let file = File::open(path)?;
    let length = file.metadata()?.len();
    Ok((Box::new(file), length))
}

/// Fails now, and not after hours of reading, if one of `paths` is not there.
pub fn check_exist(paths: &[PathBuf]) -> anyhow::Result<()> {
    let mut files = paths.iter().filter(|path| !is_standard_input(path));
    files.try_for_each(|path| path.metadata().map(drop).with_context(|| unreadable(path)))
}

impl Reading {
    /// The text of a file, with a progress bar that lasts until it is dropped.
    pub fn text(&self, path: &Path) -> anyhow::Result<impl Read + use<>> {
        let (file, length) = open(path).with_context(|| unreadable(path))?;
        let template = if length > 0 {
            "reading  {wide_bar} {bytes}/{total_bytes}"
        } else {
            "reading  {spinner} {bytes}"
        };
        foretype_input::text(progress(length, template)?.wrap_read(file), self.encoding)
            .with_context(|| unreadable(path))
    }

    /// The rows in the `text` of the file at `path`.
    pub fn rows<'a>(
        &self,
        text: impl Read + 'a,
        path: &Path,
        expected: Expected,
    ) -> anyhow::Result<Rows<'a>> {
        let (name, columns) = (name(path), self.columns.clone());
        let options = Options {
            format: self.format,
            delimiter: self.delimiter,
            header: self.header.map(usize::from),
            columns,
            records: self.records.clone(),
        };
        Rows::new(text, &name, &options, expected).with_context(|| unreadable(path))
    }

    pub fn encoding(&self) -> Option<&'static Encoding> {
        self.encoding
    }
}

/// The next batch of the `rows` of the file at `path`.
pub fn next_rows(rows: &mut Rows, path: &Path) -> anyhow::Result<Vec<Row>> {
    let batch = rows.next_batch();
    rows.notes.drain(..).for_each(|assumed| note(&format!("note: {}: {assumed}", name(path))));
    batch.with_context(|| unreadable(path))
}

/// The whole text of a small file.
pub fn read(path: &Path) -> anyhow::Result<String> {
    read_as(path, None)
}

fn read_as(path: &Path, encoding: Option<&'static Encoding>) -> anyhow::Result<String> {
    let text =
        open(path).and_then(|(file, _)| io::read_to_string(foretype_input::text(file, encoding)?));
    text.with_context(|| unreadable(path))
}

/// The rules of a small file, each with its line. One that is sound UTF-8 is in no other `encoding`,
/// which may be meant for the records alone.
pub fn read_rules(
    path: &Path,
    encoding: Option<&'static Encoding>,
) -> anyhow::Result<Vec<(usize, String)>> {
    let may_retry = encoding.is_some() && path.is_file();
    let text = match may_retry.then(|| read_as(path, Encoding::for_label(b"utf-8"))) {
        Some(Ok(text)) => text,
        _ => read_as(path, encoding)?,
    };
    if text.contains('\0') {
        bail!("{}: it is not text", unreadable(path));
    }
    foretype_input::rules(&text).with_context(|| unreadable(path))
}

/// The entries of a small file that has one a line.
pub fn read_list(path: &Path, encoding: Option<&'static Encoding>) -> anyhow::Result<Vec<String>> {
    Ok(read_rules(path, encoding)?.into_iter().map(|(_, entry)| entry).collect())
}
