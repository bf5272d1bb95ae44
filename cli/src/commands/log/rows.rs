//! Reads the rows of a query log's file into the log.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::path::Path;

use anyhow::{Context, anyhow, ensure};
use foretype_input::file;
use foretype_input::{Content, DateOrder, Rows, quoted, whole_number};
use foretype_store::query_log::{QueryError, QueryLogBuilder, Row};
use serde_json::value::RawValue;

use super::columns::{ColumnFlags, LogColumns};
use super::date::parse_day;
use crate::input::reading::next_rows;
use crate::input::skipped::Skipped;
use crate::output::count;
use crate::printable::note;

/// The columns are judged by this many rows.
const FIRST_ROWS: usize = 20_000;
/// Google Analytics has this in place of a query for the events that had none.
const NO_QUERY: &str = "(not set)";

/// The text of a row in each column that is read. A column that the row lacks is empty.
struct Cells {
    query: String,
    count: String,
    overview: String,
    date: String,
}

/// A row whose cells can be found by the names of their columns.
enum NamedRow<'a> {
    Table {
        cells: &'a [String],
        positions: &'a HashMap<String, usize>,
    },
    /// The keys are trimmed, and in lower case.
    Json(BTreeMap<String, &'a RawValue>),
}

fn located(error: serde_json::Error) -> anyhow::Error {
    anyhow!(error.to_string().replace(" at line 1 column ", " at column "))
}

impl<'a> NamedRow<'a> {
    fn of(
        content: &'a Result<Content, String>,
        positions: &'a HashMap<String, usize>,
    ) -> anyhow::Result<Self> {
        match content {
            Ok(Content::Cells(cells)) => Ok(Self::Table { cells, positions }),
            Ok(Content::Json(json)) => {
                let members: BTreeMap<String, &RawValue> =
                    serde_json::from_str(json).map_err(located)?;
                Ok(Self::Json(
                    members
                        .into_iter()
                        .map(|(key, value)| (key.trim().to_lowercase(), value))
                        .collect(),
                ))
            }
            Err(cause) => Err(anyhow!("{cause}")),
        }
    }

    /// In JSON, a string stands for its contents, and any other value for its JSON.
    fn cell(&self, column: &str) -> anyhow::Result<String> {
        match self {
            Self::Table { cells, positions } => {
                Ok(positions.get(column).and_then(|&at| cells.get(at)).cloned().unwrap_or_default())
            }
            Self::Json(members) => match members.get(column).map_or("null", |value| value.get()) {
                "null" => Ok(String::new()),
                json if json.starts_with('"') => serde_json::from_str(json).map_err(located),
                json => Ok(json.into()),
            },
        }
    }

    fn cells(&self, columns: &LogColumns) -> anyhow::Result<Cells> {
        if let Self::Json(members) = self {
            let query = members
                .get(&columns.query)
                .with_context(|| format!("missing field `{}`", columns.query))?;
            // These characters begin an object, an array and null.
            ensure!(!query.get().starts_with(['{', '[', 'n']), "the query must be text");
        }
        let optional = |column: &Option<String>| {
            column.as_ref().map_or(Ok(String::new()), |column| self.cell(column))
        };
        Ok(Cells {
            query: self.cell(&columns.query)?,
            count: optional(&columns.count)?,
            overview: optional(&columns.overview)?,
            date: optional(&columns.date)?,
        })
    }
}

/// The columns of a `file` with this `header` and these `first` rows. JSON has no header, so the keys of its
/// first rows stand in for one, and a later row may add the usual others.
fn columns_of(
    flags: &ColumnFlags,
    file: &str,
    header: &[String],
    first: &[NamedRow],
) -> anyhow::Result<LogColumns> {
    let first_cells = |column: &str| {
        first
            .iter()
            .filter_map(|row| row.cell(column).ok())
            .filter(|cell| !cell.is_empty())
            .collect()
    };
    if !header.is_empty() {
        return flags.choose(file, header, first_cells);
    }
    let mut keys = BTreeSet::from(["overview", "date"].map(String::from));
    for row in first {
        if let NamedRow::Json(members) = row {
            keys.extend(members.keys().cloned());
        }
    }
    if first.is_empty() {
        keys.insert("query".into());
    }
    let mut columns = flags.choose(file, &Vec::from_iter(keys), first_cells)?;
    if flags.count_column.is_none() {
        columns.count.get_or_insert("count".into());
    }
    Ok(columns)
}

/// Adds the `rows` of the file at `path`, and returns how many counted.
pub fn add(
    log: &mut QueryLogBuilder,
    mut rows: Rows,
    path: &Path,
    flags: &ColumnFlags,
    mut order: Option<DateOrder>,
    skipped: &mut Skipped,
) -> anyhow::Result<u64> {
    let name = &file::name(path);
    let positions: HashMap<_, _> = rows.columns.iter().cloned().zip(0..).collect();
    let mut batch = next_rows(&mut rows, path)?;
    let first: Vec<_> = batch
        .iter()
        .filter_map(|row| NamedRow::of(&row.content, &positions).ok())
        .take(FIRST_ROWS)
        .collect();
    let columns = columns_of(flags, name, &rows.columns, &first)?;
    let mut counted = 0;
    let mut wordless = 0u64;
    while !batch.is_empty() {
        let cells_of = |content| NamedRow::of(content, &positions)?.cells(&columns);
        let all_cells: Vec<_> =
            batch.iter().map(|row| (row.line, cells_of(&row.content))).collect();
        if order.is_none() {
            let readable = all_cells.iter().filter_map(|(_, cells)| cells.as_ref().ok());
            order = DateOrder::of(readable.map(|cells| cells.date.as_str()));
        }
        for (line, cells) in &all_cells {
            let row = match cells {
                Ok(cells) if cells.query == NO_QUERY => continue,
                Ok(cells) => parse_row(cells, order),
                Err(cause) => Err(anyhow!("{cause}")),
            };
            match row {
                Err(cause) => skipped.add(name, *line, cause)?,
                Ok(row) => match log.add(row)? {
                    Ok(()) => counted += 1,
                    Err(QueryError::NoWords) => wordless += 1,
                    Err(cause) => skipped.add(name, *line, cause)?,
                },
            }
        }
        batch = next_rows(&mut rows, path)?;
    }
    if wordless > 0 {
        note(&format!(
            "warning: {name}: left out for having no letter or digit: {}",
            count(wordless, "row")
        ));
    }
    Ok(counted)
}

fn parse_row(cells: &Cells, order: Option<DateOrder>) -> anyhow::Result<Row<'_>> {
    let Cells { query, count, overview, date } = cells;
    let count = match count.trim() {
        "" => 1,
        cell => whole_number(cell)
            .with_context(|| format!("the count must be a whole number, not {}", quoted(cell)))?,
    };
    let day = match date.trim() {
        "" => None,
        cell => Some(parse_day(cell, order)?),
    };
    ensure!(
        !query.trim().contains(['\n', '\r', '\0']),
        "the query has a line break or a zero byte in it"
    );
    Ok(Row { query: query.trim(), count, overview: overview.as_bytes(), day })
}
