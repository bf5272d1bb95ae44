//! Evaluates a filter against one segment, as a bitmap of the records that pass.

use std::cmp::Ordering;

use roaring::{MultiOps, RoaringBitmap};

use super::expression::{Filter, Relation};
use crate::record::Literal;
use crate::request_error::RequestError;
use crate::segment::{Index, KeysAround};

/// The records that pass a filter. The work can be stopped between two tests, so a filter that
/// takes longer than one keystroke is finished by the next.
#[derive(Default)]
pub(crate) struct Passing {
    /// The records that pass each of the tests that have been run so far.
    tested: Vec<RoaringBitmap>,
    /// The records that pass the whole filter, once every test has been run.
    records: Option<RoaringBitmap>,
}

impl Passing {
    /// Works on `filter`, which must be the same each time, until it is done or `stop` ends that.
    pub fn advance(
        &mut self,
        filter: &Filter,
        index: &Index,
        stop: &mut dyn FnMut() -> bool,
    ) -> Result<(), RequestError> {
        if self.records.is_some() {
            return Ok(());
        }
        let mut tests = Vec::new();
        filter.collect_tests(&mut tests);
        for &Test { field, relation, values } in &tests[self.tested.len()..] {
            if stop() {
                return Ok(());
            }
            self.tested.push(test(index, field, relation, values)?);
        }
        self.records = Some(filter.combine(index.records.len(), &mut self.tested.drain(..)));
        Ok(())
    }

    pub fn records(&self) -> Option<&RoaringBitmap> {
        self.records.as_ref()
    }

    pub fn bytes(&self) -> usize {
        self.tested.iter().chain(&self.records).map(RoaringBitmap::serialized_size).sum()
    }
}

/// One comparison of a filter.
struct Test<'a> {
    field: &'a str,
    relation: Relation,
    values: &'a [Literal],
}

/// The records that pass one comparison.
fn test(
    index: &Index,
    field: &str,
    relation: Relation,
    values: &[Literal],
) -> Result<RoaringBitmap, RequestError> {
    let settings = &index.settings;
    if let Some(column) = settings.filter.iter().position(|name| name == field) {
        Ok(test_column(index, column, relation, values))
    } else if settings.weight.as_deref() == Some(field) {
        Ok(test_weight(index, relation, values))
    } else {
        let known = settings.filter.iter().chain(&settings.weight);
        Err(RequestError::unknown_field("filter", field, known))
    }
}

/// Each value selects a range of the column's keys, and the records with any of those keys pass.
fn test_column(
    index: &Index,
    column: usize,
    relation: Relation,
    values: &[Literal],
) -> RoaringBitmap {
    let select = |value| {
        let KeysAround { same_type, equal } = index.columns.around(column, value);
        relation.select([same_type.start, equal.start, equal.end, same_type.end])
    };
    let mut ranges: Vec<_> = values.iter().map(select).collect();
    ranges.sort_unstable();
    ranges.dedup();
    // The records come in no order, which suits a plain bitmap better than a roaring one.
    let mut bits = vec![0u8; (index.records.len() as usize).div_ceil(8)];
    for (start, end) in ranges {
        for record in index.columns.records_with(start..end) {
            if let Some(byte) = bits.get_mut(record.index() / 8) {
                *byte |= 1 << (record.0 % 8);
            }
        }
    }
    RoaringBitmap::from_lsb0_bytes(0, &bits)
}

/// Records are numbered by falling weight, so a test of the weight keeps a range of them.
fn test_weight(index: &Index, relation: Relation, values: &[Literal]) -> RoaringBitmap {
    let mut kept = RoaringBitmap::new();
    for value in values {
        let Literal::Number(number) = value else { continue };
        let first_below = |least| {
            let enough = |weight: f64| weight.total_cmp(&number.as_f64()) >= least;
            index.records.first_with_weight_below(enough).0
        };
        // The bounds go from light to heavy, and so from the last record to the first.
        let bounds =
            [index.records.len(), first_below(Ordering::Equal), first_below(Ordering::Greater), 0];
        let (end, start) = relation.select(bounds);
        kept.insert_range(start..end);
    }
    kept
}

impl Relation {
    /// The two bounds of the items that stand in this relation to a value. The four `bounds` divide
    /// some sorted items into those less than, equal to and greater than the value.
    fn select<T: Copy>(self, bounds: [T; 4]) -> (T, T) {
        let [start, equal_start, equal_end, end] = bounds;
        match self {
            Self::Less => (start, equal_start),
            Self::AtMost => (start, equal_end),
            Self::Equal => (equal_start, equal_end),
            Self::AtLeast => (equal_start, end),
            Self::Greater => (equal_end, end),
        }
    }
}

impl Filter {
    /// Every test, in the order in which [`combine`](Self::combine) takes their results.
    fn collect_tests<'a>(&'a self, found: &mut Vec<Test<'a>>) {
        match self {
            Self::All(parts) | Self::Any(parts) => {
                for part in parts {
                    part.collect_tests(found);
                }
            }
            Self::Not(inner) => inner.collect_tests(found),
            Self::Test { field, relation, values } => {
                found.push(Test { field, relation: *relation, values })
            }
        }
    }

    /// Combines the `results` of the tests as the filter says, for a segment of so many `records`.
    fn combine(
        &self,
        records: u32,
        results: &mut dyn Iterator<Item = RoaringBitmap>,
    ) -> RoaringBitmap {
        let everything = || {
            let mut all = RoaringBitmap::new();
            all.insert_range(0..records);
            all
        };
        let mut each = |parts: &[Self]| {
            parts.iter().map(|part| part.combine(records, results)).collect::<Vec<_>>()
        };
        match self {
            Self::All(parts) if parts.is_empty() => everything(),
            Self::All(parts) => each(parts).intersection(),
            Self::Any(parts) => each(parts).union(),
            Self::Not(inner) => everything() - inner.combine(records, results),
            Self::Test { .. } => results.next().unwrap_or_default(),
        }
    }
}
