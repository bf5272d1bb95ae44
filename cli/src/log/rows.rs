//! Reads the rows of a query log's file into the log.

use std::collections::BTreeMap;
use std::path::Path;
use std::time::{Duration, UNIX_EPOCH};

use anyhow::{Context, anyhow, ensure};
use foretype_input::{Content, Date, DateOrder, Expected, Rows, quoted, whole_number};
use foretype_store::query_log::{Day, OVERVIEW_BYTES, QueryError, QueryLogBuilder, Row};
use serde_json::value::RawValue;

use crate::input::{self, Skipped};
use crate::output::count;
use crate::printable::note;

const COLUMNS: [&str; 4] = ["query", "count", "overview", "date"];
/// JSON can take six bytes for each of an overview's.
pub const EXPECTED: Expected =
    Expected { item: "query", needs_item: true, names: &[], row_bytes: 7 * OVERVIEW_BYTES };
/// The day that spreadsheets give the number 0, as days before 1970.
const SPREADSHEET_EPOCH: u64 = 25_569;

/// One for each of the columns.
type Cells = [String; 4];

/// Adds the `rows` of the file at `path`, and returns how many counted.
pub fn add(
    log: &mut QueryLogBuilder,
    mut rows: Rows,
    path: &Path,
    mut order: Option<DateOrder>,
    skipped: &mut Skipped,
) -> anyhow::Result<u64> {
    let name = &input::name(path);
    let places = COLUMNS.map(|column| {
        rows.columns.iter().position(|name| name.trim().eq_ignore_ascii_case(column))
    });
    ensure!(
        rows.columns.is_empty() || places[0].is_some(),
        "{name} has no `query` column, but {:?}",
        rows.columns
    );
    let ignore = |unused: &str| {
        note(&format!(
            "warning: {name}: the column {unused:?} is ignored; the columns that count are {COLUMNS:?}"
        ))
    };
    let unused =
        rows.columns.iter().enumerate().filter(|(place, _)| !places.contains(&Some(*place)));
    unused.for_each(|(_, column)| ignore(column));
    let (mut counted, mut wordless) = (0, 0u64);
    loop {
        let batch = input::next_rows(&mut rows, path)?;
        if batch.is_empty() {
            break;
        }
        if let Some(Ok(Content::Json(json))) =
            batch.first().map(|row| &row.content).filter(|_| counted == 0)
        {
            let keys = serde_json::from_str::<BTreeMap<String, &RawValue>>(json)
                .unwrap_or_default()
                .into_keys();
            keys.filter(|key| !COLUMNS.contains(&&*key.trim().to_lowercase()))
                .for_each(|key| ignore(&key));
        }
        let cells = |content: Result<Content, String>| match content {
            Ok(Content::Json(json)) => of_json(&json),
            Ok(Content::Cells(cells)) => {
                Ok(places.map(|place| cells.get(place?).cloned()).map(Option::unwrap_or_default))
            }
            Err(cause) => Err(anyhow!(cause)),
        };
        let batch: Vec<_> = batch.into_iter().map(|row| (row.line, cells(row.content))).collect();
        order = order.or_else(|| {
            DateOrder::of(batch.iter().flat_map(|row| &row.1).map(|[.., date]| &**date))
        });
        for (line, cells) in &batch {
            match cells
                .as_ref()
                .map_err(|cause| anyhow!("{cause}"))
                .and_then(|cells| row(cells, order))
            {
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

fn of_json(json: &str) -> anyhow::Result<Cells> {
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
    Ok([query?, count?, overview?, date?])
}

fn row(
    [query, count, overview, date]: &Cells,
    order: Option<DateOrder>,
) -> anyhow::Result<Row<'_>> {
    let count = match count.trim() {
        "" => 1,
        cell => whole_number(cell)
            .with_context(|| format!("the count must be a whole number, not {}", quoted(cell)))?,
    };
    let day = Some(date.trim())
        .filter(|date| !date.is_empty())
        .map(|date| day(date, order))
        .transpose()?;
    ensure!(
        !query.trim().contains(['\n', '\r', '\0']),
        "the query has a line break or a zero byte in it"
    );
    Ok(Row { query: query.trim(), count, overview: overview.as_bytes(), day })
}

fn day(cell: &str, order: Option<DateOrder>) -> anyhow::Result<Day> {
    let whole = cell
        .split_once(['.', ','])
        .filter(|(_, fraction)| fraction.parse::<u64>().is_ok())
        .map_or(cell, |(whole, _)| whole);
    let seconds = match (whole.len(), whole.parse::<u64>()) {
        (5, Ok(days)) => days.checked_sub(SPREADSHEET_EPOCH).map(|days| days * 86_400),
        (8, Ok(_)) => {
            return day(&format!("{}-{}-{}", &whole[..4], &whole[4..6], &whole[6..]), order);
        }
        (9 | 10, Ok(seconds)) => Some(seconds),
        (12 | 13, Ok(milliseconds)) => Some(milliseconds / 1000),
        _ => None,
    };
    let date = Date::read(cell, order).map_err(anyhow::Error::msg)?;
    let of_date =
        date.and_then(|(date, _)| humantime::parse_rfc3339(&format!("{date}T00:00:00Z")).ok());
    let time = of_date.or(seconds.map(|seconds| UNIX_EPOCH + Duration::from_secs(seconds)));
    time.map(Day::of).with_context(|| {
        format!("the date must be one such as 2026-01-31, or Unix time, not {}", quoted(cell))
    })
}
