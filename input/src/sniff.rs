//! Tells a file's layout from its start.

use serde_json::{Map, Value};

use crate::error::InputError;
use crate::json::Values;
use crate::options::{Expected, Format, Options};
use crate::sample::Sample;

/// The delimiters that are tried. Of two that fit equally well the earlier wins, because it is less
/// likely to be a part of the cells' text.
const DELIMITERS: [char; 4] = ['\t', ';', ',', '|'];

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

/// Where a table's column names come from.
pub(crate) enum Header {
    /// The names are in the row on this line.
    OnLine(usize),
    /// The columns have their names from the user, and the rows come after this line.
    Given { after: usize },
}

/// The delimiter that a first line such as `sep=;` names.
pub(crate) fn declared_delimiter(start: &[u8]) -> Option<char> {
    let line = std::str::from_utf8(start.split(|&byte| byte == b'\n').next()?).ok()?;
    let (key, rest) = line.trim_start_matches('"').split_at_checked(4)?;
    rest.chars().next().filter(|_| key.eq_ignore_ascii_case("sep="))
}

/// The layout of a file that has this `start`. `named` is the format that the file's name suggests.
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
    // The flags count for more than the contents, and the contents for more than the file's name.
    match format.or(is_json.then_some(Format::Json)).or(named) {
        Some(Format::List) => Ok(Layout::List),
        Some(Format::Json) => Ok(json_layout(start, expected)),
        format => table_layout(start, format.is_some(), options, expected),
    }
}

/// The delimiter and header of a table. Unless the file `is_table` for sure, it may prove to be a list.
fn table_layout(
    start: &[u8],
    is_table: bool,
    options: &Options,
    expected: &Expected,
) -> Result<Layout, InputError> {
    let declared = declared_delimiter(start);
    // A line that declares the delimiter is not a row.
    let after = usize::from(declared.is_some());
    let above_header = options.header.map_or(after, |line| line.saturating_sub(1));
    let sample_with = |delimiter| Sample::new(start, delimiter, above_header);
    let sample = match options.delimiter.or(declared) {
        Some(delimiter) => sample_with(delimiter),
        // `max_by_key` gives the last of equals, so the order is reversed for the first to win.
        None => DELIMITERS
            .map(sample_with)
            .into_iter()
            .rev()
            .max_by_key(|sample| sample.fit(expected))
            .unwrap_or_else(|| sample_with(',')),
    };
    let header = if !options.columns.is_empty() {
        Header::Given { after: options.header.unwrap_or(after) }
    } else if let Some(line) = options.header {
        Header::OnLine(line)
    } else if sample.is_empty() || (!is_table && !sample.looks_like_a_table(start, expected)) {
        return Ok(Layout::List);
    } else {
        Header::OnLine(sample.header(expected)?)
    };
    Ok(Layout::Table { delimiter: sample.delimiter, header })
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
    if !is_record && !values().has_several() && matches!(values().enter_array(&[]), Ok(Some(_))) {
        return Layout::WrappedJson;
    }
    // JSON Lines is preferred, because there a broken record harms no other. One whole object in the
    // first two lines is evidence enough, since the other line may be such a broken record.
    let mut lines = start.split(|&byte| byte == b'\n').filter(|line| !line.trim_ascii().is_empty());
    let is_whole = |line: &[u8]| line.starts_with(b"{") && line.trim_ascii_end().ends_with(b"}");
    let Some(first) = lines.next().map(<[u8]>::trim_ascii) else { return Layout::JsonLines };
    let second = lines.next();
    let is_array = first.starts_with(b"[");
    let is_one_line_of_objects =
        second.is_none() && first.windows(2).any(|pair| pair == b"}{") && values().has_several();
    let spans_lines = !is_whole(first) && second.is_some_and(|second| !is_whole(second));
    if is_array || is_one_line_of_objects || spans_lines { Layout::Json } else { Layout::JsonLines }
}
