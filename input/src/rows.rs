//! The rows of a text, whatever its layout.

use std::io::Read;

use crate::error::{InputError, quoted};
use crate::json::Values;
use crate::lines::{Line, Lines};
use crate::options::{Expected, Format, Options};
use crate::sniff::{self, Header, Layout};
use crate::table::TableRow;
use crate::text::peek;

/// How much of a file's start its layout is told from.
const SNIFFED_BYTES: u64 = 256 << 10;
/// A last row that begins with one of these words is likely to be a spreadsheet's sum.
const SUMS: [&str; 5] = ["total", "totals", "grand total", "sum", "summe"];
/// Once this many notes are waiting, further doubts about quoted cells are not worth reading.
const MAX_NOTES: usize = 3;
/// The memory that a batch of rows takes: enough to be parsed in parallel, whatever the file's size.
const BATCH_BYTES: usize = 4 << 20;

/// One row that is not empty.
pub struct Row {
    /// The line that it begins on.
    pub line: usize,
    /// What it holds, or why it is bad.
    pub content: Result<Content, String>,
}

/// What a row holds.
#[derive(Clone)]
pub enum Content {
    /// Something that ought to be a JSON object.
    Json(String),
    /// At most one cell for each column.
    Cells(Vec<String>),
}

/// The reader for each layout.
enum Source<'a> {
    JsonLines(Lines<Box<dyn Read + 'a>>),
    Json(Values<Box<dyn Read + 'a>>),
    Table { lines: Lines<Box<dyn Read + 'a>>, delimiter: char },
    List(Lines<Box<dyn Read + 'a>>),
}

/// Reads the rows of one file.
pub struct Rows<'a> {
    source: Source<'a>,
    /// The field that a bare text goes in.
    item: String,
    /// A lone cell under a wider header is more likely a footer or a broken line than a row.
    allows_lone_cell: bool,
    /// The header as it was written, in case it is repeated.
    header: Vec<String>,
    /// The names of a table's columns, all different. Empty unless it is a table.
    pub columns: Vec<String>,
    /// What was assumed about the file so far that its owner should know.
    pub notes: Vec<String>,
}

impl<'a> Rows<'a> {
    /// Finds the layout of the [`text`](crate::text) of the file with this `name`.
    pub fn new(
        text: impl Read + 'a,
        name: &str,
        options: &Options,
        expected: Expected,
    ) -> Result<Self, InputError> {
        let (start, text) = peek(text, SNIFFED_BYTES)?;
        let limit = expected.row_bytes;
        let mut notes = Vec::new();
        let mut header = options.columns.clone();
        let source = match sniff::layout(&start, Format::of_name(name), options, &expected)? {
            Layout::JsonLines => Source::JsonLines(Lines::new(text, limit)),
            Layout::List => Source::List(Lines::new(text, limit)),
            Layout::Json => Source::Json(Values::new(text, limit)),
            Layout::WrappedJson => {
                let mut values = Values::new(text, limit);
                let keys: Vec<_> =
                    options.records.iter().flat_map(|path| path.split('.')).collect();
                let key = values.enter_array(&keys)?.ok_or_else(|| {
                    InputError::Layout(1, "there is no array where --records says".into())
                })?;
                if keys.is_empty() {
                    notes.push(format!("the rows are those under {}", quoted(&key)));
                }
                Source::Json(values)
            }
            Layout::Table { delimiter, header: position } => {
                let mut lines = Lines::new(text, limit);
                match position {
                    Header::Given { after } => skip_titles(&mut lines, after, &mut notes)?,
                    Header::OnLine(line) => {
                        skip_titles(&mut lines, line.saturating_sub(1), &mut notes)?;
                        let cells = match lines.next_row(delimiter)? {
                            Some(row) => row.cells,
                            None => Err("the file has no such line".into()),
                        };
                        header = cells.map_err(|problem| InputError::Layout(line, problem))?;
                    }
                }
                Source::Table { lines, delimiter }
            }
        };
        if notes.is_empty()
            && options.records.is_none()
            && let Some(path) = sniff::inner_list(&start)
        {
            notes.push(format!(
                "it is read as one record; --records {} reads the list in it",
                quoted(&path)
            ));
        }
        let is_guess =
            options.header.is_none() && options.columns.is_empty() && !expected.needs_item;
        if is_guess && !header.is_empty() && !header.iter().any(|name| expected.knows(name)) {
            notes.push(format!(
                "{} is taken for its header; if that is a row, give --columns or --format list",
                quoted(&header.join(","))
            ));
        }
        let columns = if matches!(source, Source::Table { .. }) {
            distinct_names(&header, &mut notes)
        } else {
            Vec::new()
        };
        let allows_lone_cell = expected.needs_item || columns.len() < 2;
        Ok(Self { source, item: expected.item.into(), allows_lone_cell, header, columns, notes })
    }

    /// Some megabytes of rows, or none at the end.
    pub fn next_batch(&mut self) -> Result<Vec<Row>, InputError> {
        let mut rows = Vec::new();
        let mut bytes = 0;
        while bytes < BATCH_BYTES
            && let Some(row) = self.next_row()?
        {
            bytes += row.memory_bytes();
            rows.push(row);
        }
        if let Some(Row { line, content: Ok(Content::Cells(cells)) }) = rows.last()
            && SUMS.iter().any(|sum| cells[0].trim_end_matches(':').eq_ignore_ascii_case(sum))
        {
            self.notes.push(format!("line {line} looks like a sum, but is read as a row"));
        }
        Ok(rows)
    }

    fn next_row(&mut self) -> Result<Option<Row>, InputError> {
        let item = |json: &str| format!("{{{}:{json}}}", serde_json::Value::from(&*self.item));
        let json = |Line { number, text }| {
            let object = text.map(|text| if text.starts_with('"') { item(&text) } else { text });
            Row { line: number, content: object.map(Content::Json) }
        };
        let (lines, delimiter) = match &mut self.source {
            Source::JsonLines(lines) => return Ok(lines.next_filled()?.map(json)),
            Source::Json(values) => return Ok(values.next()?.map(json)),
            Source::List(lines) => {
                let quote = |text| serde_json::Value::String(text).to_string();
                let quote_line = |line: Line| Line { text: line.text.map(quote), ..line };
                return Ok(lines.next_filled()?.map(quote_line).map(json));
            }
            Source::Table { lines, delimiter } => (lines, *delimiter),
        };
        while let Some(TableRow { line, cells }) = lines.next_row(delimiter)? {
            let width = self.columns.len();
            let content = match cells {
                // Files that were concatenated repeat their header.
                Ok(cells)
                    if cells.iter().all(String::is_empty)
                        || (width > 1 && cells == self.header) =>
                {
                    continue;
                }
                Ok(cells) if cells.iter().skip(width).any(|cell| !cell.is_empty()) => {
                    Err("the row has more cells than the header".into())
                }
                Ok(cells) if cells.len() == 1 && !self.allows_lone_cell => {
                    Err(format!("the row has one cell, and the header has {width}"))
                }
                cells => cells.map(|cells| Content::Cells(cells.into_iter().take(width).collect())),
            };
            if let Ok(Content::Cells(cells)) = &content
                && self.notes.len() < MAX_NOTES
                && cells.iter().any(|cell| seems_to_hold_rows(cell, delimiter, width))
            {
                self.notes.push(format!("a quoted cell on line {line} seems to hold further rows"));
            }
            return Ok(Some(Row { line, content }));
        }
        Ok(None)
    }
}

impl Row {
    /// About how much memory the row takes.
    fn memory_bytes(&self) -> usize {
        let content = match &self.content {
            Ok(Content::Json(text)) | Err(text) => text.len(),
            Ok(Content::Cells(cells)) => {
                cells.iter().map(|cell| size_of::<String>() + cell.len()).sum()
            }
        };
        size_of::<Self>() + content
    }
}

/// Skips the `count` lines above a table, with a note for each that says something.
fn skip_titles(
    lines: &mut Lines<impl Read>,
    count: usize,
    notes: &mut Vec<String>,
) -> Result<(), InputError> {
    for _ in 0..count {
        let Some(Line { number: line, text }) = lines.next()? else { break };
        let text = text.unwrap_or_default();
        if text.contains(char::is_alphanumeric)
            && sniff::declared_delimiter(text.as_bytes()).is_none()
        {
            notes.push(format!("line {line} is no row, but above them: {}", quoted(&text)));
        }
    }
    Ok(())
}

/// Whether a later line of a quoted `cell` has as many cells as a row of this `width`, which happens
/// when two stray quotes enclose some rows. Fewer than three cells, or a space after the delimiter,
/// are more likely to be prose.
fn seems_to_hold_rows(cell: &str, delimiter: char, width: usize) -> bool {
    let is_row = |line: &str| line.matches(delimiter).count() + 1 >= width.max(3);
    cell.contains('\n')
        && cell.lines().skip(1).any(is_row)
        && !cell.contains(&format!("{delimiter} "))
}

/// The columns' names, with a name of its own for each column whose name is empty or taken.
fn distinct_names(header: &[String], notes: &mut Vec<String>) -> Vec<String> {
    let mut seen = std::collections::HashSet::new();
    let mut names = Vec::new();
    for (number, given) in (1usize..).zip(header) {
        let mut name = if given.is_empty() { format!("column_{number}") } else { given.clone() };
        while !seen.insert(name.to_lowercase()) {
            name = format!("{name}_{number}");
        }
        if !given.is_empty() && name != *given {
            notes.push(format!(
                "a second column is named {}, and so is read as {}",
                quoted(given),
                quoted(&name)
            ));
        }
        names.push(name);
    }
    names
}
