//! Reads the rows of a query log's file into the log.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::{Context, anyhow, ensure};
use foretype_input::file;
use foretype_input::{Content, DateOrder, Expected, Rows, quoted, whole_number};
use foretype_store::query_log::{OVERVIEW_BYTES, QueryError, QueryLogBuilder, Row};
use serde_json::value::RawValue;

use crate::commands::log::date::parse_day;
use crate::input::reading::next_rows;
use crate::input::skipped::Skipped;
use crate::output::count;
use crate::printable::note;

const COLUMNS: [&str; 4] = ["query", "count", "overview", "date"];
/// JSON can take six bytes for each byte of an overview. The seventh leaves room for the other cells.
pub const EXPECTED: Expected =
    Expected { item: "query", needs_item: true, names: &[], row_bytes: 7 * OVERVIEW_BYTES };

/// The text of a row in each of the `COLUMNS`. A column that the row lacks is empty.
struct Cells {
    query: String,
    count: String,
    overview: String,
    date: String,
}

/// Adds the `rows` of the file at `path`, and returns how many counted.
pub fn add(
    log: &mut QueryLogBuilder,
    mut rows: Rows,
    path: &Path,
    mut order: Option<DateOrder>,
    skipped: &mut Skipped,
) -> anyhow::Result<u64> {
    let name = &file::name(path);
    let positions = COLUMNS.map(|column| {
        rows.columns.iter().position(|name| name.trim().eq_ignore_ascii_case(column))
    });
    let [query_position, ..] = positions;
    ensure!(
        rows.columns.is_empty() || query_position.is_some(),
        "{name} has no `query` column, but {:?}",
        rows.columns
    );
    for (position, column) in rows.columns.iter().enumerate() {
        if !positions.contains(&Some(position)) {
            warn_of_ignored(name, column);
        }
    }
    let mut counted = 0;
    let mut wordless = 0u64;
    loop {
        let batch = next_rows(&mut rows, path)?;
        let Some(first) = batch.first() else { break };
        // JSON has no header, so its first row stands in for one.
        if counted == 0
            && let Ok(Content::Json(json)) = &first.content
        {
            let members: BTreeMap<String, &RawValue> =
                serde_json::from_str(json).unwrap_or_default();
            for key in members.keys() {
                if !COLUMNS.contains(&&*key.trim().to_lowercase()) {
                    warn_of_ignored(name, key);
                }
            }
        }
        let cells = |content: Result<Content, String>| match content {
            Ok(Content::Json(json)) => cells_of_json(&json),
            Ok(Content::Cells(cells)) => Ok(cells_of_table(&cells, positions)),
            Err(cause) => Err(anyhow!(cause)),
        };
        let batch: Vec<_> = batch.into_iter().map(|row| (row.line, cells(row.content))).collect();
        if order.is_none() {
            let readable = batch.iter().filter_map(|(_, cells)| cells.as_ref().ok());
            order = DateOrder::of(readable.map(|cells| cells.date.as_str()));
        }
        for (line, cells) in &batch {
            let row = match cells {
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
    }
    if wordless > 0 {
        note(&format!(
            "warning: {name}: left out for having no letter or digit: {}",
            count(wordless, "row")
        ));
    }
    Ok(counted)
}

fn warn_of_ignored(name: &str, unused: &str) {
    note(&format!(
        "warning: {name}: the column {unused:?} is ignored; the columns that count are {COLUMNS:?}"
    ));
}

/// The `cells` of a table's row that stand at the `positions` of the `COLUMNS`.
fn cells_of_table(cells: &[String], positions: [Option<usize>; 4]) -> Cells {
    let cell_at = |position: Option<usize>| cells.get(position?).cloned();
    let [query, count, overview, date] = positions.map(cell_at).map(Option::unwrap_or_default);
    Cells { query, count, overview, date }
}

fn cells_of_json(json: &str) -> anyhow::Result<Cells> {
    let located = |error: serde_json::Error| {
        anyhow!(error.to_string().replace(" at line 1 column ", " at column "))
    };
    let members: BTreeMap<String, &RawValue> = serde_json::from_str(json).map_err(located)?;
    let member = |column: &str| {
        members
            .iter()
            .find(|(key, _)| key.trim().eq_ignore_ascii_case(column))
            .map(|(_, value)| value.get())
    };
    // These characters begin an object, an array and null.
    ensure!(
        !member("query").context("missing field `query`")?.starts_with(['{', '[', 'n']),
        "the query must be text"
    );
    // A string stands for its contents, and any other value for its JSON.
    let [query, count, overview, date] = COLUMNS.map(|column| {
        match member(column).filter(|&json| json != "null").unwrap_or_default() {
            json if json.starts_with('"') => serde_json::from_str(json).map_err(located),
            json => Ok(json.to_owned()),
        }
    });
    Ok(Cells { query: query?, count: count?, overview: overview?, date: date? })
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
