//! The rows of a text, whatever its layout.

use std::io::Read;

use crate::json::Values;
use crate::lines::{Line, Lines};
use crate::sniff::{self, Header, Layout};
use crate::text::peek;
use crate::{Expected, Format, InputError, Options, quoted};

const SNIFFED_BYTES: u64 = 256 << 10;
const SUMS: [&str; 5] = ["total", "totals", "grand total", "sum", "summe"];
/// No more doubts about the rows of one batch are worth reading.
const NOTES: usize = 3;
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

enum Source<'a> {
    JsonLines(Lines<Box<dyn Read + 'a>>),
    Json(Values<Box<dyn Read + 'a>>),
    Table(Lines<Box<dyn Read + 'a>>, char),
    List(Lines<Box<dyn Read + 'a>>),
}

/// Reads the rows of one file.
pub struct Rows<'a> {
    source: Source<'a>,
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
        let (limit, mut notes, mut header) =
            (expected.row_bytes, Vec::new(), options.columns.clone());
        let source = match sniff::layout(&start, Format::of_name(name), options, &expected)? {
            Layout::JsonLines => Source::JsonLines(Lines::new(text, limit)),
            Layout::List => Source::List(Lines::new(text, limit)),
            Layout::Json => Source::Json(Values::new(text, limit)),
            Layout::WrappedJson => {
                let mut values = Values::new(text, limit);
                let keys: Vec<_> =
                    options.records.iter().flat_map(|path| path.split('.')).collect();
                let key = values.unwrap(&keys)?.ok_or_else(|| {
                    InputError::Layout(1, "there is no array where --records says".into())
                })?;
                notes.extend(
                    keys.is_empty().then(|| format!("the rows are those under {}", quoted(&key))),
                );
                Source::Json(values)
            }
            Layout::Table { delimiter, header: place } => {
                let mut lines = Lines::new(text, limit);
                let above = match place {
                    Header::OnLine(line) => line.saturating_sub(1),
                    Header::Given { after } => after,
                };
                for _ in 0..above {
                    let Some((line, text)) = lines.next()? else { break };
                    let text = text.unwrap_or_default();
                    if text.contains(char::is_alphanumeric)
                        && sniff::declared_delimiter(text.as_bytes()).is_none()
                    {
                        notes.push(format!(
                            "line {line} is no row, but above them: {}",
                            quoted(&text)
                        ));
                    }
                }
                if let Header::OnLine(line) = place {
                    let cells = lines
                        .next_cells(delimiter)?
                        .map_or(Err("the file has no such line".into()), |row| row.1);
                    header = cells.map_err(|problem| InputError::Layout(line, problem))?;
                }
                Source::Table(lines, delimiter)
            }
        };
        if let Some(path) =
            sniff::inner_list(&start).filter(|_| notes.is_empty() && options.records.is_none())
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
        let columns = if matches!(source, Source::Table(..)) {
            distinct(&header, &mut notes)
        } else {
            Vec::new()
        };
        let allows_lone_cell = expected.needs_item || columns.len() < 2;
        Ok(Self { source, item: expected.item.into(), allows_lone_cell, header, columns, notes })
    }

    /// Some megabytes of rows, or none at the end.
    pub fn next_batch(&mut self) -> Result<Vec<Row>, InputError> {
        let (mut rows, mut bytes) = (Vec::new(), 0);
        while bytes < BATCH_BYTES
            && let Some(row) = self.next_row()?
        {
            bytes += size_of::<Row>()
                + match &row.content {
                    Ok(Content::Json(text)) | Err(text) => text.len(),
                    Ok(Content::Cells(cells)) => {
                        cells.iter().map(|cell| size_of::<String>() + cell.len()).sum()
                    }
                };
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
        let json = |(line, text): Line| {
            let object = text.map(|text| if text.starts_with('"') { item(&text) } else { text });
            Row { line, content: object.map(Content::Json) }
        };
        let (lines, delimiter) = match &mut self.source {
            Source::JsonLines(lines) => return Ok(lines.next_filled()?.map(json)),
            Source::Json(values) => return Ok(values.next()?.map(json)),
            Source::List(lines) => {
                let quote = |text| serde_json::Value::String(text).to_string();
                return Ok(lines.next_filled()?.map(|(line, text)| json((line, text.map(quote)))));
            }
            Source::Table(lines, delimiter) => (lines, *delimiter),
        };
        while let Some((line, cells)) = lines.next_cells(delimiter)? {
            let width = self.columns.len();
            let content = match cells {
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
            let holds_rows = |cell: &String| {
                cell.lines().skip(1).any(|line| line.matches(delimiter).count() + 1 >= width.max(3))
            };
            if let Ok(Content::Cells(cells)) = &content
                && self.notes.len() < NOTES
                && cells.iter().any(|cell| {
                    cell.contains('\n')
                        && holds_rows(cell)
                        && !cell.contains(&format!("{delimiter} "))
                })
            {
                self.notes.push(format!("a quoted cell on line {line} seems to hold further rows"));
            }
            return Ok(Some(Row { line, content }));
        }
        Ok(None)
    }
}

/// Gives a name of its own to each column that has none.
fn distinct(header: &[String], notes: &mut Vec<String>) -> Vec<String> {
    let mut seen = std::collections::HashSet::new();
    let name = |(place, given): (usize, &String)| {
        let mut name = if given.is_empty() { format!("column_{place}") } else { given.clone() };
        while !seen.insert(name.to_lowercase()) {
            name = format!("{name}_{place}");
        }
        if !given.is_empty() && name != *given {
            notes.push(format!(
                "a second column is named {}, and so is read as {}",
                quoted(given),
                quoted(&name)
            ));
        }
        name
    };
    (1..).zip(header).map(name).collect()
}
