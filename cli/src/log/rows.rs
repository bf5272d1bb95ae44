//! Reads a query log: JSON Lines, a table with a header, or one query a line.

use std::io::{BufRead, BufReader, Read};
use std::time::{Duration, UNIX_EPOCH};

use anyhow::{Context, anyhow, bail, ensure};
use foretype_store::query_log::{Day, OVERVIEW_BYTES, Row};
use serde::Deserialize;
use serde_json::value::RawValue;

use crate::input::LineReader;
use crate::printable::note;

const COLUMNS: [&str; 4] = ["query", "count", "overview", "date"];
/// JSON can take six bytes for each of an overview's.
const LINE_BYTES: usize = 7 * OVERVIEW_BYTES;

/// Follows a table. No text has this byte, and it ends up in a cell only if a quote is left open.
const END: &[u8] = b"\n\xff";

/// Takes a line's number, and its row or what is wrong with it.
pub type Visit<'a> = dyn FnMut(usize, anyhow::Result<Row>) -> anyhow::Result<()> + 'a;

/// Visits every row of `input`. Its form follows from its start, and from the `ending` of its name.
pub fn read(input: impl Read, ending: &str, visit: &mut Visit) -> anyhow::Result<()> {
    let (is_table, is_json) =
        (matches!(ending, "csv" | "tsv"), matches!(ending, "json" | "jsonl" | "ndjson"));
    let mut input = BufReader::with_capacity(1 << 16, input);
    let start = String::from_utf8_lossy(input.fill_buf()?);
    let first = start
        .trim_start_matches('\u{feff}')
        .trim_start()
        .split(['\n', '\r'])
        .next()
        .unwrap_or_default();
    let names = |separator: u8| {
        first.split(char::from(separator)).map(|name| name.trim().trim_matches('"').to_lowercase())
    };
    let is_header = |&separator: &u8| {
        names(separator).any(|name| name == "query") && (is_table || names(separator).count() > 1)
    };
    let is_quoted = first.starts_with('"');
    match (is_json || first.starts_with('{'), [b'\t', b',', b';'].into_iter().find(is_header)) {
        (true, _) => lines(input, visit, json),
        (_, Some(separator)) => table(input, separator, is_quoted, visit),
        _ if is_table || first.contains('\t') => {
            bail!(
                "expected one query or one JSON object a line, or a header with a `query` column, in UTF-8"
            )
        }
        _ => lines(input, visit, |query, visit| Ok(visit(row([query.as_bytes(), &[], &[], &[]])?))),
    }
}

/// Reads one line, and hands on its row. The inner result is that of doing so.
type Parse =
    fn(&str, &mut dyn FnMut(Row) -> anyhow::Result<()>) -> anyhow::Result<anyhow::Result<()>>;

fn lines(input: impl Read, visit: &mut Visit, parse: Parse) -> anyhow::Result<()> {
    let mut reader = LineReader::new(input, LINE_BYTES);
    while let Some((number, line)) = reader.next()? {
        let parsed = line
            .map_err(Into::into)
            .and_then(|line| parse(line, &mut |row| visit(number, Ok(row))));
        parsed.unwrap_or_else(|error| visit(number, Err(error)))?;
    }
    Ok(())
}

fn json(
    line: &str,
    visit: &mut dyn FnMut(Row) -> anyhow::Result<()>,
) -> anyhow::Result<anyhow::Result<()>> {
    #[derive(Deserialize)]
    struct Fields<'a> {
        #[serde(borrow)]
        query: &'a RawValue,
        #[serde(alias = "Count")]
        count: Option<&'a RawValue>,
        overview: Option<&'a RawValue>,
        date: Option<&'a RawValue>,
    }

    let located = |error: serde_json::Error| {
        anyhow!(error.to_string().replace(" at line 1 column ", " at column "))
    };
    let fields: Fields = serde_json::from_str(line).map_err(located)?;
    ensure!(!fields.query.get().starts_with(['{', '[', 'n']), "the query must be text");
    // A string stands for its contents, and any other value for its JSON.
    let text = |value: Option<&RawValue>| match value.map_or("", RawValue::get) {
        json if json.starts_with('"') => serde_json::from_str(json).map_err(located),
        json => Ok(json.to_owned()),
    };
    let cells = [
        text(Some(fields.query))?,
        text(fields.count)?,
        text(fields.overview)?,
        text(fields.date)?,
    ];
    Ok(visit(row(cells.each_ref().map(|cell| cell.as_bytes()))?))
}

fn table(
    input: impl Read,
    separator: u8,
    is_quoted: bool,
    visit: &mut Visit,
) -> anyhow::Result<()> {
    // In a file with tabs, quotes are part of the query unless the header has them too.
    let mut reader = csv::ReaderBuilder::new()
        .delimiter(separator)
        .quoting(is_quoted || separator != b'\t')
        .flexible(true)
        .from_reader(input.chain(END));
    let header = reader.byte_headers()?.clone();
    let places = COLUMNS.map(|column| {
        header.iter().position(|name| name.trim_ascii().eq_ignore_ascii_case(column.as_bytes()))
    });
    let unused = (0..header.len())
        .filter(|&place| !places.contains(&Some(place)) && !header[place].is_empty());
    for name in unused.map(|place| String::from_utf8_lossy(&header[place])) {
        note(&format!(
            "warning: the column {name:?} is ignored; the columns that count are {COLUMNS:?}"
        ));
    }
    let mut record = csv::ByteRecord::new();
    while reader.read_byte_record(&mut record)? {
        let number = record.position().map_or(0, |position| position.line() as usize);
        match record.iter().rposition(|cell| !cell.trim_ascii().is_empty()) {
            None => {}
            Some(0) if record[0] == END[1..] => {}
            Some(last) if record[last].ends_with(END) => {
                bail!("line {number}: a quote is never closed")
            }
            Some(last) if last >= header.len() => {
                visit(number, Err(anyhow!("the row has more cells than the header")))?
            }
            Some(_) => visit(
                number,
                row(places
                    .map(|place| place.and_then(|place| record.get(place)).unwrap_or_default())),
            )?,
        }
    }
    Ok(())
}

fn row<'a>([query, count, overview, date]: [&'a [u8]; 4]) -> anyhow::Result<Row<'a>> {
    let text =
        |cell| std::str::from_utf8(cell).map(str::trim).ok().context("the text is not UTF-8");
    let shown = |cell: &str| cell.chars().take(40).collect::<String>();
    let count = match text(count)? {
        "" => 1,
        digits => digits.strip_suffix(".0").unwrap_or(digits).parse().ok().with_context(|| {
            format!("the count must be a whole number, not {:?}", shown(digits))
        })?,
    };
    let day = match text(date)? {
        "" => None,
        date => Some(day(date).with_context(|| {
            format!("the date must be YYYY-MM-DD or Unix seconds, not {:?}", shown(date))
        })?),
    };
    ensure!(
        !text(query)?.contains(['\n', '\r', '\0']),
        "the query has a line break or a zero byte in it"
    );
    Ok(Row { query: text(query)?, count, overview, day })
}

fn day(date: &str) -> Option<Day> {
    // Fewer digits are more likely a date without its hyphens, and more are milliseconds.
    if let (9..=10, Ok(seconds)) = (date.len(), date.parse()) {
        return Some(Day::of(UNIX_EPOCH + Duration::from_secs(seconds)));
    }
    let calendar = date.split(['T', ' ']).next()?;
    humantime::parse_rfc3339(&format!("{calendar}T00:00:00Z")).ok().map(Day::of)
}
