//! Tells a file's layout from its start.

use serde_json::{Map, Value};

use crate::json::Values;
use crate::lines::Lines;
use crate::{Expected, Format, InputError, Options, quoted};

/// Of two that fit as well, the earlier is likelier to be no part of the text.
const DELIMITERS: [char; 4] = ['\t', ';', ',', '|'];
const SAMPLE_ROWS: usize = 200;
/// A header is looked for among this many rows.
const TITLE_ROWS: usize = 20;

pub(crate) enum Layout {
    JsonLines,
    /// An array, or values over several lines.
    Json,
    /// One object, with the records in an array under a key.
    WrappedJson,
    Table {
        delimiter: char,
        header: Header,
    },
    List,
}

pub(crate) enum Header {
    OnLine(usize),
    /// The columns have their names from the user, and the rows come after this line.
    Given {
        after: usize,
    },
}

impl Expected<'_> {
    pub(crate) fn knows(&self, name: &str) -> bool {
        let name = name.to_lowercase();
        self.names.iter().any(|known| known.to_lowercase() == name)
    }
}

/// The delimiter that a first line such as `sep=;` names.
pub(crate) fn declared_delimiter(start: &[u8]) -> Option<char> {
    let line = std::str::from_utf8(start.split(|&byte| byte == b'\n').next()?).ok()?;
    let (key, rest) = line.trim_start_matches('"').split_at_checked(4)?;
    rest.chars().next().filter(|_| key.eq_ignore_ascii_case("sep="))
}

/// `named` is the format that the file's name suggests.
pub(crate) fn layout(
    start: &[u8],
    named: Option<Format>,
    options: &Options,
    expected: &Expected,
) -> Result<Layout, InputError> {
    if options.records.is_some() {
        return Ok(Layout::WrappedJson);
    }
    let declared = declared_delimiter(start);
    let is_table = declared.or(options.delimiter).is_some()
        || options.header.is_some()
        || !options.columns.is_empty();
    let format = options.format.or(is_table.then_some(Format::Table));
    let mut significant = start.iter().filter(|byte| !byte.is_ascii_whitespace());
    let is_json = matches!(
        (significant.next(), significant.next()),
        (Some(b'{'), Some(b'"' | b'}')) | (Some(b'['), Some(b'{' | b'"'))
    );
    match format.or(is_json.then_some(Format::Json)).or(named) {
        Some(Format::List) => Ok(Layout::List),
        Some(Format::Json) => Ok(json_layout(start, expected)),
        format => {
            let after = usize::from(declared.is_some());
            let cut = |delimiter| {
                Sample::cut(
                    start,
                    delimiter,
                    options.header.map_or(after, |line| line.saturating_sub(1)),
                )
            };
            let sample = match options.delimiter.or(declared) {
                Some(delimiter) => cut(delimiter),
                None => DELIMITERS
                    .map(cut)
                    .into_iter()
                    .rev()
                    .max_by_key(|sample| sample.fit(expected))
                    .unwrap_or_else(|| cut(',')),
            };
            let header = match options.header {
                _ if !options.columns.is_empty() => {
                    Header::Given { after: options.header.unwrap_or(after) }
                }
                Some(line) => Header::OnLine(line),
                None if sample.rows.is_empty()
                    || (format.is_none() && !sample.looks_like_a_table(start, expected)) =>
                {
                    return Ok(Layout::List);
                }
                None => Header::OnLine(sample.header(expected)?),
            };
            Ok(Layout::Table { delimiter: sample.delimiter, header })
        }
    }
}

/// The path to the longest list of several objects in a file that is one small object.
pub(crate) fn inner_list(start: &[u8]) -> Option<String> {
    fn longest(value: &Value) -> Option<(usize, String)> {
        let within = |(key, value): (&String, &Value)| match value.as_array() {
            Some(items) => {
                (items.len() > 1 && items[0].is_object()).then(|| (items.len(), key.clone()))
            }
            None => longest(value).map(|(length, path)| (length, format!("{key}.{path}"))),
        };
        value.as_object()?.iter().filter_map(within).max()
    }

    longest(&serde_json::from_slice(start).ok()?).map(|(_, path)| path)
}

fn json_layout(start: &[u8], expected: &Expected) -> Layout {
    let values = || Values::new(start, start.len());
    // A record may hold a list of objects too, but it has a name or an id beside that.
    let keys = serde_json::from_slice::<Map<_, _>>(start).unwrap_or_default();
    let is_record = keys.keys().any(|key| expected.knows(key) || key == expected.item);
    if !is_record && !values().has_several() && matches!(values().unwrap(&[]), Ok(Some(_))) {
        return Layout::WrappedJson;
    }
    // Line by line, a broken record harms no other. One of two lines is enough, as the first may be it.
    let mut lines = start.split(|&byte| byte == b'\n').filter(|line| !line.trim_ascii().is_empty());
    let is_whole = |line: &[u8]| line.starts_with(b"{") && line.trim_ascii_end().ends_with(b"}");
    match lines.next().map(<[u8]>::trim_ascii) {
        Some(first)
            if first.starts_with(b"[")
                || first.windows(2).any(|pair| pair == b"}{")
                    && values().has_several()
                    && lines.clone().next().is_none() =>
        {
            Layout::Json
        }
        Some(first) if !is_whole(first) && lines.next().is_some_and(|second| !is_whole(second)) => {
            Layout::Json
        }
        _ => Layout::JsonLines,
    }
}

/// The first rows, as one delimiter cuts them.
struct Sample {
    delimiter: char,
    /// Those that are not empty, each with its line.
    rows: Vec<(usize, Vec<String>)>,
    /// The commonest number of cells, and how many rows have it.
    width: usize,
    regular: usize,
}

impl Sample {
    fn cut(start: &[u8], delimiter: char, after: usize) -> Self {
        let mut lines = Lines::new(start, start.len());
        let rows: Vec<_> = std::iter::from_fn(|| lines.next_cells(delimiter).ok()?)
            .filter(|(line, _)| *line > after)
            .take(SAMPLE_ROWS)
            .filter_map(|(line, cells)| Some((line, cells.ok()?)))
            .filter(|(_, cells)| cells.iter().any(|cell| !cell.is_empty()))
            .collect();
        let widths = || rows.iter().map(|(_, cells)| cells.len());
        let (regular, width) = widths()
            .map(|width| (widths().filter(|&other| other == width).count(), width))
            .max()
            .unwrap_or_default();
        Self { delimiter, rows, width, regular }
    }

    /// The first row with a name that is expected.
    fn named_header(&self, expected: &Expected) -> Option<&(usize, Vec<String>)> {
        let is_known = |cell: &String| match expected.needs_item {
            true => cell.eq_ignore_ascii_case(expected.item),
            false => expected.knows(cell),
        };
        let is_full = |cells: &[String]| {
            2 * cells.iter().filter(|cell| !cell.is_empty()).count() > self.width
                || expected.needs_item
        };
        self.rows
            .iter()
            .take(TITLE_ROWS)
            .find(|(_, cells)| cells.iter().any(is_known) && is_full(cells))
    }

    /// Greater is better. Text with no delimiter in it is taken to have commas.
    fn fit(&self, expected: &Expected) -> (bool, usize, bool) {
        let has_header = self.named_header(expected).is_some_and(|(_, cells)| cells.len() > 1);
        let is_cut = self.width > 1;
        (has_header, if is_cut { self.regular } else { 0 }, !is_cut && self.delimiter == ',')
    }

    fn looks_like_a_table(&self, start: &[u8], expected: &Expected) -> bool {
        let is_regular = self.width > 1 && 10 * self.regular >= 9 * self.rows.len();
        // A list of names such as `Paris, France` is as regular as a table is.
        let first =
            start.trim_ascii_start().split(|&byte| byte == b'\n').next().unwrap_or_default();
        let is_prose = first.windows(2).any(|pair| pair == [self.delimiter as u8, b' ']);
        self.fit(expected).0
            || is_regular && (self.delimiter == '\t' || !is_prose && self.rows.len() > 1)
    }

    fn header(&self, expected: &Expected) -> Result<usize, InputError> {
        let filled = |cells: &[String]| cells.iter().filter(|cell| !cell.is_empty()).count();
        let rows = || self.rows.iter().take(TITLE_ROWS);
        // A title has fewer cells than the rows have, even if commas pad it.
        let fullest = rows().map(|(_, cells)| filled(cells)).max().unwrap_or(0).min(self.width);
        let is_header = |cells: &[String]| {
            (cells.len() >= fullest && 2 * filled(cells) > fullest)
                || cells.iter().all(|cell| expected.knows(cell))
        };
        let first = rows().find(|(_, cells)| is_header(cells)).unwrap_or(&self.rows[0]);
        let stands_apart = rows().all(|(line, _)| *line != first.0 + 1);
        // A name that is expected may be a cell of data too, so it counts only under a likely title.
        let named = self.named_header(expected).filter(|(line, cells)| {
            expected.needs_item
                || *line <= first.0
                || stands_apart
                || filled(cells) > filled(&first.1)
        });
        let is_data = |cell: &&String| {
            cell.starts_with(|c: char| c.is_ascii_digit())
                && cell.parse::<f64>().is_ok_and(|number| !(1900.0..2100.0).contains(&number))
        };
        let problem = match (named, first.1.iter().find(is_data)) {
            (Some((line, _)), _) => return Ok(*line),
            (None, _) if expected.needs_item => {
                format!("expected a header with a `{}` column", expected.item)
            }
            (None, Some(cell)) => {
                format!("expected a header, but {} is no column's name", quoted(cell))
            }
            (None, None) => return Ok(first.0),
        };
        let remedies = "name the columns with --columns, give the header's line with --header, or give --format list";
        Err(InputError::Layout(first.0, format!("{problem}; {remedies}")))
    }
}
