//! Turns a table's rows into JSON objects. A column whose first cells are all numbers, dates or
//! truth values gets that type, so that filters and weights work as they would on JSON.

use std::borrow::Cow;

use crate::{Content, Date, DateOrder, Decimal, Row, quoted};

/// What the collection does with some fields, and how the user says that they are written.
#[derive(Clone, Debug, Default)]
pub struct Roles {
    /// These stay text, as they stand.
    pub verbatim: Vec<String>,
    /// The values of these count, so a doubt about one is an error. In any other field, such a
    /// value stays text.
    pub compared: Vec<String>,
    /// These must be numbers, whatever the other cells are.
    pub numeric: Vec<String>,
    /// The mark before a fraction.
    pub decimal: Option<Decimal>,
    /// The order of day and month.
    pub dates: Option<DateOrder>,
}

#[derive(Clone, Copy)]
enum Kind {
    Text,
    Truth,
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
pub struct Columns(Vec<Column>);

/// What spreadsheets and databases write for a missing value.
fn is_missing(cell: &str) -> bool {
    ["", "-", "\\N", "na", "n/a", "#n/a", "nan", "null"]
        .iter()
        .any(|mark| mark.eq_ignore_ascii_case(cell))
}

fn truth(cell: &str) -> Option<&'static str> {
    ["true", "false"].into_iter().find(|truth| truth.eq_ignore_ascii_case(cell))
}

/// If its value `is_wanted`, a cell without its currency sign, and with full-width digits made plain.
fn amount(cell: &str, is_wanted: bool) -> Cow<'_, str> {
    let plain = |c: char| {
        c.try_into()
            .ok()
            .and_then(|code: u16| u8::try_from(code.checked_sub(0xfee0)?).ok())
            .filter(u8::is_ascii_graphic)
            .map_or(c, char::from)
    };
    match cell.trim_matches(['$', '€', '£', '¥', '₹', '₩']).trim() {
        _ if !is_wanted => cell.into(),
        bare if bare.is_ascii() => bare.into(),
        bare => bare.chars().map(plain).collect(),
    }
}

/// The mark in the first of `cells` that is a number with only one of the two.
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
        let mut all = vec![Vec::new(); names.len()];
        for row in rows {
            let Ok(Content::Cells(cells)) = &row.content else { continue };
            all.iter_mut()
                .zip(cells)
                .filter(|(_, cell)| !is_missing(cell))
                .for_each(|(column, cell)| column.push(&**cell));
        }
        let column = |(name, cells): (&String, &Vec<&str>)| {
            let mut known = roles.verbatim.iter().chain(&roles.compared).chain(&roles.numeric);
            let name =
                known.find(|known| known.to_lowercase() == name.to_lowercase()).unwrap_or(name);
            let is_compared = roles.compared.contains(name) || roles.numeric.contains(name);
            let all_are = |test: &dyn Fn(&str) -> bool| {
                !cells.is_empty() && cells.iter().all(|cell| test(cell))
            };
            let amounts: Vec<_> = cells.iter().map(|cell| amount(cell, is_compared)).collect();
            let amounts: Vec<&str> = amounts.iter().map(|amount| &**amount).collect();
            let odd: Vec<_> = amounts
                .iter()
                .filter(|cell| Decimal::BOTH.iter().all(|decimal| decimal.read(cell).is_none()))
                .collect();
            // A filter on prices should work despite a `call us`, but one `01234` makes them all codes.
            let has_few_odd = is_compared
                && 2 * odd.len() < cells.len()
                && !odd.iter().any(|cell| cell.starts_with('0'));
            let are_numbers = !cells.is_empty() && (odd.is_empty() || has_few_odd);
            if let Some(first) =
                odd.first().filter(|_| are_numbers && !roles.numeric.contains(name))
            {
                notes.push(format!(
                    "the column {} holds numbers, but {} stays text",
                    quoted(name),
                    quoted(first)
                ));
            }
            let kind = match () {
                _ if roles.verbatim.contains(name) => Kind::Text,
                _ if are_numbers || roles.numeric.contains(name) => {
                    Kind::Number(roles.decimal.or_else(|| decimal_of(&amounts)))
                }
                _ if all_are(&|cell| truth(cell).is_some()) => Kind::Truth,
                // `10.11.12` may be anything.
                _ if all_are(&|cell| {
                    Date::read(cell, None) != Ok(None)
                        && (is_compared || cell.len() > 8 || cell.contains('/'))
                }) =>
                {
                    Kind::Date(roles.dates.or_else(|| DateOrder::of(cells.iter().copied())))
                }
                _ => Kind::Text,
            };
            Column {
                name: name.clone(),
                key: serde_json::Value::from(&**name).to_string(),
                kind,
                is_compared,
            }
        };
        let mut columns: Vec<_> = names.iter().zip(&all).map(column).collect();
        // One program wrote the whole file, so a column that does not tell goes by one that does.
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
                Kind::Text | Kind::Truth => {}
            }
        }
        Self(columns)
    }

    /// The JSON of a row's `content`. An empty cell is left out.
    pub fn json(&self, content: Content) -> Result<String, String> {
        let cells = match content {
            Content::Json(json) => return Ok(json),
            Content::Cells(cells) => cells,
        };
        let mut members = Vec::new();
        for (column, cell) in self.0.iter().zip(cells) {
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
    /// A cell as JSON of the column's type, if it fits that.
    fn typed(&self, cell: &str) -> Result<Option<String>, String> {
        let doubt = |problem: &str| {
            Err(format!("{} {problem}; give --decimal point or --decimal comma", quoted(cell)))
        };
        match self.kind {
            Kind::Text => Ok(None),
            Kind::Truth => Ok(truth(cell).map(String::from)),
            Kind::Date(order) => {
                let date = Date::read(cell, order)?;
                Ok(date.map(|(date, time)| {
                    serde_json::Value::from(format!("{date}{time}")).to_string()
                }))
            }
            Kind::Number(decimal) => {
                match (
                    decimal,
                    Decimal::BOTH.map(|decimal| decimal.read(&amount(cell, self.is_compared))),
                ) {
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
