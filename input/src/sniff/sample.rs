//! Judges the first rows of a file as a table with one delimiter, and finds their header.

use crate::error::{InputError, quoted};
use crate::lines::Lines;
use crate::options::Expected;

/// How many rows are judged. That is plenty to show a table's width, and keeps counting them cheap.
const SAMPLE_ROWS: usize = 200;
/// The header is looked for among this many rows, since titles and notes may stand above it.
const TITLE_ROWS: usize = 20;
/// A number in this range may be a year, and so may name a column. Any other number is data.
const YEARS: std::ops::Range<f64> = 1900.0..2100.0;

/// A row that is not empty.
struct SampleRow {
    line: usize,
    cells: Vec<String>,
}

impl SampleRow {
    /// How many of the cells are not empty.
    fn filled(&self) -> usize {
        self.cells.iter().filter(|cell| !cell.is_empty()).count()
    }
}

/// The first rows of a file, as one delimiter splits them.
pub(crate) struct Sample {
    pub delimiter: char,
    rows: Vec<SampleRow>,
    /// The commonest number of cells in a row.
    width: usize,
    /// How many rows have that many cells.
    regular: usize,
}

/// How well a delimiter suits a file. Greater is better, and the fields count in their order.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Fit {
    /// The delimiter gives a header of several cells, one of which is an expected name.
    has_header: bool,
    /// How many rows have the commonest width, if that is more than one cell.
    regular_rows: usize,
    /// The delimiter is the comma and splits nothing. A file of one column is taken to have commas.
    is_default: bool,
}

impl Sample {
    /// Splits the rows that begin after line number `after` in the `start` of a file.
    pub fn new(start: &[u8], delimiter: char, after: usize) -> Self {
        let mut lines = Lines::new(start, start.len());
        let rows: Vec<_> = std::iter::from_fn(|| lines.next_row(delimiter).ok()?)
            .filter(|row| row.line > after)
            .take(SAMPLE_ROWS)
            .filter_map(|row| Some(SampleRow { line: row.line, cells: row.cells.ok()? }))
            .filter(|row| row.filled() > 0)
            .collect();
        let widths = || rows.iter().map(|row| row.cells.len());
        // Of two widths that are as common, the greater wins, since rows may leave out their last cells.
        let (regular, width) = widths()
            .map(|width| (widths().filter(|&other| other == width).count(), width))
            .max()
            .unwrap_or_default();
        Self { delimiter, rows, width, regular }
    }

    pub fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    /// The first row that has an expected name, and is full enough not to be a title.
    fn named_header(&self, expected: &Expected) -> Option<&SampleRow> {
        let is_item = |cell: &str| expected.needs_item && cell.eq_ignore_ascii_case(expected.item);
        let is_known = |cell: &String| is_item(cell) || expected.knows(cell);
        let is_full = |row: &SampleRow| 2 * row.filled() > self.width || expected.needs_item;
        self.rows.iter().take(TITLE_ROWS).find(|row| row.cells.iter().any(is_known) && is_full(row))
    }

    pub fn fit(&self, expected: &Expected) -> Fit {
        let is_split = self.width > 1;
        Fit {
            has_header: self.named_header(expected).is_some_and(|row| row.cells.len() > 1),
            regular_rows: if is_split { self.regular } else { 0 },
            is_default: !is_split && self.delimiter == ',',
        }
    }

    /// Whether a file that may be a plain list is a table.
    pub fn looks_like_a_table(&self, start: &[u8], expected: &Expected) -> bool {
        // Nine rows in ten must have the same width.
        let is_regular = self.width > 1 && 10 * self.regular >= 9 * self.rows.len();
        // A list of names such as `Paris, France` is as regular as a table is.
        let first =
            start.trim_ascii_start().split(|&byte| byte == b'\n').next().unwrap_or_default();
        let is_prose = first.windows(2).any(|pair| pair == [self.delimiter as u8, b' ']);
        self.fit(expected).has_header
            || is_regular && (self.delimiter == '\t' || !is_prose && self.rows.len() > 1)
    }

    /// The line that the header is on. The sample must not be empty.
    pub fn header(&self, expected: &Expected) -> Result<usize, InputError> {
        let rows = || self.rows.iter().take(TITLE_ROWS);
        // A title has fewer cells than the rows have, even if commas pad it.
        let fullest = rows().map(SampleRow::filled).max().unwrap_or(0).min(self.width);
        let is_header = |row: &&SampleRow| {
            (row.cells.len() >= fullest && 2 * row.filled() > fullest)
                || row.cells.iter().all(|cell| expected.knows(cell))
        };
        let first = rows().find(is_header).unwrap_or(&self.rows[0]);
        let stands_apart = rows().all(|row| row.line != first.line + 1);
        // An expected name may also be a cell of data. A later row with such a name is therefore the
        // header only if `first` is likely to be a title.
        let named = self.named_header(expected).filter(|row| {
            expected.needs_item
                || row.line <= first.line
                || stands_apart
                || row.filled() > first.filled()
        });
        if let Some(named) = named {
            return Ok(named.line);
        }
        let is_data = |cell: &&String| {
            cell.starts_with(|c: char| c.is_ascii_digit())
                && cell.parse::<f64>().is_ok_and(|number| !YEARS.contains(&number))
        };
        let problem = if expected.needs_item {
            format!("expected a header with a `{}` column", expected.item)
        } else if let Some(cell) = first.cells.iter().find(is_data) {
            format!("expected a header, but {} is no column's name", quoted(cell))
        } else {
            return Ok(first.line);
        };
        let naming = if expected.needs_item {
            "name that column with --query-column"
        } else {
            "name the columns with --columns"
        };
        let remedies =
            format!("{naming}, give the header's line with --header, or give --format list");
        Err(InputError::Layout(first.line, format!("{problem}; {remedies}")))
    }
}
