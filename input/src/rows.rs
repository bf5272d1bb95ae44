//! The rows of a text, whatever its layout.

use std::io::Read;

use crate::converted::Conversion;
use crate::error::{InputError, quoted};
use crate::exports::{JsonExport, TableExport, counted, pandas};
use crate::json::Values;
use crate::lines::{Line, Lines};
use crate::number::Decimal;
use crate::object::string;
use crate::options::{Expected, Options};
use crate::sniff::{self, Container, Layout, SNIFFED_BYTES};
use crate::table_rows::TableRows;
use crate::text::peek;

/// A last row that begins with one of these words is likely to be a spreadsheet's sum.
const SUMS: [&str; 5] = ["total", "totals", "grand total", "sum", "summe"];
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

/// Gives the next JSON value or line of a file.
type NextValue<'a> = Box<dyn FnMut() -> Result<Option<Line>, InputError> + 'a>;

enum Source<'a> {
    Json { next: NextValue<'a>, export: JsonExport },
    Table(Box<TableRows<'a>>),
}

/// Reads the rows of one file.
pub struct Rows<'a> {
    source: Source<'a>,
    /// The field that a bare text goes in.
    item: String,
    /// The names of a table's columns, all different. Empty unless it is a table.
    pub columns: Vec<String>,
    /// The decimal mark that the file's format fixes.
    pub(crate) decimal: Option<Decimal>,
    /// What was assumed about the file so far that its owner should know.
    pub notes: Vec<String>,
}

/// The reader of the values of a `text` of JSON.
fn values_in<'a>(
    container: Container,
    text: Box<dyn Read + 'a>,
    limit: usize,
    notes: &mut Vec<String>,
) -> Result<NextValue<'a>, InputError> {
    if let Container::Lines = container {
        let mut lines = Lines::new(text, limit);
        return Ok(Box::new(move || Ok(lines.next_filled()?)));
    }
    let mut values = Values::new(text, limit);
    match container {
        Container::Columns => {
            notes.push("it is read column by column, as pandas writes".into());
            let mut rows = pandas::rows(values)?.into_iter();
            return Ok(Box::new(move || Ok(rows.next())));
        }
        Container::Wrapped { path, is_named } => {
            let dotted = quoted(&path.join("."));
            if !values.enter(&path, is_named)? {
                return Err(InputError::Layout(
                    1,
                    format!("there is no array at {dotted}; --records says where the rows are"),
                ));
            }
            if path.is_empty() {
                notes.push("each of its members is read as a row, with the key as its id".into());
            } else if !is_named {
                notes.push(format!("the rows are those under {dotted}"));
            }
        }
        Container::Lines | Container::Sequence => {}
    }
    Ok(Box::new(move || values.next()))
}

/// The reader that makes JSON of each line of a `text` with `to_json`.
fn lines_in<'a>(
    text: Box<dyn Read + 'a>,
    limit: usize,
    to_json: impl Fn(&str) -> Result<String, String> + 'a,
) -> Source<'a> {
    let mut lines = Lines::new(text, limit);
    let next = move || {
        Ok(lines.next_filled()?.map(|Line { number, text }| Line {
            number,
            text: text.and_then(|text| to_json(&text)),
        }))
    };
    Source::Json { next: Box::new(next), export: JsonExport::Plain }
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
        let item = expected.item.to_owned();
        let mut notes = Vec::new();
        let mut columns = Vec::new();
        let mut decimal = None;
        if let Some(Conversion::Workbook { sheet, others }) = &options.conversion {
            decimal = Some(Decimal::Point);
            if let Some(other) = others.first() {
                notes.push(format!(
                    "only the sheet {} is read; --sheet chooses another, such as {}",
                    quoted(sheet),
                    quoted(other)
                ));
            }
        }
        let source = match sniff::layout(&start, name, options, &expected)? {
            Layout::List => lines_in(text, limit, |line| Ok(string(line))),
            Layout::CountedList => {
                notes.push("each line begins with a count, as from `uniq -c`; --format list reads it as text".into());
                let item = item.clone();
                lines_in(text, limit, move |line| counted::record(line, &item))
            }
            Layout::Json(container, export) => {
                let is_unwrapped = matches!(container, Container::Lines | Container::Sequence);
                if is_unwrapped && let Some(path) = sniff::inner_list(&start) {
                    notes.push(format!(
                        "it is read as one record; --records {} reads the list in it",
                        quoted(&path)
                    ));
                }
                let next = values_in(container, text, limit, &mut notes)?;
                notes.extend(export.note());
                Source::Json { next, export }
            }
            Layout::Table { delimiter, header } => {
                let mut table = TableRows::new(
                    Lines::new(text, limit),
                    delimiter,
                    header,
                    options,
                    &expected,
                    &mut notes,
                )?;
                columns = table.column_names(&mut notes);
                if !options.as_written {
                    table.export = TableExport::of(&mut columns);
                    notes.extend(table.export.note().map(String::from));
                }
                Source::Table(Box::new(table))
            }
        };
        Ok(Self { source, item, columns, decimal, notes })
    }

    pub(crate) fn delimiter(&self) -> Option<char> {
        if let Source::Table(table) = &self.source { Some(table.delimiter) } else { None }
    }

    /// The column that the variants of one product have in common, if the file is a table of those.
    pub fn product_column(&self) -> Option<&String> {
        let Source::Table(table) = &self.source else { return None };
        self.columns.get(table.export.product_column()?)
    }

    /// Some megabytes of rows, or none at the end.
    pub fn next_batch(&mut self) -> Result<Vec<Row>, InputError> {
        let mut rows = Vec::new();
        let mut bytes = 0;
        while bytes < BATCH_BYTES
            && let Some(row) = self.next_row()?
        {
            bytes += row.memory_bytes(&self.columns);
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
        let (next, export) = match &mut self.source {
            Source::Json { next, export } => (next, export),
            Source::Table(table) => {
                let row = table.next(&mut self.notes)?;
                return Ok(
                    row.map(|row| Row { line: row.line, content: row.cells.map(Content::Cells) })
                );
            }
        };
        while let Some(Line { number, text }) = next()? {
            if let Some(record) = text.and_then(|json| export.record(json)).transpose() {
                let as_object = |json: String| {
                    if json.starts_with('"') {
                        format!("{{{}:{json}}}", string(&self.item))
                    } else {
                        json
                    }
                };
                return Ok(Some(Row {
                    line: number,
                    content: record.map(as_object).map(Content::Json),
                }));
            }
        }
        Ok(None)
    }
}

impl Row {
    /// About how much memory the row takes, also once its cells have the names of their `columns`.
    fn memory_bytes(&self, columns: &[String]) -> usize {
        let content = match &self.content {
            Ok(Content::Json(text)) | Err(text) => text.len(),
            Ok(Content::Cells(cells)) => {
                let cell_bytes = |(cell, name): (&String, &String)| {
                    size_of::<String>().max(name.len()) + cell.len()
                };
                cells.iter().zip(columns).map(cell_bytes).sum()
            }
        };
        size_of::<Self>() + content
    }
}
