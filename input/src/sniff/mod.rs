//! Tells a file's layout from its start.

mod foreign;
mod json;
mod outline;
mod sample;

pub(crate) use self::json::{Container, inner_list};
use self::sample::Sample;
use crate::converted::Conversion;
use crate::error::{InputError, invalid};
use crate::exports::{JsonExport, counted};
use crate::options::{Expected, Format, Options};

/// How much of a file's start its layout is told from.
pub(crate) const SNIFFED_BYTES: u64 = 256 << 10;
/// The delimiters that are tried. Of two that fit equally well the earlier wins, because it is less
/// likely to be a part of the cells' text.
const DELIMITERS: [char; 4] = ['\t', ';', ',', '|'];

pub(crate) enum Layout {
    Json(Container, JsonExport),
    Table {
        delimiter: char,
        header: Header,
    },
    List,
    /// A list with a count before each text.
    CountedList,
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

/// The layout of a file that has this `start` and this `name`.
pub(crate) fn layout(
    start: &[u8],
    name: &str,
    options: &Options,
    expected: &Expected,
) -> Result<Layout, InputError> {
    let json = || {
        let (container, export) = json::layout(start, options, expected);
        Ok(Layout::Json(container, export))
    };
    match options.conversion {
        Some(Conversion::Parquet) => return Ok(Layout::Json(Container::Lines, JsonExport::Plain)),
        Some(Conversion::Workbook { .. }) => {
            return table_layout(
                start,
                true,
                &Options { delimiter: Some(','), ..options.clone() },
                expected,
            );
        }
        None if options.records.is_some() => return json(),
        None => {}
    }
    let mut significant = start.iter().filter(|byte| !byte.is_ascii_whitespace());
    let is_json = matches!(
        (significant.next(), significant.next(), significant.next()),
        (Some(b'{'), Some(b'"' | b'}'), _)
            | (Some(b'['), Some(b'{' | b'"'), _)
            | (Some(b'['), Some(b'['), Some(b'"' | b'0'..=b'9'))
    );
    let is_table = declared_delimiter(start).or(options.delimiter).is_some()
        || options.header.is_some()
        || (!options.columns.is_empty() && !is_json);
    // The flags count for more than the contents, and the contents for more than the file's name.
    let format =
        options.format.or(is_table.then_some(Format::Table)).or(is_json.then_some(Format::Json));
    if options.format.is_none() && !is_json {
        if let Some(what) = foreign::format_of(start, name) {
            let remedies = "convert it to CSV or JSON, or give --format list to index its lines";
            return Err(invalid(format!("it is {what}; {remedies}")).into());
        }
        if !is_table && expected.needs_item && counted::is_counted(start) {
            return Ok(Layout::CountedList);
        }
    }
    match format.or(Format::of_name(name)) {
        Some(Format::List) => Ok(Layout::List),
        Some(Format::Json) => json(),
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
