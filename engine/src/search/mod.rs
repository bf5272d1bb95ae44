//! Exact top-k search, best first.
//!
//! The search alternates between two things. The [plan](plan) names the least that an unseen record
//! can cost, and one short list that holds every record at that cost. The list's records are then
//! [scored](scorer) from their forward lists, heaviest first. It ends when no unseen record could
//! enter the top k, which is usually after a few dozen records however many match.

mod bits;
mod bound;
mod count;
mod lanes;
mod lists;
mod memo;
mod paths;
mod plan;
mod scorer;
mod screen;
mod sieve;
mod top;

use std::sync::Arc;

pub use count::Counts;
pub(crate) use count::{count, facet_fields};
use foldhash::{HashSet, HashSetExt};
pub(crate) use memo::Memo;
pub(crate) use paths::Paths;
use roaring::RoaringBitmap;
pub(crate) use scorer::{Arrival, Interrupted, Scorer};

use self::bits::Bits;
use self::memo::Progress;
use self::plan::{Choice, Plan};
use self::scorer::{Total, first_field};
use self::screen::Screen;
use self::top::Top;
use crate::format::OrderedUnion;
use crate::prefetch::{prefetch, prefetch_all};
use crate::query::Lattice;
use crate::segment::Index;
use crate::{Cost, Near, RecordId, Score};

/// How many forward lists are fetched together, so that their cache misses overlap.
const BATCH: usize = 16;
/// How much work, in postings and words of records, passes between two polls of `stop`.
const POLL_EVERY: usize = 2048;

/// A record with its place in the ranking.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Ranked {
    /// The record.
    pub record: RecordId,
    /// Its score.
    pub score: Score,
    /// The typos in the match that gave the score.
    pub typos: u32,
}

/// The best records of one snapshot.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Ranking {
    /// Best first. All lack equally many typed words.
    pub ranked: Vec<Ranked>,
    /// If the search was stopped, the best score that a record it did not reach could have. The
    /// records that score more are certain (Fafalios §6.1).
    pub ceiling: Option<Score>,
    /// Present if the request asked for a count or for facets.
    pub counts: Option<Counts>,
    /// How many records were given a whole score, or found to have none.
    pub scored: u32,
    /// Whether the search went on from an earlier keystroke's.
    pub resumed: bool,
}

/// What a search is for, with every name resolved.
pub(crate) struct Query<'a> {
    pub index: &'a Index<'a>,
    pub lattice: &'a Arc<Lattice>,
    pub filter: Option<&'a RoaringBitmap>,
    pub deleted: &'a RoaringBitmap,
    /// A record that scores less is of no use, since other segments have enough that do not.
    pub floor: Option<Score>,
    pub near: Option<Near>,
    pub pinned: Vec<Ranked>,
    /// The hidden and the pinned records, in order: neither is ranked by its words.
    pub set_aside: Vec<RecordId>,
}

impl Query<'_> {
    pub fn passes(&self, record: RecordId) -> bool {
        self.filter.is_none_or(|filter| filter.contains(record.0))
            && !self.deleted.contains(record.0)
    }
}

/// The search was stopped, having seen the records before this one in its current list.
struct Stopped(RecordId);

struct Search<'a> {
    query: &'a Query<'a>,
    scorer: Scorer<'a>,
    screen: Screen,
    top: Top,
    paths: &'a mut Paths,
    seen: HashSet<RecordId>,
    survivors: Vec<RecordId>,
    /// No other record matches.
    has_all: bool,
    scored: u32,
    work: usize,
    stop: &'a mut dyn FnMut() -> bool,
}

/// Ranks the best `k` records, going on from `memo` if there is one, which the query must narrow.
/// Returns a memo for later searches, unless this one was stopped before it had taken that in.
pub(crate) fn search(
    query: &Query,
    k: usize,
    memo: Option<&Memo>,
    paths: &mut Paths,
    stop: &mut dyn FnMut() -> bool,
) -> (Ranking, Option<Memo>) {
    let (index, lattice) = (query.index, query.lattice);
    let may_lack = if lattice.allows_missing_words { lattice.end().saturating_sub(1) } else { 0 };
    paths.clear();
    let mut search = Search {
        query,
        paths,
        scorer: Scorer::new(
            index,
            lattice,
            memo.filter(|memo| memo.is_complete).map(|memo| memo.survivors.len()),
        ),
        screen: memo.map(|memo| memo.screen.narrowed(&memo.lattice, lattice)).unwrap_or_default(),
        top: Top::new(k, may_lack as u32, query.floor),
        seen: HashSet::with_capacity(128),
        survivors: Vec::with_capacity(64),
        has_all: memo.is_some_and(|memo| memo.is_complete),
        scored: 0,
        work: 0,
        stop,
    };
    for &pinned in &query.pinned {
        search.top.offer(pinned);
    }
    let mut progress = memo.map(|memo| memo.progress.within(lattice)).unwrap_or_default();
    let took_in = memo.is_none_or(|memo| search.rescore(&memo.survivors).is_ok());
    let stopped_at = match took_in {
        false => Some(Cost::ZERO),
        true if search.has_all => None,
        true if lattice.words.is_empty() => search.scan_all(Cost::ZERO).err().map(|_| Cost::ZERO),
        true => search.follow_plan(&mut progress),
    };
    let is_complete =
        search.has_all || (stopped_at.is_none() && !search.top.is_full() && query.floor.is_none());
    let Search { top, survivors, scored, screen, .. } = search;
    let ceiling = stopped_at.map(|cost| index.records.best_gain() - cost);
    let ranking = Ranking {
        ranked: top.into_ranked(),
        ceiling,
        counts: None,
        scored,
        resumed: memo.is_some(),
    };
    index.records.prefetch(ranking.ranked.iter().map(|ranked| ranked.record));
    let is_useful = took_in && !lattice.allows_missing_words && survivors.len() <= Memo::SURVIVORS;
    (
        ranking,
        is_useful.then(|| Memo {
            lattice: lattice.clone(),
            survivors,
            is_complete,
            progress,
            screen,
        }),
    )
}

impl Search<'_> {
    /// Scans lists until the top k is certain. If stopped, returns the bound at that moment.
    fn follow_plan(&mut self, progress: &mut Progress) -> Option<Cost> {
        let Query { index, lattice, filter, .. } = *self.query;
        let mut plan =
            Plan::new(index, lattice, filter.map(RoaringBitmap::len), std::mem::take(progress));
        let mut merge = OrderedUnion::new(&index.postings.records);
        let stopped_at = loop {
            let Some(cost) = plan.bound() else { break None };
            let limit = self.top.limit(&index.records, cost);
            if limit == RecordId::FIRST {
                break None;
            }
            if (self.stop)() {
                break Some(cost);
            }
            if let Some(candidates) = self.screen.few() {
                break self.finish(&candidates, cost, limit).err().map(|_| cost);
            }
            match plan.choose(limit) {
                Choice::Replan => {}
                Choice::ScanFilter => break self.scan_all(cost).err().map(|_| cost),
                Choice::Scan(list, classes) => {
                    plan.open(list, classes, limit, &mut merge);
                    let scanned = self.scan(cost, limit, |limit| merge.next(limit.0).map(RecordId));
                    let (Ok(reached) | Err(Stopped(reached))) = scanned;
                    plan.retire(list, classes, reached);
                    if scanned.is_err() {
                        break Some(cost);
                    }
                }
            }
        };
        *progress = plan.progress;
        stopped_at
    }

    /// Scores what is left of the only `candidates` that can match, as far as they could enter the top
    /// k. The rest survive too, so that a search that narrows this one needs no plan.
    fn finish(&mut self, candidates: &Bits, cost: Cost, limit: RecordId) -> Result<(), Stopped> {
        let mut all = candidates.iter().peekable();
        self.scan(cost, limit, |limit| all.next_if(|&record| record < limit))?;
        self.survivors
            .extend(all.filter(|record| self.query.passes(*record) && !self.seen.contains(record)));
        self.has_all = true;
        Ok(())
    }

    /// Scans every record that passes the filter.
    fn scan_all(&mut self, cost: Cost) -> Result<RecordId, Stopped> {
        let records = &self.query.index.records;
        let mut all: Box<dyn Iterator<Item = u32>> = match self.query.filter {
            Some(filter) => Box::new(filter.iter()),
            None => Box::new(0..records.len()),
        };
        self.scan(cost, self.top.limit(records, cost), |limit| {
            all.next().map(RecordId).filter(|&record| record < limit)
        })
    }

    /// The `survivors` are in no order, so this ignores the limit, and where it stopped means nothing.
    fn rescore(&mut self, survivors: &[RecordId]) -> Result<(), Stopped> {
        let mut rest = survivors.iter().copied();
        let scanned = self.scan(Cost::ZERO, RecordId::END, |_| rest.next());
        scanned.map(drop)
    }

    /// Considers the rising records that `next` gives, none of which can cost less than `cost`,
    /// for as long as they could enter the top k. Returns the record before which all were seen.
    fn scan(
        &mut self,
        cost: Cost,
        mut limit: RecordId,
        mut next: impl FnMut(RecordId) -> Option<RecordId>,
    ) -> Result<RecordId, Stopped> {
        loop {
            let (mut batch, mut length, mut last) =
                ([RecordId::FIRST; BATCH], 0, Some(RecordId::FIRST));
            while length < BATCH && self.work < POLL_EVERY {
                last = next(limit);
                let Some(record) = last else { break };
                self.work += 1;
                if self.screen.passes(record)
                    && self.query.passes(record)
                    && self.seen.insert(record)
                {
                    self.query.index.forward.0.prefetch_offset(record.index());
                    batch[length] = record;
                    length += 1;
                }
            }
            let changed =
                self.consider(&batch[..length], cost).map_err(|Interrupted| Stopped(batch[0]))?;
            let Some(last) = last else { return Ok(limit) };
            self.poll(last)?;
            if changed {
                limit = self.top.limit(&self.query.index.records, cost);
            }
        }
    }

    fn poll(&mut self, reached: RecordId) -> Result<(), Stopped> {
        if self.work < POLL_EVERY {
            return Ok(());
        }
        self.work = 0;
        if (self.stop)() { Err(Stopped(reached)) } else { Ok(()) }
    }

    /// Scores up to [`BATCH`] records that cost `least` or more. Returns whether any was admitted.
    fn consider(&mut self, batch: &[RecordId], least: Cost) -> Result<bool, Interrupted> {
        let Query { index, near, .. } = *self.query;
        let beyond = self.scorer.beyond_first_field();
        let mut rows = [(RecordId::FIRST, Score(0), least, &[][..]); BATCH];
        for row in batch.iter().map(|record| index.forward.0.row(record.index())) {
            if least < beyond && batch.len() > 4 {
                prefetch(row.first())
            } else {
                prefetch_all(row)
            }
        }
        let (mut unsettled, mut has_changed) = (0, false);
        for &record in batch {
            let (gain, tokens) = index.forward.get(record);
            let gain =
                gain - near.map_or(Cost::ZERO, |near| near.cost(index.records.location(record)));
            let mut least = least;
            if least < beyond
                && self.top.admits(gain - least, record)
                && let Some(field) = first_field(tokens)
            {
                self.work += 8 + field.len();
                if let Some(total) = self.scorer.settle(field, self.stop)? {
                    self.scored += 1;
                    has_changed |= self.offer(record, gain, total);
                    continue;
                }
                self.screen.note_failure(0);
                least = beyond;
            }
            if self.top.admits(gain - least, record) {
                prefetch_all(tokens);
                rows[unsettled] = (record, gain, least, tokens);
                unsettled += 1;
            } else {
                self.survivors.push(record);
            }
        }
        for &(record, gain, least, tokens) in &rows[..unsettled] {
            if !self.top.admits(gain - least, record) {
                self.survivors.push(record);
                continue;
            }
            self.work += 8 + tokens.len();
            self.scored += 1;
            match self.scorer.score(tokens, self.top.may_lack(), self.stop)? {
                Some(total) => has_changed |= self.offer(record, gain, total),
                None => self.screen.note_failure(tokens.len()),
            }
        }
        self.screen.tighten(index, self.query.lattice);
        Ok(has_changed)
    }

    /// Offers the `record` that was just scored to the top k. Returns whether it was admitted.
    fn offer(&mut self, record: RecordId, gain: Score, total: Total) -> bool {
        self.survivors.push(record);
        let is_admitted = self.query.set_aside.binary_search(&record).is_err()
            && self.top.offer(Ranked { record, score: gain - total.cost, typos: total.typos });
        if is_admitted {
            self.paths.keep(record, &self.scorer);
        }
        is_admitted
    }
}
