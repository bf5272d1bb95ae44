//! Sorts and groups rows, and counts them.

use std::cmp::Ordering;
use std::collections::BTreeSet;

use foretype_engine::{
    Counts, Distinct, Facet, Literal, Relation, Request, Sort, SortBy, ValueRange,
};

use super::filter::{km_from, relates, values};
use crate::generate::Row;
use crate::options::number;

/// Booleans come before numbers, and numbers before text.
fn compare(a: &Literal, b: &Literal) -> Ordering {
    let parts = |value: &Literal| match value {
        Literal::Bool(truth) => (0, f64::from(*truth), String::new()),
        Literal::Number(number) => (1, number.as_f64(), String::new()),
        Literal::Text(text) | Literal::Untyped(text) => (2, 0.0, text.clone()),
    };
    parts(a).partial_cmp(&parts(b)).unwrap()
}

/// The order of two rows by the criteria of a `sort`.
pub fn by_sort(sort: &[Sort], a: &Row, b: &Row) -> Ordering {
    let by_one = |Sort { by, descending }: &Sort| {
        let directed =
            |a: &Literal, b: &Literal| if *descending { compare(b, a) } else { compare(a, b) };
        let value = |row: &Row| match by {
            SortBy::Field(field) => values(row, field).into_iter().min_by(directed),
            SortBy::Distance(point) => km_from(row, point.longitude).map(|km| number(km as u32)),
        };
        match (value(a), value(b)) {
            (Some(a), Some(b)) => directed(&a, &b),
            (a, b) => a.is_none().cmp(&b.is_none()),
        }
    };
    sort.iter().map(by_one).fold(Ordering::Equal, Ordering::then)
}

/// The name of a `row`'s group, as the engine writes it.
pub fn group(distinct: &Distinct, row: &Row) -> Vec<u8> {
    let least = values(row, &distinct.field).into_iter().min_by(compare);
    least.map_or_else(|| format!("i{}", row.id).into_bytes(), |value| value.sortable())
}

/// The numbers that a caller is told of the matches.
#[derive(Debug, PartialEq)]
pub struct Counted {
    records: u64,
    total: u64,
    facets: Vec<CountedFacet>,
}

#[derive(Debug, PartialEq)]
struct CountedFacet {
    values: Vec<(Literal, u64)>,
    ranges: Vec<u64>,
    least: Option<Literal>,
    greatest: Option<Literal>,
}

impl From<Counts> for Counted {
    fn from(counts: Counts) -> Self {
        let facets = counts.facets.into_iter().map(|facet| CountedFacet {
            values: facet.values.into_iter().map(|it| (it.value, it.tally.count())).collect(),
            ranges: facet.ranges.iter().map(|tally| tally.count()).collect(),
            least: facet.least,
            greatest: facet.greatest,
        });
        Self { records: counts.records, total: counts.total.count(), facets: facets.collect() }
    }
}

/// The counts of a `request` whose matches are these `rows`.
pub fn count(request: &Request, rows: &[&Row]) -> Counted {
    let distinct = request.order.distinct.as_ref();
    let count = |distinct: Option<&Distinct>, is_counted: &dyn Fn(&Row) -> bool| {
        let name = |row: &&Row| distinct.map_or(row.id.clone().into_bytes(), |it| group(it, row));
        rows.iter().filter(|row| is_counted(row)).map(name).collect::<BTreeSet<_>>().len() as u64
    };
    let of_facet = |facet: &Facet| {
        let with_a_value = |is_wanted: &dyn Fn(&Literal) -> bool| {
            let distinct = distinct.filter(|distinct| !distinct.facets_count_records);
            count(distinct, &|row| values(row, &facet.field).iter().any(is_wanted))
        };
        let in_range = |ValueRange { from, to }: &ValueRange| {
            with_a_value(&|value| {
                from.as_ref().is_none_or(|from| relates(value, Relation::AtLeast, from))
                    && to.as_ref().is_none_or(|to| relates(value, Relation::Less, to))
            })
        };
        let mut all: Vec<_> = rows.iter().flat_map(|row| values(row, &facet.field)).collect();
        all.sort_by(compare);
        all.dedup();
        let numbers = || all.iter().filter(|value| matches!(value, Literal::Number(_))).cloned();
        let mut counted: Vec<_> = all
            .iter()
            .map(|value| (value.clone(), with_a_value(&|other| other == value)))
            .collect();
        counted.retain(|(value, _)| value.to_string().starts_with(&facet.text));
        counted.sort_by_key(|&(_, count)| std::cmp::Reverse(count));
        CountedFacet {
            values: counted,
            ranges: facet.ranges.iter().map(in_range).collect(),
            least: numbers().next(),
            greatest: numbers().next_back(),
        }
    };
    Counted {
        records: rows.len() as u64,
        total: count(distinct, &|_| true),
        facets: request.facets.iter().map(of_facet).collect(),
    }
}
