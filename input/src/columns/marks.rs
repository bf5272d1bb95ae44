//! Decides what the commas, points and spaces in a column of digits mean.
//!
//! `38,40` may be a price or two sizes, and `555 010 123` an amount or a phone number. A column is
//! rewritten as numbers only if something speaks for that: its own cells, the file's other columns, the
//! file's delimiter, or the column's role.

use crate::number::{Decimal, is_plain_number};

/// What one column's cells show.
#[derive(Clone, Copy, Default)]
pub(super) struct Marks {
    /// The decimal mark of the first cell that is a number with only one of the two.
    pub shown: Option<Decimal>,
    /// Whether some cell can only be a number with that mark, such as `1.5` or `1.234,5`.
    pub is_certain: bool,
    /// Whether every cell is written as JSON would have it.
    pub are_plain: bool,
    has_fraction: bool,
    /// Some cell is like `12 345 678`.
    has_spaces: bool,
    /// The most groups in a cell, if every cell that is not plain has only groups of three digits.
    triples: usize,
}

/// What the whole file shows about how its numbers are written.
#[derive(Clone, Copy)]
pub(super) struct Evidence {
    /// The decimal mark that the file has for certain.
    pub decimal: Option<Decimal>,
    /// Those who write a comma before a fraction seldom have commas between cells too.
    pub has_commas_between_cells: bool,
}

fn only_mark(cell: &str) -> Option<Decimal> {
    match Decimal::BOTH.map(|decimal| decimal.read(cell).is_some()) {
        [true, false] => Some(Decimal::Point),
        [false, true] => Some(Decimal::Comma),
        _ => None,
    }
}

/// How many groups a `cell` has, if they are all of three digits.
fn triples(cell: &str) -> Option<usize> {
    cell.split([',', '.', ' ']).try_fold(0, |count, group| (group.len() == 3).then_some(count + 1))
}

impl Marks {
    /// The marks of some `cells`, which are amounts for certain if they had a currency.
    pub fn of(cells: &[&str], had_currency: bool) -> Self {
        let shown = cells.iter().find_map(|cell| only_mark(cell));
        let fractions = || {
            let mark = if shown == Some(Decimal::Comma) { ',' } else { '.' };
            cells
                .iter()
                .filter(|cell| shown.is_some() && only_mark(cell) == shown)
                .filter_map(move |cell| cell.split_once(mark))
        };
        let is_no_list = |(whole, _): (&str, &str)| whole == "0" || whole.parse::<u64>().is_err();
        let others: Vec<_> = cells.iter().filter(|cell| !is_plain_number(cell)).collect();
        let groups: Option<Vec<_>> = others.iter().map(|cell| triples(cell)).collect();
        let has_fraction = fractions().next().is_some();
        Self {
            shown,
            is_certain: had_currency
                || (has_fraction && shown == Some(Decimal::Point))
                || fractions().any(is_no_list),
            are_plain: others.is_empty(),
            has_fraction,
            has_spaces: others.iter().any(|cell| cell.contains(' ')),
            triples: groups.into_iter().flatten().max().unwrap_or(0),
        }
    }

    /// Whether the cells may be rewritten as numbers. Less is asked of a column that `is_compared`.
    pub fn are_numbers(self, evidence: Evidence, is_compared: bool) -> bool {
        if self.is_certain || self.are_plain {
            return true;
        }
        if self.has_fraction {
            // The cells are like `38,40`.
            return match evidence.decimal {
                Some(decimal) => decimal == Decimal::Comma,
                None => is_compared || !evidence.has_commas_between_cells,
            };
        }
        match self.triples {
            3.. => false,
            2 => is_compared,
            _ => is_compared || !self.has_spaces,
        }
    }
}
