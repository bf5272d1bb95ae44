//! Turns a table's rows into JSON objects. A column whose first cells are all numbers, dates or
//! truth values gets that type, so that filters and weights work as they would on JSON.

use std::borrow::Cow;

use crate::date::{Date, DateOrder};
use crate::error::quoted;
use crate::number::Decimal;
use crate::rows::{Content, Row};

/// How far the full-width forms of Unicode are from the ASCII characters that they stand for.
const FULL_WIDTH_OFFSET: u16 = 0xfee0;

/// What the collection does with some fields, and how the user says that they are written.
#[derive(Clone, Debug, Default)]
pub struct Roles {
    /// These fields stay text, exactly as they are written.
    pub verbatim: Vec<String>,
    /// Filters compare the values of these fields, so an ambiguous value is an error. In any other
    /// field, such a value stays text.
    pub compared: Vec<String>,
    /// These fields must be numbers, whatever their first cells look like.
    pub numeric: Vec<String>,
    /// The mark before a fraction.
    pub decimal: Option<Decimal>,
    /// The order of day and month.
    pub dates: Option<DateOrder>,
}

/// A column's type. A number's decimal mark and a date's order are absent while they are not known.
#[derive(Clone, Copy)]
enum Kind {
    Text,
    Boolean,
    Number(Option<Decimal>),
    Date(Option<DateOrder>),
}

struct Column {
    name: String,
    /// The name as JSON.
    key: String,
    kind: Kind,
    is_compared: bool,
}

/// The names and types of a table's columns.
pub struct Columns {
    columns: Vec<Column>,
}

/// What spreadsheets and databases write for a missing value.
fn is_missing(cell: &str) -> bool {
    ["", "-", "\\N", "na", "n/a", "#n/a", "nan", "null"]
        .iter()
        .any(|mark| mark.eq_ignore_ascii_case(cell))
}

fn boolean(cell: &str) -> Option<&'static str> {
    ["true", "false"].into_iter().find(|truth| truth.eq_ignore_ascii_case(cell))
}

/// A cell as a number may be read from it. In a column that `is_compared`, the cell loses its currency
/// sign and its full-width digits are made plain. In any other column it stays as it is.
fn amount(cell: &str, is_compared: bool) -> Cow<'_, str> {
    if !is_compared {
        return cell.into();
    }
    let plain = |c: char| {
        c.try_into()
            .ok()
            .and_then(|code: u16| u8::try_from(code.checked_sub(FULL_WIDTH_OFFSET)?).ok())
            .filter(u8::is_ascii_graphic)
            .map_or(c, char::from)
    };
    let bare = cell.trim_matches(['$', '€', '£', '¥', '₹', '₩']).trim();
    if bare.is_ascii() { bare.into() } else { bare.chars().map(plain).collect() }
}

/// The decimal mark shown by the first of `cells` that is a number with only one of the two marks.
fn decimal_of(cells: &[&str]) -> Option<Decimal> {
    cells.iter().find_map(|cell| match Decimal::BOTH.map(|decimal| decimal.read(cell).is_some()) {
        [true, false] => Some(Decimal::Point),
        [false, true] => Some(Decimal::Comma),
        _ => None,
    })
}

impl Columns {
    /// Types the columns with these `names` by their first `rows`. A name that differs from one in
    /// `roles` only by its case becomes that. What the user should know goes in `notes`.
    pub fn new(names: &[String], rows: &[Row], roles: &Roles, notes: &mut Vec<String>) -> Self {
        let mut cells_by_column = vec![Vec::new(); names.len()];
        for row in rows {
            let Ok(Content::Cells(cells)) = &row.content else { continue };
            for (column, cell) in cells_by_column.iter_mut().zip(cells) {
                if !is_missing(cell) {
                    column.push(cell.as_str());
                }
            }
        }
        let mut columns = Vec::new();
        for (name, cells) in names.iter().zip(&cells_by_column) {
            columns.push(Column::infer(name, cells, roles, notes));
        }
        // One program wrote the whole file, so a column that does not show its decimal mark or its order
        // of dates takes that of the first column that does.
        let decimal = columns
            .iter()
            .find_map(|column| if let Kind::Number(known) = column.kind { known } else { None });
        let order = columns
            .iter()
            .find_map(|column| if let Kind::Date(known) = column.kind { known } else { None });
        for column in &mut columns {
            match &mut column.kind {
                Kind::Number(known) => *known = known.or(decimal),
                Kind::Date(known) => *known = known.or(order),
                Kind::Text | Kind::Boolean => {}
            }
        }
        Self { columns }
    }

    /// The JSON of a row's `content`. An empty cell is left out.
    pub fn json(&self, content: Content) -> Result<String, String> {
        let cells = match content {
            Content::Json(json) => return Ok(json),
            Content::Cells(cells) => cells,
        };
        let mut members = Vec::new();
        for (column, cell) in self.columns.iter().zip(cells) {
            if cell.is_empty() || (is_missing(&cell) && !matches!(column.kind, Kind::Text)) {
                continue;
            }
            let typed = match column.typed(&cell) {
                Err(doubt) if column.is_compared => {
                    return Err(format!("in the column {}, {doubt}", quoted(&column.name)));
                }
                typed => typed.unwrap_or_default(),
            };
            let value = typed.unwrap_or_else(|| serde_json::Value::String(cell).to_string());
            members.push(format!("{}:{value}", column.key));
        }
        Ok(format!("{{{}}}", members.join(",")))
    }
}

impl Column {
    /// Types one column by its first `cells`, of which none is missing.
    fn infer(name: &String, cells: &[&str], roles: &Roles, notes: &mut Vec<String>) -> Self {
        let mut known = roles.verbatim.iter().chain(&roles.compared).chain(&roles.numeric);
        let name = known.find(|known| known.to_lowercase() == name.to_lowercase()).unwrap_or(name);
        let is_compared = roles.compared.contains(name) || roles.numeric.contains(name);
        let all_are =
            |test: &dyn Fn(&str) -> bool| !cells.is_empty() && cells.iter().all(|cell| test(cell));
        let amounts: Vec<_> = cells.iter().map(|cell| amount(cell, is_compared)).collect();
        let amounts: Vec<&str> = amounts.iter().map(|amount| &**amount).collect();
        let non_numbers: Vec<_> = amounts
            .iter()
            .filter(|cell| Decimal::BOTH.iter().all(|decimal| decimal.read(cell).is_none()))
            .collect();
        // A filter on prices should work despite a few cells such as `call us`. But a single `01234`
        // shows that all the cells are codes.
        let are_mostly_numbers = is_compared
            && 2 * non_numbers.len() < cells.len()
            && !non_numbers.iter().any(|cell| cell.starts_with('0'));
        let are_numbers = !cells.is_empty() && (non_numbers.is_empty() || are_mostly_numbers);
        if are_numbers
            && !roles.numeric.contains(name)
            && let Some(first) = non_numbers.first()
        {
            notes.push(format!(
                "the column {} holds numbers, but {} stays text",
                quoted(name),
                quoted(first)
            ));
        }
        // A cell as short as `10.11.12` may be anything, so it is a date only where dates are compared.
        let is_date = |cell: &str| {
            Date::read(cell, None) != Ok(None)
                && (is_compared || cell.len() > 8 || cell.contains('/'))
        };
        let kind = if roles.verbatim.contains(name) {
            Kind::Text
        } else if are_numbers || roles.numeric.contains(name) {
            Kind::Number(roles.decimal.or_else(|| decimal_of(&amounts)))
        } else if all_are(&|cell| boolean(cell).is_some()) {
            Kind::Boolean
        } else if all_are(&is_date) {
            Kind::Date(roles.dates.or_else(|| DateOrder::of(cells.iter().copied())))
        } else {
            Kind::Text
        };
        let key = serde_json::Value::from(name.as_str()).to_string();
        Self { name: name.clone(), key, kind, is_compared }
    }

    /// A cell as JSON of the column's type, if it fits that.
    fn typed(&self, cell: &str) -> Result<Option<String>, String> {
        let doubt = |problem: &str| {
            Err(format!("{} {problem}; give --decimal point or --decimal comma", quoted(cell)))
        };
        match self.kind {
            Kind::Text => Ok(None),
            Kind::Boolean => Ok(boolean(cell).map(String::from)),
            Kind::Date(order) => {
                let date = Date::read(cell, order)?;
                Ok(date.map(|(date, time)| {
                    serde_json::Value::from(format!("{date}{time}")).to_string()
                }))
            }
            Kind::Number(decimal) => {
                let amount = amount(cell, self.is_compared);
                let readings = [Decimal::Point.read(&amount), Decimal::Comma.read(&amount)];
                match (decimal, readings) {
                    (Some(Decimal::Point), [None, Some(_)])
                    | (Some(Decimal::Comma), [Some(_), None]) => {
                        doubt("has another decimal mark than the other numbers")
                    }
                    (Some(Decimal::Point), [number, _]) | (Some(Decimal::Comma), [_, number]) => {
                        Ok(number)
                    }
                    (None, [Some(point), Some(comma)]) if point != comma => {
                        doubt(&format!("may be {point} or {comma}"))
                    }
                    (None, [point, comma]) => Ok(point.or(comma)),
                }
            }
        }
    }
}
