//! Finds the rows of a segment that pass one comparison.

use std::cmp::Ordering;
use std::ops::Range;

use roaring::RoaringBitmap;

use super::expression::Relation;
use super::fields::{FilterField, check_id_comparison};
use crate::ids::RecordId;
use crate::record::Literal;
use crate::request_error::RequestError;
use crate::segment::{Columns, Index, KeysAround};

/// The set of some `rows`, all of which are less than `end`.
pub(super) fn set_of(rows: impl Iterator<Item = RecordId>, end: u32) -> RoaringBitmap {
    // The rows come in no order, which suits a plain bitmap better than a roaring one.
    let mut bits = vec![0u8; (end as usize).div_ceil(8)];
    rows.for_each(|row| {
        if let Some(byte) = bits.get_mut(row.index() / 8) {
            *byte |= 1 << (row.0 % 8);
        }
    });
    RoaringBitmap::from_lsb0_bytes(0, &bits)
}

/// Each value selects a range of the field's keys, and the rows with any of those keys pass.
pub(super) fn compare_column(
    columns: &Columns,
    rows: u32,
    field: FilterField,
    relation: Relation,
    values: &[Literal],
) -> Result<RoaringBitmap, RequestError> {
    let mut ranges = Vec::with_capacity(values.len());
    for value in field.comparables(relation, values)? {
        let KeysAround { same_type, equal } = columns.around(field.number, &value);
        ranges.push(relation.select([same_type.start, equal.start, equal.end, same_type.end]));
    }
    ranges.sort_unstable_by_key(|keys| (keys.start, keys.end));
    ranges.dedup();
    Ok(set_of(ranges.into_iter().flat_map(|keys| columns.records_with(keys)).copied(), rows))
}

/// Records are numbered by falling weight, so a comparison of the weight keeps a range of them.
pub(super) fn compare_weight(
    index: &Index,
    relation: Relation,
    values: &[Literal],
) -> RoaringBitmap {
    let mut kept = RoaringBitmap::new();
    for number in values.iter().filter_map(Literal::as_number) {
        let first_below = |least| {
            let enough = |weight: f64| weight.total_cmp(&number.as_f64()) >= least;
            index.records.first_with_weight_below(enough).0
        };
        // The bounds go from light to heavy, and so from the last record to the first.
        let bounds =
            [index.records.len(), first_below(Ordering::Equal), first_below(Ordering::Greater), 0];
        let backwards = relation.select(bounds);
        kept.insert_range(backwards.end..backwards.start);
    }
    kept
}

/// Each value selects a range of the ids in their order.
pub(super) fn compare_id(
    index: &Index,
    relation: Relation,
    values: &[Literal],
) -> Result<RoaringBitmap, RequestError> {
    let records = &index.records;
    let mut ranges = Vec::with_capacity(values.len());
    for value in values {
        check_id_comparison(&index.settings, relation, value)?;
        let equal = records.ranks_of_id(&value.to_string());
        ranges.push(relation.select([0, equal.start, equal.end, records.len() as usize]));
    }
    let passing = ranges.into_iter().flat_map(|ranks| records.with_id_ranks(ranks));
    Ok(set_of(passing, records.len()))
}

impl Relation {
    /// The items that stand in this relation to a value. The four `bounds` divide some sorted items
    /// into those less than, equal to and greater than the value.
    fn select<T: Copy>(self, bounds: [T; 4]) -> Range<T> {
        let [start, equal_start, equal_end, end] = bounds;
        match self {
            Self::Less => start..equal_start,
            Self::AtMost => start..equal_end,
            Self::Equal => equal_start..equal_end,
            Self::AtLeast => equal_start..end,
            Self::Greater => equal_end..end,
        }
    }
}
