//! Evaluates a filter against one segment, as a bitmap of the records that pass.

use std::cmp::Ordering;

use roaring::{MultiOps, RoaringBitmap};

use super::expression::{Filter, Relation};
use crate::record::Literal;
use crate::request_error::RequestError;
use crate::segment::Index;

/// The records that pass a filter. One that takes longer than a keystroke is finished by the next.
#[derive(Default)]
pub(crate) struct Passing {
    tested: Vec<RoaringBitmap>,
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
        filter.tests(&mut tests);
        for &(field, relation, values) in &tests[self.tested.len()..] {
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

fn test(
    index: &Index,
    field: &str,
    relation: Relation,
    values: &[Literal],
) -> Result<RoaringBitmap, RequestError> {
    let settings = &index.settings;
    if let Some(column) = settings.filter.iter().position(|name| name == field) {
        let mut ranges: Vec<_> = values
            .iter()
            .map(|value| {
                let keys = index.columns.around(column, value);
                relation.select([
                    keys.same_type.start,
                    keys.equal.start,
                    keys.equal.end,
                    keys.same_type.end,
                ])
            })
            .collect();
        ranges.sort_unstable();
        ranges.dedup();
        let mut bits = vec![0u8; (index.records.len() as usize).div_ceil(8)];
        for record in
            ranges.into_iter().flat_map(|(start, end)| index.columns.records_with(start..end))
        {
            if let Some(byte) = bits.get_mut(record.index() / 8) {
                *byte |= 1 << (record.0 % 8);
            }
        }
        return Ok(RoaringBitmap::from_lsb0_bytes(0, &bits));
    }
    if settings.weight.as_deref() != Some(field) {
        return Err(RequestError::unknown_field(
            "filter",
            field,
            settings.filter.iter().chain(&settings.weight),
        ));
    }
    // Records are numbered by falling weight, so a test of the weight keeps a range of them.
    let mut kept = RoaringBitmap::new();
    for value in values {
        let Literal::Number(number) = value else { continue };
        let first_below = |least| {
            let enough = |weight: f64| weight.total_cmp(&number.as_f64()) >= least;
            index.records.first_with_weight_below(enough).0
        };
        let bounds =
            [index.records.len(), first_below(Ordering::Equal), first_below(Ordering::Greater), 0];
        let (end, start) = relation.select(bounds);
        kept.insert_range(start..end);
    }
    Ok(kept)
}

impl Relation {
    /// Given sorted items cut into those less than, equal to and greater than a value at the four
    /// `bounds`, the first and last bound of those in this relation to it.
    fn select<T: Copy>(self, bounds: [T; 4]) -> (T, T) {
        let (first, last) = match self {
            Self::Less => (0, 1),
            Self::AtMost => (0, 2),
            Self::Equal => (1, 2),
            Self::AtLeast => (1, 3),
            Self::Greater => (2, 3),
        };
        (bounds[first], bounds[last])
    }
}

impl Filter {
    /// Every test, in the order in which [`combine`](Self::combine) takes their results.
    fn tests<'a>(&'a self, found: &mut Vec<(&'a str, Relation, &'a [Literal])>) {
        match self {
            Self::All(parts) | Self::Any(parts) => parts.iter().for_each(|part| part.tests(found)),
            Self::Not(inner) => inner.tests(found),
            Self::Test { field, relation, values } => found.push((field, *relation, values)),
        }
    }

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
