//! Finds one column's type from its first cells, and turns its cells into JSON of that type.

use std::borrow::Cow;
use std::collections::BTreeSet;

use super::marks::{Evidence, Marks};
use super::roles::Roles;
use crate::date::{Date, DateOrder, is_clearly_date, may_be_date, of_day_number};
use crate::error::quoted;
use crate::names;
use crate::number::{Decimal, is_plain_number, split_currency};
use crate::object::string;

/// A column's type. A number's decimal mark and a date's order are absent while they are not known.
pub(super) enum Kind {
    Text,
    Boolean,
    Number(Option<Decimal>),
    /// Numbers that need no rewriting. Any other cell stays text.
    PlainNumber(Option<Decimal>),
    Date(Option<DateOrder>),
    /// Several texts in each cell, with this separator between them.
    List(String),
}

pub(super) struct Column {
    pub name: String,
    pub kind: Kind,
    /// What the first cells show, if they look like numbers.
    pub marks: Marks,
    /// Filters compare the column, or it is a weight or a coordinate.
    pub is_compared: bool,
    is_numeric: bool,
    /// An ambiguous value is an error.
    pub is_strict: bool,
    /// The first cell that would be rewritten as a number.
    example: String,
}

/// What spreadsheets and databases write for a missing value.
pub(super) fn is_missing(cell: &str) -> bool {
    ["", "-", "\\N", "na", "n/a", "#n/a", "nan", "null"]
        .iter()
        .any(|mark| mark.eq_ignore_ascii_case(cell))
}

fn boolean(cell: &str) -> Option<&'static str> {
    ["true", "false"].into_iter().find(|truth| truth.eq_ignore_ascii_case(cell))
}

impl Column {
    /// Types one column by its first `cells`, of which none is missing. A `name` that differs from one in
    /// `roles` only by its case becomes that.
    pub fn infer(
        name: &str,
        cells: &[&str],
        is_in_table: bool,
        roles: &Roles,
        notes: &mut Vec<String>,
    ) -> Self {
        let lower_case = name.to_lowercase();
        let name = roles
            .names()
            .find(|known| known.to_lowercase() == lower_case)
            .map_or(name, |known| known)
            .to_owned();
        let is_numeric = roles.numeric.contains(&name);
        let is_compared = is_numeric || roles.compared.contains(&name);
        let mut column = Self {
            kind: Kind::Text,
            marks: Marks::default(),
            is_compared,
            is_numeric,
            is_strict: is_compared && !roles.lenient.contains(&name),
            example: String::new(),
            name,
        };
        column.kind = column.kind_of(cells, is_in_table, roles, notes);
        column
    }

    fn kind_of(
        &mut self,
        cells: &[&str],
        is_in_table: bool,
        roles: &Roles,
        notes: &mut Vec<String>,
    ) -> Kind {
        let all_are =
            |test: &dyn Fn(&str) -> bool| !cells.is_empty() && cells.iter().all(|cell| test(cell));
        let dates = || Kind::Date(roles.dates.or_else(|| DateOrder::of(cells.iter().copied())));
        let is_compared = self.is_compared;
        // A cell as short as `10.11.12` may be anything, so it is a date only where dates are compared. JSON
        // has better ways to write a date, so there the field's name must say so too.
        let allows_short_dates = is_compared && (is_in_table || names::is_date(&self.name));
        let is_date =
            |cell: &str| if allows_short_dates { may_be_date(cell) } else { is_clearly_date(cell) };
        let may_be_days =
            roles.are_types_open && is_compared && !self.is_numeric && names::is_date(&self.name);
        if let Some((_, separator)) = roles.lists.iter().find(|(name, _)| *name == self.name) {
            Kind::List(separator.clone())
        } else if roles.verbatim.contains(&self.name) {
            Kind::Text
        } else if roles.times.contains(&self.name)
            || (may_be_days && all_are(&|cell| of_day_number(cell).is_some() || is_date(cell)))
        {
            dates()
        } else if roles.degrees.contains(&self.name) {
            let has_comma = cells.iter().any(|cell| cell.contains(','));
            Kind::Number(Some(if has_comma { Decimal::Comma } else { Decimal::Point }))
        } else if self.read_marks(cells, notes) || self.is_numeric {
            Kind::Number(roles.decimal.or(self.marks.shown))
        } else if all_are(&|cell| boolean(cell).is_some()) {
            Kind::Boolean
        } else if all_are(&is_date) {
            dates()
        } else {
            Kind::Text
        }
    }

    /// The part of a `cell` that may be a number, and its currency. Only a compared column has its
    /// currencies split off.
    fn amount<'a>(&self, cell: &'a str) -> (Cow<'a, str>, Option<&'static str>) {
        if self.is_compared { split_currency(cell) } else { (cell.into(), None) }
    }

    /// Notes how the `cells` are written, and returns whether they look like numbers.
    fn read_marks(&mut self, cells: &[&str], notes: &mut Vec<String>) -> bool {
        let (amounts, currencies): (Vec<_>, BTreeSet<_>) =
            cells.iter().map(|cell| self.amount(cell)).unzip();
        let is_number =
            |cell: &&str| Decimal::BOTH.iter().any(|decimal| decimal.read(cell).is_some());
        let (numbers, others): (Vec<&str>, Vec<&str>) =
            amounts.iter().map(|amount| &**amount).partition(is_number);
        // A filter on prices should work despite a few cells such as `call us`. But a single `01234`
        // shows that all the cells are codes.
        let are_mostly_numbers = self.is_compared
            && others.len() < numbers.len()
            && !others.iter().any(|cell| cell.starts_with('0'));
        if !self.is_numeric && (numbers.is_empty() || !(others.is_empty() || are_mostly_numbers)) {
            return false;
        }
        let name = quoted(&self.name);
        if let Some(other) = others.first().filter(|_| !self.is_numeric) {
            notes
                .push(format!("the column {name} holds numbers, but {} stays text", quoted(other)));
        }
        let currencies: Vec<_> = currencies.into_iter().flatten().collect();
        if let [first, second, ..] = currencies[..] {
            notes.push(format!("the column {name} has amounts in both {first} and {second}, which are compared as bare numbers"));
        }
        self.marks = Marks::of(&numbers, !currencies.is_empty());
        self.example =
            numbers.into_iter().find(|cell| !is_plain_number(cell)).unwrap_or_default().into();
        true
    }

    /// Whether the column's name leaves it free to hold amounts.
    pub fn may_hold_amounts(&self) -> bool {
        self.is_numeric || !names::is_no_amount(&self.name)
    }

    /// Decides whether cells that look like numbers are rewritten as such. They are if the user has given
    /// the decimal mark, or else if the `evidence` of the whole file allows it.
    pub fn settle(&mut self, evidence: Evidence, is_mark_given: bool, notes: &mut Vec<String>) {
        let Kind::Number(decimal) = self.kind else { return };
        let is_asked = self.may_hold_amounts() && (self.is_compared || is_mark_given);
        let are_amounts = self.may_hold_amounts()
            && (is_mark_given || self.marks.are_numbers(evidence, self.is_compared));
        if self.marks.are_plain && !is_asked {
            self.kind = Kind::PlainNumber(decimal);
        } else if !self.is_numeric && !are_amounts {
            self.kind = Kind::Text;
            if self.may_hold_amounts() {
                notes.push(format!(
                    "the column {} stays text, since {} need not be a number; --decimal reads it as one, and --split as a list",
                    quoted(&self.name),
                    quoted(&self.example)
                ));
            }
        }
    }

    /// A cell as JSON of the column's type, if it fits that.
    pub fn typed(&self, cell: &str) -> Result<Option<String>, String> {
        match &self.kind {
            Kind::Text => Ok(None),
            Kind::Boolean => Ok(boolean(cell).map(String::from)),
            Kind::Number(decimal) => self.number(cell, *decimal),
            Kind::PlainNumber(decimal) => Ok(self
                .number(cell, *decimal)?
                .filter(|number| number == cell || self.may_lose_groups(cell))),
            Kind::Date(order) => {
                let written = Date::read(cell, *order)?.map(|(date, time)| format!("{date}{time}"));
                let date = written.or_else(|| of_day_number(cell).filter(|_| self.is_compared));
                Ok(date.map(|date| string(&date)))
            }
            Kind::List(separator) => {
                let items =
                    cell.split(separator.as_str()).map(str::trim).filter(|item| !item.is_empty());
                Ok(Some(serde_json::Value::from_iter(items).to_string()))
            }
        }
    }

    /// Whether a `cell` such as `1.250` may become 1250, because the file has commas before fractions.
    fn may_lose_groups(&self, cell: &str) -> bool {
        is_plain_number(cell) && self.may_hold_amounts()
    }

    fn number(&self, cell: &str, decimal: Option<Decimal>) -> Result<Option<String>, String> {
        let doubt = |problem: &str| {
            Err(format!("{} {problem}; give --decimal point or --decimal comma", quoted(cell)))
        };
        let (amount, _) = self.amount(cell);
        match (decimal, Decimal::BOTH.map(|decimal| decimal.read(&amount))) {
            (Some(Decimal::Point), [None, Some(_)]) | (Some(Decimal::Comma), [Some(_), None]) => {
                doubt("has another decimal mark than the other numbers")
            }
            (Some(Decimal::Point), [number, _]) | (Some(Decimal::Comma), [_, number]) => Ok(number),
            (None, [Some(point), Some(comma)]) if point != comma => {
                doubt(&format!("may be {point} or {comma}"))
            }
            (None, [point, comma]) => Ok(point.or(comma)),
        }
    }
}
