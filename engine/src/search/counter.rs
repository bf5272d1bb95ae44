//! Counts a set of matches: in all, by their values in some filter fields, and by ranges of those.
//!
//! Each value and each range is a *bucket*. What is counted in a bucket is either records or groups,
//! and one that has several values in a bucket counts once.

use std::cmp::Reverse;
use std::ops::Range;

use roaring::RoaringBitmap;
use xxhash_rust::xxh3::xxh3_64;

use super::counts::{Counts, FacetCounts, Tally, ValueCount};
use super::matches::Matches;
use crate::filter::FilterField;
use crate::query::TypedPhrase;
use crate::segment::{Codes, Column, Index, RecordBitmap};
use crate::{
    Facet, FieldType, Literal, Number, RecordId, Request, RequestError, ValueRange, limits,
};

/// How many records or values are tallied between two polls of `stop`.
const TALLIES_PER_POLL: usize = 2048;
/// The same for the records of a field that has one value at most, which take a fraction of the time.
const CODES_PER_POLL: usize = 16_384;

/// A request's facet, with its names resolved in one segment.
struct ResolvedFacet<'a> {
    column: Column<'a>,
    /// The keys that have a least and a greatest: the numbers, or the times.
    measured_keys: Range<usize>,
    /// The keys of each range.
    ranges: Vec<Range<usize>>,
    text: TypedPhrase,
}

/// What has been counted for one facet.
struct Buckets {
    /// For each of the facet's keys and then for each of its ranges, how much has been counted there.
    counts: Vec<u32>,
    /// For each bucket, the last record or group that was counted there.
    last_counted: Vec<u32>,
    /// The bucket and the key of each group that has been counted.
    groups: Vec<(u32, u32)>,
    truncated: bool,
}

pub(crate) struct Counter<'a> {
    index: &'a Index<'a>,
    facets: Vec<ResolvedFacet<'a>>,
    /// The distinct field.
    groups: Option<Column<'a>>,
    facets_count_groups: bool,
}

impl<'a> Counter<'a> {
    pub fn new(index: &'a Index<'a>, request: &Request) -> Result<Self, RequestError> {
        let distinct = request.order.distinct.as_ref();
        let groups = distinct.map(|distinct| FilterField::named(&distinct.field, &index.settings));
        let resolve = |facet| ResolvedFacet::new(index, request, facet);
        Ok(Self {
            index,
            facets: request.facets.iter().map(resolve).collect::<Result<_, _>>()?,
            groups: groups.transpose()?.map(|field| index.column(field.number)),
            facets_count_groups: distinct.is_some_and(|distinct| !distinct.facets_count_records),
        })
    }

    pub fn count(&self, matches: &Matches, stop: &mut dyn FnMut() -> bool) -> Counts {
        let records = matches.records.len();
        let mut counts = Counts { records, stopped: matches.stopped, ..Counts::default() };
        counts.total.singles = records;
        let mut by_group = Vec::new();
        if let Some(column) = &self.groups {
            let mut groups = RoaringBitmap::new();
            let mut singles = 0;
            for (number, record) in (1usize..).zip(matches.records.iter()) {
                if number.is_multiple_of(TALLIES_PER_POLL) && stop() {
                    counts.stopped = true;
                    break;
                }
                let group = column.least(record);
                match group {
                    Some(group) => _ = groups.insert(group),
                    None => singles += 1,
                }
                if self.facets_count_groups && !self.facets.is_empty() {
                    by_group.push((group, record));
                }
            }
            by_group.sort_unstable_by_key(|&(group, _)| group);
            counts.truncated = groups.len() > limits::COUNTED_GROUPS as u64;
            let groups = self.hashes(groups.iter().take(limits::COUNTED_GROUPS));
            counts.total = Tally { singles, groups };
        }

        for facet in &self.facets {
            let mut buckets = Buckets::of(facet);
            let is_done = if self.facets_count_groups {
                self.fill(facet, &mut buckets, by_group.iter().copied(), stop)
            } else if facet.column.least_keys.is_single_valued {
                buckets.count_single_values(facet, &matches.records, stop)
            } else {
                self.fill(facet, &mut buckets, matches.records.iter().map(|it| (None, it)), stop)
            };
            counts.stopped |= !is_done;
            let facet_counts = self.summarize(facet, buckets, &mut counts.stopped, stop);
            counts.facets.push(facet_counts);
        }
        counts
    }

    /// What stands for each of some `groups` in a [`Tally`].
    fn hashes(&self, groups: impl IntoIterator<Item = u32>) -> Vec<u64> {
        let hash = |key: u32| xxh3_64(self.index.columns.sortable(key as usize));
        let mut hashes: Vec<_> = groups.into_iter().map(hash).collect();
        hashes.sort_unstable();
        hashes
    }

    /// Counts some `records`, each with its group if that is what counts. The records of a group must
    /// come together. Returns false if `stop` ended the work.
    fn fill(
        &self,
        facet: &ResolvedFacet,
        buckets: &mut Buckets,
        records: impl Iterator<Item = (Option<u32>, RecordId)>,
        stop: &mut dyn FnMut() -> bool,
    ) -> bool {
        buckets.last_counted = vec![0; buckets.counts.len()];
        // The records and groups are numbered from 1 as they come.
        let mut counted = 0;
        let mut previous_group = None;
        for (number, (group, record)) in (1usize..).zip(records) {
            if number.is_multiple_of(TALLIES_PER_POLL) && stop() {
                return false;
            }
            counted += u32::from(group.is_none() || group != previous_group);
            previous_group = group;
            let keys = self.index.columns.keys_of(record);
            for &key in keys.iter().filter(|key| facet.column.keys.contains(key)) {
                buckets.count((key - facet.column.keys.start) as usize, counted, group);
                for (bucket, range) in (facet.column.keys.len()..).zip(&facet.ranges) {
                    if range.contains(&(key as usize)) {
                        buckets.count(bucket, counted, group);
                    }
                }
            }
        }
        true
    }

    /// Puts the values of a `facet` in order. If `stop` ends that, it sets `stopped`.
    fn summarize(
        &self,
        facet: &ResolvedFacet,
        mut buckets: Buckets,
        stopped: &mut bool,
        stop: &mut dyn FnMut() -> bool,
    ) -> FacetCounts {
        let columns = &self.index.columns;
        let first_key = facet.column.keys.start as usize;
        let count_of = |key: usize| buckets.counts[key - first_key];
        let is_present = |key: &usize| count_of(*key) > 0;
        let present = (first_key..facet.column.keys.end as usize).filter(is_present);
        let mut listed = Vec::new();
        for (number, key) in (1usize..).zip(present) {
            if facet.text.is_empty() {
                listed.push((0, Reverse(count_of(key)), key));
                continue;
            }
            if number.is_multiple_of(TALLIES_PER_POLL) && stop() {
                *stopped = true;
                break;
            }
            let typos = columns.value(key).and_then(|it| facet.text.typos_within(&it.to_string()));
            listed.extend(typos.map(|typos| (typos, Reverse(count_of(key)), key)));
        }
        listed.sort_unstable();
        let least = facet.measured_keys.clone().find(is_present);
        let greatest = facet.measured_keys.clone().rfind(is_present);

        buckets.groups.sort_unstable();
        let tally = |bucket: usize| {
            let start = buckets.groups.partition_point(|&(other, _)| (other as usize) < bucket);
            let own = buckets.groups[start..].iter().take_while(|&&(it, _)| it as usize == bucket);
            let groups = self.hashes(own.map(|&(_, group)| group));
            Tally { singles: u64::from(buckets.counts[bucket]) - groups.len() as u64, groups }
        };
        let values = listed.iter().take(limits::FACET_VALUES).filter_map(|&(typos, _, key)| {
            Some(ValueCount { value: columns.value(key)?, typos, tally: tally(key - first_key) })
        });
        FacetCounts {
            values: values.collect(),
            ranges: (facet.column.keys.len()..buckets.counts.len()).map(tally).collect(),
            least: least.and_then(|key| columns.value(key)),
            greatest: greatest.and_then(|key| columns.value(key)),
            truncated: buckets.truncated || listed.len() > limits::FACET_VALUES,
        }
    }
}

impl<'a> ResolvedFacet<'a> {
    fn new(index: &'a Index<'a>, request: &Request, facet: &Facet) -> Result<Self, RequestError> {
        let columns = &index.columns;
        let field = FilterField::named(&facet.field, &index.settings)?;
        let around = |value: &Literal| {
            field.comparable(value).map(|value| columns.around(field.number, &value))
        };
        let keys_in = |range: &ValueRange| {
            let from = range.from.as_ref().map(around).transpose()?;
            let to = range.to.as_ref().map(around).transpose()?;
            let same_type = from.iter().chain(&to).next().map_or(0..0, |end| end.same_type.clone());
            let start = from.map_or(same_type.start, |from| from.equal.start);
            Ok(start..to.map_or(same_type.end, |to| to.equal.start))
        };
        let measured_keys = match field.declared {
            Some(FieldType::Time) => columns.of_field(field.number),
            _ => columns.around(field.number, &Literal::Number(Number::from(0u64))).same_type,
        };
        let typos = request.matching.typos.apply(index.settings.typos)?;
        Ok(Self {
            column: index.column(field.number),
            measured_keys,
            ranges: facet.ranges.iter().map(keys_in).collect::<Result<_, _>>()?,
            text: TypedPhrase::new(&facet.text, index.settings.features, typos),
        })
    }
}

impl Buckets {
    fn of(facet: &ResolvedFacet) -> Self {
        let size = facet.column.keys.len() + facet.ranges.len();
        Self {
            counts: vec![0; size],
            last_counted: Vec::new(),
            groups: Vec::new(),
            truncated: false,
        }
    }

    /// Counts some `records` in a `facet` whose field has no record with two values. A range then holds
    /// the sum of its values. Returns false if `stop` ended the work.
    fn count_single_values(
        &mut self,
        facet: &ResolvedFacet,
        records: &RecordBitmap,
        stop: &mut dyn FnMut() -> bool,
    ) -> bool {
        let keys = &facet.column.keys;
        let mut by_code = vec![0; 1 + keys.len()];
        let is_done = match &facet.column.least_keys.codes {
            Codes::Narrow(codes) => count_codes(codes, records, &mut by_code, stop),
            Codes::Wide(codes) => count_codes(codes, records, &mut by_code, stop),
        };
        let (of_keys, of_ranges) = self.counts.split_at_mut(keys.len());
        of_keys.copy_from_slice(&by_code[1..]);
        let index_of = |key: usize| key.saturating_sub(keys.start as usize);
        for (count, range) in of_ranges.iter_mut().zip(&facet.ranges) {
            let in_range = of_keys.get(index_of(range.start)..index_of(range.end));
            *count = in_range.unwrap_or_default().iter().sum();
        }
        is_done
    }

    /// Counts the record or `group` with the number `counted` in a `bucket`, unless it is there already.
    #[inline]
    fn count(&mut self, bucket: usize, counted: u32, group: Option<u32>) {
        if std::mem::replace(&mut self.last_counted[bucket], counted) == counted {
            return;
        }
        if let Some(group) = group {
            if self.groups.len() == limits::COUNTED_GROUPS {
                self.truncated = true;
                return;
            }
            self.groups.push((bucket as u32, group));
        }
        self.counts[bucket] += 1;
    }
}

/// Adds 1 to an entry of `by_code` for each of some `records`, given the `codes` of all records. Returns
/// false if `stop` ended the work.
fn count_codes<Code: Copy + Into<u32>>(
    codes: &[Code],
    records: &RecordBitmap,
    by_code: &mut [u32],
    stop: &mut dyn FnMut() -> bool,
) -> bool {
    let mut counted = 0;
    for (&block, codes) in records.blocks().iter().zip(codes.chunks(64)) {
        let mut bits = block;
        while bits != 0 {
            // A damaged filter may have let a record pass that does not exist.
            if let Some(&code) = codes.get(bits.trailing_zeros() as usize) {
                by_code[code.into() as usize] += 1;
            }
            bits &= bits - 1;
            counted += 1;
        }
        if counted >= CODES_PER_POLL {
            counted = 0;
            if stop() {
                return false;
            }
        }
    }
    true
}
