//! A request's boosts, resolved in one segment once for a whole stream.
//!
//! The bound must allow for the greatest bonus that an unseen record could have. If a few records have
//! a large bonus, that would make the search read far down every list for their sake. So the records are
//! divided into *strata*, which are searched one after another. Each boost that raises few records has
//! a stratum of its own, and is left out of the bound for all other records.

use std::sync::Arc;

use roaring::RoaringBitmap;

use crate::filter::Passing;
use crate::score::Bonus;
use crate::segment::{Index, RecordSet};
use crate::{Boost, RecordId, RequestError};

/// A boost raises few records if it raises at most one in this many. Any more would fill the top k soon
/// enough, and then the bound that allows for the boost is tight.
const FEW_IS_ONE_IN: u64 = 8;
/// How many ids are looked up between two polls of `stop`.
const IDS_PER_POLL: usize = 256;

struct ResolvedBoost {
    records: RecordSet,
    bonus: Bonus,
}

/// Some records that are searched together.
pub(super) struct Stratum {
    /// The records, all of which pass the request's filter.
    pub records: RecordSet,
    /// None of the records has a greater bonus.
    pub max_bonus: Bonus,
}

/// The work on one boost, which may take several keystrokes.
#[derive(Default)]
struct Progress {
    passing: Passing,
    ids_done: usize,
    with_ids: Vec<u32>,
}

#[derive(Default)]
pub(crate) struct Boosts {
    given: Arc<[Boost]>,
    /// An entry for each of the boosts that are done, in their order.
    resolved: Vec<ResolvedBoost>,
    progress: Progress,
    /// The strata of the boosts that raise few records. No record is in two.
    pub(super) strata: Vec<Stratum>,
    /// All the records of those strata.
    pub(super) in_strata: RecordSet,
    /// No other record has a greater bonus.
    pub(super) max_bonus_of_rest: Bonus,
}

impl Boosts {
    pub fn new(given: Arc<[Boost]>) -> Self {
        Self { given, ..Self::default() }
    }

    pub fn are_for(&self, given: &Arc<[Boost]>) -> bool {
        Arc::ptr_eq(&self.given, given) || self.given == *given
    }

    /// Works out which of the records that pass the request's `filter` each boost applies to. The filter
    /// must be the same each time. Returns false if `stop` ended the work.
    pub fn advance(
        &mut self,
        index: &Index,
        filter: Option<&RecordSet>,
        stop: &mut dyn FnMut() -> bool,
    ) -> Result<bool, RequestError> {
        while let Some(boost) = self.given.get(self.resolved.len()) {
            let progress = &mut self.progress;
            if let Some(own_filter) = &boost.filter {
                progress.passing.advance(own_filter, index, stop)?;
                if progress.passing.records().is_none() {
                    return Ok(false);
                }
            }
            for ids in boost.ids[progress.ids_done..].chunks(IDS_PER_POLL) {
                if stop() {
                    return Ok(false);
                }
                progress
                    .with_ids
                    .extend(ids.iter().filter_map(|id| Some(index.records.find(id)?.0)));
                progress.ids_done += ids.len();
            }
            let Progress { passing, mut with_ids, .. } = std::mem::take(progress);
            with_ids.sort_unstable();
            let mut records =
                passing.records().map(RecordSet::members).cloned().unwrap_or_default();
            records.extend(with_ids);
            if let Some(filter) = filter {
                records &= filter.members();
            }
            let count = index.records.len();
            let records = RecordSet::new(records, count);
            self.resolved.push(ResolvedBoost { records, bonus: Bonus::nearest(boost.points) });
            if self.resolved.len() == self.given.len() {
                self.divide(filter.map_or(count.into(), RecordSet::len), count);
            }
        }
        Ok(true)
    }

    /// Divides the records that are `passing` the filter into strata, in a segment of `count` records.
    fn divide(&mut self, passing: u64, count: u32) {
        let mut raising: Vec<_> =
            self.resolved.iter().filter(|it| it.bonus > Bonus::ZERO).collect();
        raising.sort_by_key(|boost| boost.records.len());
        let few = raising.partition_point(|boost| boost.records.len() * FEW_IS_ONE_IN <= passing);
        let mut in_strata = RoaringBitmap::new();
        for boost in &raising[..few] {
            let records = boost.records.members() - &in_strata;
            in_strata |= &records;
            let applying =
                raising.iter().filter(|other| !other.records.members().is_disjoint(&records));
            let max_bonus = applying.map(|other| other.bonus).sum();
            if !records.is_empty() {
                self.strata.push(Stratum { records: RecordSet::new(records, count), max_bonus });
            }
        }
        self.in_strata = RecordSet::new(in_strata, count);
        self.max_bonus_of_rest = raising[few..].iter().map(|boost| boost.bonus).sum();
    }

    /// The bonus of each boost that applies to `record`, with the boost's index.
    #[inline]
    pub fn each_of(&self, record: RecordId) -> impl Iterator<Item = (usize, Bonus)> {
        let numbered = self.resolved.iter().enumerate();
        let applying = numbered.filter(move |(_, boost)| boost.records.contains(record));
        applying.map(|(number, boost)| (number, boost.bonus))
    }

    #[inline]
    pub(super) fn bonus(&self, record: RecordId) -> Bonus {
        self.each_of(record).map(|(_, bonus)| bonus).sum()
    }

    /// No record has a greater bonus under the `given` boosts.
    pub fn max_bonus(given: &[Boost]) -> Bonus {
        given.iter().map(|boost| Bonus::nearest(boost.points).max(Bonus::ZERO)).sum()
    }

    pub fn bytes(&self) -> usize {
        let resolved = self.resolved.iter().map(|boost| &boost.records);
        let strata = self.strata.iter().map(|stratum| &stratum.records);
        resolved.chain(strata).map(RecordSet::bytes).sum::<usize>()
            + self.in_strata.bytes()
            + self.progress.passing.bytes()
            + size_of_val(&self.progress.with_ids[..])
    }
}
