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
use crate::segment::{Column, Index};
use crate::{
    Facet, FieldType, Literal, Number, RecordId, Request, RequestError, ValueRange, limits,
};

/// How many records or values are tallied between two polls of `stop`.
const TALLIES_PER_POLL: usize = 2048;

/// A request's facet, with its names resolved in one segment.
struct ResolvedFacet {
    keys: Range<u32>,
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
    facets: Vec<ResolvedFacet>,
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
            groups: groups.transpose()?.map(|field| index.columns.column(field.number)),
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

        let mut buckets: Vec<_> = self.facets.iter().map(Buckets::of).collect();
        let is_done = if self.facets.is_empty() {
            true
        } else if self.facets_count_groups {
            self.fill(&mut buckets, by_group.into_iter(), stop)
        } else {
            self.fill(&mut buckets, matches.records.iter().map(|record| (None, record)), stop)
        };
        counts.stopped |= !is_done;
        for (facet, buckets) in self.facets.iter().zip(buckets) {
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
        all_buckets: &mut [Buckets],
        records: impl Iterator<Item = (Option<u32>, RecordId)>,
        stop: &mut dyn FnMut() -> bool,
    ) -> bool {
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
            for (facet, buckets) in self.facets.iter().zip(&mut *all_buckets) {
                for &key in keys.iter().filter(|key| facet.keys.contains(key)) {
                    buckets.count((key - facet.keys.start) as usize, counted, group);
                    for (bucket, range) in (facet.keys.len()..).zip(&facet.ranges) {
                        if range.contains(&(key as usize)) {
                            buckets.count(bucket, counted, group);
                        }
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
        let first_key = facet.keys.start as usize;
        let count_of = |key: usize| buckets.counts[key - first_key];
        let is_present = |key: &usize| count_of(*key) > 0;
        let present = (first_key..facet.keys.end as usize).filter(is_present);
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
            ranges: (facet.keys.len()..buckets.counts.len()).map(tally).collect(),
            least: least.and_then(|key| columns.value(key)),
            greatest: greatest.and_then(|key| columns.value(key)),
            truncated: buckets.truncated || listed.len() > limits::FACET_VALUES,
        }
    }
}

impl ResolvedFacet {
    fn new(index: &Index, request: &Request, facet: &Facet) -> Result<Self, RequestError> {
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
            keys: columns.column(field.number).keys,
            measured_keys,
            ranges: facet.ranges.iter().map(keys_in).collect::<Result<_, _>>()?,
            text: TypedPhrase::new(&facet.text, index.settings.features, typos),
        })
    }
}

impl Buckets {
    fn of(facet: &ResolvedFacet) -> Self {
        let size = facet.keys.len() + facet.ranges.len();
        Self {
            counts: vec![0; size],
            last_counted: vec![0; size],
            groups: Vec::new(),
            truncated: false,
        }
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
