//! Reads the records of a list in batches, and offers those that match to the top k.

use super::best_first::Search;
use super::fast_paths::FastPath;
use super::full_groups::SKIP_WORK;
use super::order_keys::Placement;
use super::posting_filter::PostingFilter;
use super::resume::ResumeState;
use super::scoring::{Interrupted, PathCost, Verdict, Wanted, first_field};
use super::task::SearchTask;
use crate::forward::Token;
use crate::prefetch::{prefetch, prefetch_all};
use crate::segment::RegionCosts;
use crate::{Cost, RecordId, Score};

/// How many forward lists are fetched together, so that their cache misses overlap.
pub(super) const BATCH: usize = 16;
/// A batch also ends once this many records have been passed over for their groups.
const MOST_SKIPPED: usize = 128;
/// A batch of at most this many records is prefetched whole, even if first fields may be enough.
const SMALL_BATCH: usize = 4;
/// How much work passes between two polls of `stop`. One unit is a posting, or a word of a record.
const POLL_EVERY: usize = 2048;
/// The work of scoring a record, besides one unit for each of its words.
const RECORD_WORK: usize = 8;

/// `stop` ended a scan, or a sweep became due.
pub(super) struct Stopped {
    /// Every record of the list before this one has been seen.
    pub reached: RecordId,
}

/// A record that has been fetched, and that waits for its whole forward list to be scored.
#[derive(Clone, Copy)]
struct Pending<'a> {
    placement: Placement,
    /// The record's gain and bonus less the cost of its distance: the score of a match that costs nothing.
    base_score: Score,
    /// No match in this record costs less.
    least_cost: Cost,
    tokens: &'a [Token],
}

impl<'a> Search<'a, '_> {
    /// Considers records in batches, for as long as they could enter the top k.
    ///
    /// `next` gives the records, and may end at the limit that it is passed. No record that is still
    /// unseen may cost less than `bound`. Returns the final limit. If the records come in rising order,
    /// all those before that limit have been seen.
    pub(super) fn scan(
        &mut self,
        bound: Cost,
        mut limit: RecordId,
        may_break_off: bool,
        mut next: impl FnMut(RecordId, &mut PostingFilter<'a>) -> Option<RecordId>,
    ) -> Result<RecordId, Stopped> {
        let index = self.task.index;
        // A record is considered only once, so the bound of one word's plan must not rule it out.
        let least_cost = match self.wanted {
            Wanted::NearMisses => bound.min(self.scorer.least_lacking_cost()),
            Wanted::Complete | Wanted::Any => bound,
        };
        loop {
            let mut batch = [RecordId::FIRST; BATCH];
            let mut length = 0;
            // The last record that `next` gave, or nothing once the list has ended.
            let mut last = Some(RecordId::FIRST);
            let mut skipped = 0;
            while length < BATCH && skipped < MOST_SKIPPED && self.work_since_poll < POLL_EVERY {
                last = next(limit, &mut self.posting_filter);
                let Some(record) = last else { break };
                self.note_postings();
                if !self.candidates.may_match(record) {
                    self.took(FastPath::BitmapRejection);
                } else if !self.task.is_eligible(record) {
                    continue;
                } else if self.skips_for_its_group(record, bound) {
                    skipped += 1;
                } else if self.seen.insert(record) {
                    index.forward.0.prefetch_offset(record.index());
                    batch[length] = record;
                    length += 1;
                }
            }
            let Ok(top_has_changed) = self.consider(&batch[..length], least_cost) else {
                return Err(Stopped { reached: batch[0] });
            };
            if may_break_off && self.task.order.is_grouped() {
                let potential = self.potential(bound);
                self.few_left = self.full_groups.few_records_left(
                    self.task,
                    &self.candidates,
                    self.top,
                    potential,
                );
            }
            let Some(last) = last.filter(|_| self.few_left.is_none()) else { return Ok(limit) };
            if may_break_off && self.sweeps.is_due(self.stop) {
                self.sweeps.has_broken_off_scan = true;
                return Err(Stopped { reached: last });
            }
            if self.work_since_poll >= POLL_EVERY {
                self.work_since_poll = 0;
                if (self.stop)() {
                    return Err(Stopped { reached: last });
                }
            }
            if top_has_changed {
                limit = self.limit(bound);
                self.posting_filter.least_useful_score = self.top.least_gain(self.potential(bound));
            }
        }
    }

    /// Notes the work of taking a posting from a list, and of those that were turned away before it.
    #[inline]
    fn note_postings(&mut self) {
        let turned_away = std::mem::take(&mut self.posting_filter.turned_away);
        self.work_since_poll += 1 + turned_away / 4;
        self.candidates.note_waste(turned_away);
        self.sweeps.note_postings(turned_away);
    }

    /// Passes over `record` if its group is full of records that it cannot beat at the cost `bound`.
    /// Returns whether it did.
    #[inline]
    fn skips_for_its_group(&mut self, record: RecordId, bound: Cost) -> bool {
        let Some(group) = self.task.order.group(record) else { return false };
        let potential = self.potential(bound);
        if self.top.limit_in_group(group, potential).is_none_or(|limit| record < limit) {
            return false;
        }
        self.took(FastPath::FullGroup);
        self.candidates.note_waste(SKIP_WORK);
        // Past this many survivors, none are kept.
        if self.survivors.len() <= ResumeState::MAX_SURVIVORS && !self.seen.contains(&record) {
            self.survivors.push(record);
        }
        true
    }

    /// The best place that `record` could have.
    #[inline]
    pub(super) fn best_placement(&self, record: RecordId) -> Placement {
        Placement { record, key: self.least_key, group: self.task.order.group(record) }
    }

    #[inline]
    pub(super) fn least_distance_cost(&self, record: RecordId) -> Cost {
        self.task.regions.map_or(Cost::ZERO, |(regions, costs)| regions.least_cost(record, costs))
    }

    /// Scores up to [`BATCH`] records that cost `bound` or more. Returns whether any of them
    /// entered the top k.
    ///
    /// The first pass tries each long record by its first field alone, and starts to fetch the
    /// whole of each record that this does not settle. The second pass scores those records.
    fn consider(&mut self, batch: &[RecordId], bound: Cost) -> Result<bool, Interrupted> {
        let SearchTask { index, regions, boosts, order, .. } = *self.task;
        let beyond_first_field = self.scorer.beyond_first_field();
        let first_field_may_settle = bound < beyond_first_field;
        for record in batch {
            let row = index.forward.0.row(record.index());
            if first_field_may_settle && batch.len() > SMALL_BATCH {
                prefetch(row.first());
            } else {
                prefetch_all(row);
            }
        }

        let unused = Pending {
            placement: Placement { record: RecordId::FIRST, key: self.least_key, group: None },
            base_score: Score(0),
            least_cost: bound,
            tokens: &[],
        };
        let mut pending = [unused; BATCH];
        let mut pending_count = 0;
        let mut top_has_changed = false;
        for &record in batch {
            let (gain, tokens) = index.forward.get(record);
            self.sweeps.note_record(tokens.len());
            let placement = order.placement(record);
            let mut base_score = gain + boosts.bonus(record);
            if let Some((_, RegionCosts { near, .. })) = regions {
                if !self
                    .top
                    .admits(placement, base_score - self.least_distance_cost(record) - bound)
                {
                    self.survivors.push(record);
                    continue;
                }
                base_score = base_score - near.cost(index.records.location(record));
            }
            let mut least_cost = bound;
            if first_field_may_settle
                && self.top.admits(placement, base_score - bound)
                && let Some(field) = first_field(tokens)
            {
                self.work_since_poll += RECORD_WORK + field.len();
                if let Some(path_cost) = self.scorer.score_first_field(field, self.stop)? {
                    self.took(FastPath::FirstField);
                    self.scored += 1;
                    top_has_changed |= self.offer(placement, base_score, path_cost);
                    continue;
                }
                self.candidates.note_failure(0);
                least_cost = beyond_first_field;
            }
            if self.top.admits(placement, base_score - least_cost) {
                prefetch_all(tokens);
                pending[pending_count] = Pending { placement, base_score, least_cost, tokens };
                pending_count += 1;
            } else {
                self.survivors.push(record);
            }
        }

        for &Pending { placement, base_score, least_cost, tokens } in &pending[..pending_count] {
            let record = placement.record;
            // The k-th score may have risen since the first pass.
            if !self.top.admits(placement, base_score - least_cost) {
                self.survivors.push(record);
                continue;
            }
            self.work_since_poll += RECORD_WORK + tokens.len();
            self.scored += 1;
            let max_cost = self.top.max_cost(placement, base_score);
            let verdict = self.scorer.score(tokens, self.wanted, max_cost, self.stop)?;
            // A record that does not match nearly always fails the token filter, which is quick.
            if !matches!(verdict, Verdict::NoMatch) {
                self.sweeps.note_scoring();
            }
            match verdict {
                Verdict::Match(path_cost) => {
                    top_has_changed |= self.offer(placement, base_score, path_cost)
                }
                Verdict::NoMatch => {
                    self.candidates.note_failure(tokens.len());
                    self.failures.push(record);
                }
                Verdict::TooCostly => self.survivors.push(record),
            }
        }
        if !self.task.may_lack {
            self.candidates.tighten(self.task);
        }
        Ok(top_has_changed)
    }

    /// Offers the record that was just scored to the top k. Returns whether it entered.
    fn offer(&mut self, placement: Placement, base_score: Score, path_cost: PathCost) -> bool {
        let record = placement.record;
        self.survivors.push(record);
        if self.task.set_aside.binary_search(&record).is_ok() {
            return false;
        }
        let has_entered = self.top.offer(placement, base_score - path_cost.cost, path_cost.typos);
        if has_entered {
            self.workspace.paths.keep(record, &self.scorer);
        }
        has_entered
    }
}
