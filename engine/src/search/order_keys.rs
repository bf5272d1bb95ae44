//! A request's sorting and grouping, resolved in one segment.
//!
//! Within a segment, a value is known by the number of its key, and those numbers are in the order of
//! the values. So a search compares only numbers, and just its results get a [`Standing`].

use roaring::RoaringBitmap;

use super::ranking::Standing;
use crate::filter::{Field, FilterField};
use crate::segment::{Column, Index, Members};
use crate::{Order, Point, RecordId, RequestError, SortBy, limits};

/// Stands for no value, which comes last in either direction.
const NO_VALUE: u32 = u32::MAX;
/// The group of a record without a value is this byte and its id. No sortable value begins with it.
const OWN_GROUP: u8 = b'i';

/// A record's sort values in one segment. The lesser key comes first.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct SortKey([u32; limits::SORTS]);

/// A record with what decides its place among the results, besides its score.
#[derive(Clone, Copy)]
pub(super) struct Placement {
    pub record: RecordId,
    pub key: SortKey,
    /// The key of the record's group, unless the record is a group of its own.
    pub group: Option<u32>,
}

enum Source<'a> {
    Column(Column<'a>),
    Weight,
    Distance(Point),
}

struct Criterion<'a> {
    source: Source<'a>,
    descending: bool,
}

pub(crate) struct OrderKeys<'a> {
    index: &'a Index<'a>,
    criteria: Vec<Criterion<'a>>,
    /// The distinct field.
    groups: Option<Column<'a>>,
    pub(super) per_group: usize,
}

impl<'a> OrderKeys<'a> {
    pub fn new(index: &'a Index<'a>, order: &Order) -> Result<Self, RequestError> {
        let settings = &index.settings;
        let column =
            |name: &str| FilterField::named(name, settings).map(|field| index.column(field.number));
        let mut keys = Self::by_score(index);
        for sort in &order.sort {
            let source = match &sort.by {
                SortBy::Distance(point) => Source::Distance(*point),
                SortBy::Field(name) => match Field::named(name, settings)? {
                    Field::Weight => Source::Weight,
                    Field::Filter(_) | Field::Id => Source::Column(column(name)?),
                },
            };
            keys.criteria.push(Criterion { source, descending: sort.descending });
        }
        if let Some(distinct) = &order.distinct {
            keys.groups = Some(column(&distinct.field)?);
            keys.per_group = distinct.per_group;
        }
        Ok(keys)
    }

    /// The keys of a request that neither sorts nor groups.
    pub fn by_score(index: &'a Index<'a>) -> Self {
        Self { index, criteria: Vec::new(), groups: None, per_group: 1 }
    }

    pub fn is_sorted(&self) -> bool {
        !self.criteria.is_empty()
    }

    pub(super) fn is_grouped(&self) -> bool {
        self.groups.is_some()
    }

    #[inline]
    pub(super) fn group(&self, record: RecordId) -> Option<u32> {
        self.groups.as_ref()?.least(record)
    }

    /// The records of the `group` with this key.
    pub(super) fn members(&self, group: u32) -> Members {
        match &self.groups {
            Some(column) => self.index.members(column, group),
            None => Members::Few(Vec::new()),
        }
    }

    #[inline]
    pub(super) fn placement(&self, record: RecordId) -> Placement {
        let mut key = SortKey::default();
        for (slot, criterion) in key.0.iter_mut().zip(&self.criteria) {
            *slot = match self.ordinal(criterion, record) {
                Some(ordinal) if criterion.descending => NO_VALUE - 1 - ordinal,
                Some(ordinal) => ordinal,
                None => NO_VALUE,
            };
        }
        Placement { record, key, group: self.group(record) }
    }

    /// A number that rises with the value that `record` is sorted by, if the record has one.
    fn ordinal(&self, criterion: &Criterion, record: RecordId) -> Option<u32> {
        let records = &self.index.records;
        match &criterion.source {
            Source::Column(column) if criterion.descending => column.greatest(record),
            Source::Column(column) => column.least(record),
            Source::Weight => Some(records.len() - 1 - records.heavier_weights(record) as u32),
            Source::Distance(point) => {
                Some((point.km_to(records.location(record)?) * 1000.0).round() as u32)
            }
        }
    }

    pub(super) fn standing(&self, record: RecordId) -> Standing {
        let mut standing = Standing::default();
        for criterion in &self.criteria {
            self.write_sort_value(criterion, record, &mut standing.sort);
        }
        if self.is_grouped() {
            standing.group = match self.group(record) {
                Some(key) => self.index.columns.sortable(key as usize).to_vec(),
                None => [&[OWN_GROUP], self.index.records.id(record).as_bytes()].concat(),
            };
        }
        standing
    }

    /// Appends bytes that sort as the records do by one `criterion`. The bytes of one value are never a
    /// prefix of another's, so the next criterion can follow them.
    fn write_sort_value(&self, criterion: &Criterion, record: RecordId, out: &mut Vec<u8>) {
        let ordinal = self.ordinal(criterion, record);
        out.push(u8::from(ordinal.is_none()));
        let Some(ordinal) = ordinal else { return };
        let start = out.len();
        match criterion.source {
            Source::Distance(_) => out.extend(ordinal.to_be_bytes()),
            // A weight is never negative, so its bits sort as the number does.
            Source::Weight => out.extend(self.index.records.weight(record).to_bits().to_be_bytes()),
            // Two zeros end the value, and a zero inside it is followed by a one.
            Source::Column(_) => {
                for &byte in self.index.columns.sortable(ordinal as usize) {
                    out.push(byte);
                    if byte == 0 {
                        out.push(1);
                    }
                }
                out.extend([0, 0]);
            }
        }
        if criterion.descending {
            for byte in &mut out[start..] {
                *byte = !*byte;
            }
        }
    }

    /// The records of some `groups`, each named as in a [`Standing`].
    pub fn records_in(&self, groups: &[Vec<u8>]) -> RoaringBitmap {
        let mut records = RoaringBitmap::new();
        let Some(column) = &self.groups else { return records };
        for group in groups {
            if let [OWN_GROUP, id @ ..] = &group[..] {
                let record = str::from_utf8(id).ok().and_then(|id| self.index.records.find(id));
                records.extend(record.filter(|&it| self.group(it).is_none()).map(|it| it.0));
            } else if let Some(key) = column.find(group) {
                match self.members(key) {
                    Members::Few(members) => records.extend(members.iter().map(|it| it.0)),
                    Members::Many(members) => records |= members.to_roaring(),
                }
            }
        }
        records
    }
}
