//! Turns rows into JSON objects whose values have their types.
//!
//! A table's column whose first cells are all numbers, dates or truth values gets that type, so that filters
//! and weights work as they would on JSON. JSON stays as it is, apart from a value such as `"89.50 USD"` in
//! a field that is compared. Whoever reads the rows is told of every column in which a value has changed.

mod column;
mod first_note;
mod marks;
mod roles;

use std::collections::BTreeSet;

pub use roles::Roles;

use self::column::{Column, Kind, is_missing};
use self::first_note::FirstNote;
use self::marks::Evidence;
use crate::error::quoted;
use crate::number::{Decimal, is_plain_number};
use crate::object::{string, values_at, with_replaced};
use crate::rows::{Content, Row, Rows};

/// The fields of JSON are judged by this many rows.
const JSON_ROWS: usize = 5000;

struct TypedColumn {
    column: Column,
    /// The name as JSON.
    key: String,
    /// A value that is not stored as it was written.
    rewrite: FirstNote,
    /// An ambiguous value that is compared, and has stayed text.
    doubt: FirstNote,
}

/// The names and types of a table's columns, or of those fields of JSON that need rewriting.
pub struct Columns {
    columns: Vec<TypedColumn>,
}

/// The text of a string or a number in JSON.
fn cell_of(json: &str) -> Option<String> {
    let is_number = json.starts_with(|first: char| first.is_ascii_digit());
    if is_number {
        Some(json.into())
    } else {
        serde_json::from_str::<String>(json).ok().map(|text| text.trim().into())
    }
}

/// The values that the first `rows` of JSON have in a `field`.
fn values_of<'a>(field: &str, rows: &'a [Row]) -> Vec<&'a str> {
    let of_row = |row: &'a Row| match &row.content {
        Ok(Content::Json(json)) => values_at(json, field),
        _ => Vec::new(),
    };
    rows.iter().take(JSON_ROWS).flat_map(of_row).collect()
}

impl Columns {
    /// Types the columns of a `file` by its first `rows`. What the user should know goes in `notes`.
    pub fn new(file: &Rows, rows: &[Row], roles: &Roles, notes: &mut Vec<String>) -> Self {
        if file.columns.is_empty() {
            Self::of_json(rows, roles, notes)
        } else {
            Self::of_table(file, rows, roles, notes)
        }
    }

    fn of_table(file: &Rows, rows: &[Row], roles: &Roles, notes: &mut Vec<String>) -> Self {
        let mut cells_by_column = vec![Vec::new(); file.columns.len()];
        for row in rows {
            let Ok(Content::Cells(cells)) = &row.content else { continue };
            for (column, cell) in cells_by_column.iter_mut().zip(cells) {
                if !is_missing(cell) {
                    column.push(cell.as_str());
                }
            }
        }
        let named = file.columns.iter().zip(&cells_by_column);
        let mut columns: Vec<_> =
            named.map(|(name, cells)| Column::infer(name, cells, true, roles, notes)).collect();
        agree(&mut columns, file.decimal, file.delimiter() == Some(','), roles, notes);
        Self { columns: columns.into_iter().map(TypedColumn::new).collect() }
    }

    fn of_json(rows: &[Row], roles: &Roles, notes: &mut Vec<String>) -> Self {
        let open = roles.compared.iter().filter(|_| roles.are_types_open);
        let lists = roles.lists.iter().map(|(name, _)| name);
        let names: BTreeSet<_> =
            open.chain(&roles.numeric).chain(&roles.times).chain(lists).collect();
        let mut columns = Vec::new();
        let mut values_by_column = Vec::new();
        for name in names {
            let values = values_of(name, rows);
            let cells: Vec<_> = values
                .iter()
                .filter_map(|json| cell_of(json))
                .filter(|cell| !is_missing(cell))
                .collect();
            let cells: Vec<_> = cells.iter().map(String::as_str).collect();
            let mut column = Column::infer(name, &cells, false, roles, notes);
            // A program has put bare numbers in strings, and it writes them as JSON does.
            if let Kind::Number(decimal) = &mut column.kind
                && cells.iter().all(|cell| is_plain_number(cell))
            {
                decimal.get_or_insert(Decimal::Point);
            }
            // Names in JSON differ by their case too.
            if column.name == *name {
                columns.push(column);
                values_by_column.push(values);
            }
        }
        agree(&mut columns, None, true, roles, notes);
        let mut needed = Vec::new();
        for (column, values) in columns.into_iter().zip(values_by_column) {
            let column = TypedColumn::new(column);
            let is_list = matches!(column.column.kind, Kind::List(_));
            if is_list || values.iter().any(|json| column.needs_attention(json)) {
                needed.push(column);
            }
        }
        Self { columns: needed }
    }

    /// The JSON of the `content` of the row on a `line`. An empty cell is left out.
    pub fn json(&self, line: usize, content: Content) -> Result<String, String> {
        match content {
            Content::Json(json) if self.columns.is_empty() => Ok(json),
            Content::Json(json) => self.rewrite(line, json),
            Content::Cells(cells) => self.join(line, cells),
        }
    }

    fn rewrite(&self, line: usize, mut json: String) -> Result<String, String> {
        for column in &self.columns {
            let mut replacements = Vec::new();
            for value in values_at(&json, &column.column.name) {
                if let Some(rewritten) = column.rewritten(line, value)? {
                    column.rewrite.offer(line, || format!("{value} is stored as {rewritten}"));
                    replacements.push((value, rewritten));
                }
            }
            json = with_replaced(&json, replacements);
        }
        Ok(json)
    }

    fn join(&self, line: usize, cells: Vec<String>) -> Result<String, String> {
        let mut members = Vec::new();
        for (column, cell) in self.columns.iter().zip(cells).filter(|(_, cell)| !cell.is_empty()) {
            if is_missing(&cell) && !matches!(column.column.kind, Kind::Text) {
                column.rewrite.offer(line, || format!("{} is left out", quoted(&cell)));
                continue;
            }
            let typed = column.typed(line, &cell)?;
            if let Some(typed) = typed.as_ref().filter(|typed| !is_as_written(typed, &cell)) {
                column.rewrite.offer(line, || format!("{} is stored as {typed}", quoted(&cell)));
            }
            members.push(format!("{}:{}", column.key, typed.unwrap_or_else(|| string(&cell))));
        }
        Ok(format!("{{{}}}", members.join(",")))
    }

    /// An example for each column that has had its first value rewritten, or its first doubt, since the last call.
    pub fn take_notes(&mut self) -> Vec<String> {
        let mut notes = Vec::new();
        for TypedColumn { column, rewrite, doubt, .. } in &mut self.columns {
            let name = quoted(&column.name);
            // A list is made only at the user's word.
            if let Some(example) = rewrite.take().filter(|_| !matches!(column.kind, Kind::List(_)))
            {
                notes.push(format!(
                    "the column {name} is rewritten: {example}; --text keeps it as it is"
                ));
            }
            if let Some(example) = doubt.take() {
                notes.push(format!("the column {name} has values that stay text: {example}"));
            }
        }
        notes
    }
}

/// Whether some `typed` JSON says just what its `cell` does.
fn is_as_written(typed: &str, cell: &str) -> bool {
    typed.trim_matches('"').eq_ignore_ascii_case(cell)
}

/// One program wrote the whole file. So a column that does not show its decimal mark or its order of dates
/// takes that of the first column that does, and a doubtful column must not contradict a certain one.
fn agree(
    columns: &mut [Column],
    known: Option<Decimal>,
    has_commas_between_cells: bool,
    roles: &Roles,
    notes: &mut Vec<String>,
) {
    let is_certain = |column: &&Column| column.marks.is_certain && column.may_hold_amounts();
    let certain =
        known.or_else(|| columns.iter().filter(is_certain).find_map(|column| column.marks.shown));
    let evidence = Evidence { decimal: certain, has_commas_between_cells };
    for column in columns.iter_mut() {
        column.settle(evidence, roles.decimal.is_some(), notes);
    }
    let shown = |column: &Column| if let Kind::Number(shown) = column.kind { shown } else { None };
    let likely = certain.or_else(|| columns.iter().find_map(shown));
    let order = columns
        .iter()
        .find_map(|column| if let Kind::Date(shown) = column.kind { shown } else { None });
    for column in columns {
        // A column that is not compared loses nothing by staying as it was written.
        let decimal = if column.is_compared { likely } else { certain };
        match &mut column.kind {
            Kind::Number(own) | Kind::PlainNumber(own) => *own = own.or(decimal),
            Kind::Date(own) => *own = own.or(order),
            Kind::Text | Kind::Boolean | Kind::List(_) => {}
        }
    }
}

impl TypedColumn {
    fn new(column: Column) -> Self {
        Self {
            key: string(&column.name),
            column,
            rewrite: FirstNote::default(),
            doubt: FirstNote::default(),
        }
    }

    /// A `cell` on a `line` as JSON of the column's type, unless it stays text.
    fn typed(&self, line: usize, cell: &str) -> Result<Option<String>, String> {
        match self.column.typed(cell) {
            Err(doubt) if self.column.is_strict => {
                Err(format!("in the column {}, {doubt}", quoted(&self.column.name)))
            }
            Err(doubt) if self.column.is_compared => {
                self.doubt.offer(line, || doubt);
                Ok(None)
            }
            typed => Ok(typed.unwrap_or_default()),
        }
    }

    /// The text of a value in JSON, if that may be rewritten. A number can only become a date.
    fn open_cell(&self, json: &str) -> Option<String> {
        cell_of(json).filter(|_| json.starts_with('"') || matches!(self.column.kind, Kind::Date(_)))
    }

    /// Whether a value in JSON would be rewritten, or is ambiguous.
    fn needs_attention(&self, json: &str) -> bool {
        let Some(cell) = self.open_cell(json) else { return false };
        !self
            .column
            .typed(&cell)
            .is_ok_and(|typed| typed.is_none_or(|typed| is_as_written(&typed, &cell)))
    }

    /// What takes the place of a value in the JSON on a `line`, if anything.
    fn rewritten(&self, line: usize, json: &str) -> Result<Option<String>, String> {
        let Some(cell) = self.open_cell(json) else { return Ok(None) };
        Ok(self.typed(line, &cell)?.filter(|typed| !is_as_written(typed, &cell)))
    }
}
