//! Reads a table's header, and holds each later row against it.

use std::io::Read;

use crate::error::{InputError, quoted};
use crate::exports::TableExport;
use crate::lines::{Line, Lines};
use crate::options::{Expected, Options};
use crate::sniff::{self, Header};
use crate::table::TableRow;

/// Once this many notes are waiting, further doubts about quoted cells are not worth reading.
const MAX_NOTES: usize = 3;
/// Google Analytics marks its row of sums with this, in a cell that has no column.
const GRAND_TOTAL: &str = "Grand total";

pub(crate) struct TableRows<'a> {
    lines: Lines<Box<dyn Read + 'a>>,
    pub delimiter: char,
    /// The header as it was written, in case it is repeated.
    header: Vec<String>,
    /// A lone cell under a wider header is more likely a footer or a broken line than a row.
    allows_lone_cell: bool,
    pub export: TableExport,
}

impl<'a> TableRows<'a> {
    /// Reads `lines` up to the first row.
    pub fn new(
        mut lines: Lines<Box<dyn Read + 'a>>,
        delimiter: char,
        position: Header,
        options: &Options,
        expected: &Expected,
        notes: &mut Vec<String>,
    ) -> Result<Self, InputError> {
        let header = match position {
            Header::Given { after } => {
                skip_titles(&mut lines, after, notes)?;
                options.columns.clone()
            }
            Header::OnLine(line) => {
                skip_titles(&mut lines, line.saturating_sub(1), notes)?;
                let cells = lines
                    .next_row(delimiter)?
                    .map_or(Err("the file has no such line".into()), |row| row.cells);
                cells.map_err(|problem| InputError::Layout(line, problem))?
            }
        };
        let is_guess =
            options.header.is_none() && options.columns.is_empty() && !expected.needs_item;
        if is_guess && !header.iter().any(|name| expected.knows(name)) {
            notes.push(format!(
                "{} is taken for its header; if that is a row, give --columns or --format list",
                quoted(&header.join(","))
            ));
        }
        let allows_lone_cell = expected.needs_item || header.len() < 2;
        Ok(Self { lines, delimiter, header, allows_lone_cell, export: TableExport::Plain })
    }

    pub fn column_names(&self, notes: &mut Vec<String>) -> Vec<String> {
        distinct_names(&self.header, notes)
    }

    /// The next row that is not empty.
    pub fn next(&mut self, notes: &mut Vec<String>) -> Result<Option<TableRow>, InputError> {
        let width = self.header.len();
        while let Some(TableRow { line, cells }) = self.lines.next_row(self.delimiter)? {
            let cells = match cells {
                // Files that were concatenated repeat their header.
                Ok(cells)
                    if cells.iter().all(String::is_empty)
                        || (width > 1 && cells == self.header) =>
                {
                    continue;
                }
                Ok(cells) if cells.get(width).is_some_and(|cell| cell == GRAND_TOTAL) => continue,
                Ok(cells) if cells.iter().skip(width).any(|cell| !cell.is_empty()) => {
                    Err("the row has more cells than the header".into())
                }
                Ok(cells) if cells.len() == 1 && !self.allows_lone_cell => {
                    Err(format!("the row has one cell, and the header has {width}"))
                }
                Ok(mut cells) => {
                    cells.truncate(width);
                    if notes.len() < MAX_NOTES
                        && cells.iter().any(|cell| seems_to_hold_rows(cell, self.delimiter, width))
                    {
                        notes.push(format!(
                            "a quoted cell on line {line} seems to hold further rows"
                        ));
                    }
                    let Some(cells) = self.export.record(cells) else { continue };
                    Ok(cells)
                }
                Err(problem) => Err(problem),
            };
            return Ok(Some(TableRow { line, cells }));
        }
        Ok(None)
    }
}

/// Skips the `count` lines above a table, with a note for each that says something and is no comment.
fn skip_titles(
    lines: &mut Lines<impl Read>,
    count: usize,
    notes: &mut Vec<String>,
) -> Result<(), InputError> {
    for _ in 0..count {
        let Some(Line { number: line, text }) = lines.next()? else { break };
        let text = text.unwrap_or_default();
        if text.contains(char::is_alphanumeric)
            && !text.starts_with('#')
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
