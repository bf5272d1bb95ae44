//! The main loop: find the bound, scan one list up to the limit, and retire that list.
//!
//! The documentation of the parent module explains why this loop may stop.

use foldhash::{HashSet, HashSetExt};
use roaring::RoaringBitmap;

use super::candidates::CandidateBitmap;
use super::collector::{Potential, TopK};
use super::fast_paths::{FastPath, FastPathSet};
use super::full_groups::{FullGroups, SKIP_WORK};
use super::order_keys::{Placement, SortKey};
use super::planning::{Decision, Planner, ScanProgress};
use super::resume::ResumeState;
use super::scoring::{Interrupted, KeptPaths, PathCost, Scorer, Verdict, Wanted, first_field};
use super::task::SearchTask;
use crate::format::OrderedUnion;
use crate::forward::Token;
use crate::prefetch::{prefetch, prefetch_all};
use crate::query::MissingWords;
use crate::segment::RecordBitmap;
use crate::{Cost, RecordId, Score};

/// How many forward lists are fetched together, so that their cache misses overlap.
const BATCH: usize = 16;
/// A batch also ends once this many records have been passed over for their groups.
const MOST_SKIPPED: usize = 128;
/// A batch of at most this many records is prefetched whole, even if first fields may be enough.
const SMALL_BATCH: usize = 4;
/// How much work passes between two polls of `stop`. One unit is a posting, or a word of a record.
const POLL_EVERY: usize = 2048;
/// The work of scoring a record, besides one unit for each of its words.
const RECORD_WORK: usize = 8;

/// What searches leave with their session, besides a [`ResumeState`].
#[derive(Default)]
pub(crate) struct Workspace {
    /// The paths by which the records of the latest lattice matched.
    pub paths: KeptPaths,
    /// The fast paths that any search has taken.
    pub fast_paths: FastPathSet,
}

/// What one pass leaves, besides the records that it has collected.
pub(super) struct Pass {
    /// If the pass was stopped, the best score that a record it did not reach could have.
    pub ceiling: Option<Score>,
    /// No near miss among the pass's records scores more.
    pub near_miss_ceiling: Option<Score>,
    pub scored: u32,
    /// This is present if a later search could go on from the pass.
    pub state: Option<ResumeState>,
}

/// `stop` ended a scan.
struct Stopped {
    /// Every record of the list before this one has been seen.
    reached: RecordId,
}

/// How the search ended.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Outcome {
    /// The top k is exact.
    Finished,
    /// `stop` ended the search, at a moment when no unseen record cost less than `bound`.
    Stopped { bound: Cost },
}

impl Outcome {
    /// The outcome of a search whose last act was a `scan` of records that cost `bound` or more.
    fn after<T>(scan: Result<T, Stopped>, bound: Cost) -> Self {
        if scan.is_ok() { Self::Finished } else { Self::Stopped { bound } }
    }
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

struct Search<'a, 't> {
    task: &'a SearchTask<'a>,
    /// No record of the task has a lesser sort key.
    least_key: SortKey,
    scorer: Scorer<'a>,
    candidates: CandidateBitmap,
    full_groups: FullGroups,
    /// If this is present, the last scan was broken off because it is quicker to scan just these records.
    few_left: Option<RecordBitmap>,
    top: &'a mut TopK<'t>,
    workspace: &'a mut Workspace,
    /// A record may be in several lists, and is considered only the first time.
    seen: HashSet<RecordId>,
    /// The records that were seen and were not shown to fail, which a later search starts from.
    survivors: Vec<RecordId>,
    /// Whether every record that matches is known to be among the survivors.
    has_all_matches: bool,
    /// Whether records of full groups were left unseen, although the top k may have room.
    has_left_groups_out: bool,
    wanted: Wanted,
    scored: u32,
    work_since_poll: usize,
    stop: &'a mut dyn FnMut() -> bool,
}

/// Offers the `top` k every record of a `task` that could enter. None of those has a sort key that is less
/// than `least_key`.
///
/// If there is an `earlier` state, the search goes on from it. The task's lattice must then narrow
/// the lattice of that state, and its records must have every word.
pub(super) fn search(
    task: &SearchTask,
    least_key: SortKey,
    top: &mut TopK,
    earlier: Option<&ResumeState>,
    workspace: &mut Workspace,
    stop: &mut dyn FnMut() -> bool,
) -> Pass {
    let lattice = task.lattice;
    let mut search = Search::new(task, least_key, top, earlier, workspace, stop);
    let mut progress = earlier.map(|earlier| earlier.progress.within(lattice)).unwrap_or_default();

    let has_rescored = earlier.is_none_or(|earlier| search.rescore(&earlier.survivors).is_ok());
    let outcome = if !has_rescored {
        Outcome::Stopped { bound: Cost::ZERO }
    } else if search.has_all_matches {
        search.took(FastPath::SurvivorsOnly);
        Outcome::Finished
    } else if lattice.words.is_empty() {
        search.scan_all(Cost::ZERO)
    } else if search.wanted == Wanted::NearMisses {
        search.find_near_misses()
    } else {
        search.follow_plan(&mut progress, None)
    };

    // With room left in the top k and no score floor, nothing was ever passed over.
    let passed_nothing_over = outcome == Outcome::Finished
        && !search.top.is_full()
        && task.floor.is_none()
        && !search.has_left_groups_out;
    let near_miss_ceiling = search.near_miss_ceiling();
    let Search { survivors, has_all_matches, scored, candidates, .. } = search;
    let has_all_matches = has_all_matches || passed_nothing_over;
    let ceiling = match outcome {
        Outcome::Finished => None,
        Outcome::Stopped { bound } => Some(task.index.records.best_gain() + task.max_bonus - bound),
    };

    // A search that was stopped while it rescored has lost some of the earlier survivors.
    let can_be_resumed = has_rescored && !task.may_lack;
    let lattice = lattice.clone();
    let state = if survivors.len() <= ResumeState::MAX_SURVIVORS {
        Some(ResumeState { lattice, survivors, has_all_matches, progress, candidates })
    } else if task.order.is_grouped() {
        // Full groups leave many survivors. The bitmap holds without them, and spares the most work.
        let progress = ScanProgress::default();
        Some(ResumeState {
            lattice,
            survivors: Vec::new(),
            has_all_matches: false,
            progress,
            candidates,
        })
    } else {
        None
    };
    Pass { ceiling, near_miss_ceiling, scored, state: state.filter(|_| can_be_resumed) }
}

impl<'a, 't> Search<'a, 't> {
    fn new(
        task: &'a SearchTask<'a>,
        least_key: SortKey,
        top: &'a mut TopK<'t>,
        earlier: Option<&ResumeState>,
        workspace: &'a mut Workspace,
        stop: &'a mut dyn FnMut() -> bool,
    ) -> Self {
        let lattice = task.lattice;
        let wanted = match lattice.missing_words {
            MissingWords::Fallback => Wanted::Any,
            MissingWords::Weighed if task.may_lack => Wanted::NearMisses,
            MissingWords::Weighed | MissingWords::Forbidden => Wanted::Complete,
        };
        let all_matches = earlier.filter(|earlier| earlier.has_all_matches);
        let records_to_score = all_matches.map(|earlier| earlier.survivors.len());
        let scorer = Scorer::new(task.index, lattice, records_to_score);
        let candidates = match earlier {
            Some(earlier) => earlier.candidates.narrowed(&earlier.lattice, lattice),
            None => CandidateBitmap::default(),
        };
        if scorer.shares_buckets() {
            workspace.fast_paths.insert(FastPath::SharedBuckets);
        }
        Self {
            task,
            least_key,
            scorer,
            candidates,
            full_groups: FullGroups::default(),
            few_left: None,
            top,
            workspace,
            seen: HashSet::with_capacity(128),
            survivors: Vec::with_capacity(64),
            has_all_matches: all_matches.is_some(),
            has_left_groups_out: false,
            wanted,
            scored: 0,
            work_since_poll: 0,
            stop,
        }
    }

    fn took(&mut self, path: FastPath) {
        self.workspace.fast_paths.insert(path);
    }

    /// The best that an unseen record could do, if it costs `bound` or more.
    fn potential(&self, bound: Cost) -> Potential {
        Potential { key: self.least_key, bonus: self.task.max_bonus, bound }
    }

    fn limit(&self, bound: Cost) -> RecordId {
        self.top.limit(self.potential(bound))
    }

    /// No eligible record before this one has a path that leaves out `word`.
    fn best_record_without(&self, word: usize) -> RecordId {
        self.task.lattice.best_record_without(word).max(self.task.first_record())
    }

    /// How well a near miss among the task's records could score.
    fn near_miss_ceiling(&self) -> Option<Score> {
        let SearchTask { index, lattice, max_bonus, .. } = *self.task;
        let best_without = |word: usize| {
            let (_, cost) = lattice.skip(word, true).filter(|_| !lattice.is_optional(word))?;
            let record =
                Some(self.best_record_without(word)).filter(|it| it.0 < index.records.len())?;
            Some(
                index.forward.gain(record) + max_bonus - cost.max(self.scorer.least_lacking_cost()),
            )
        };
        let words = (0..lattice.end()).filter(|_| lattice.missing_words == MissingWords::Weighed);
        words.filter_map(best_without).max()
    }

    /// Finds the records whose cheapest path leaves out a word that is not optional.
    ///
    /// One plan for all paths would first go through the complete ones again, where most of the failing
    /// records lie. So each word in turn gets a plan for the paths that leave that word out.
    fn find_near_misses(&mut self) -> Outcome {
        let lattice = self.task.lattice;
        let required = (0..lattice.end()).filter(|&word| !lattice.is_optional(word));
        let with_cost = |word| lattice.skip(word, true).map(|(_, cost)| (cost, word));
        let mut plans: Vec<_> = required.filter_map(with_cost).collect();
        plans.sort_unstable();
        for (number, &(cost, word)) in plans.iter().enumerate() {
            if self.limit(cost) <= self.best_record_without(word) {
                continue;
            }
            if let Outcome::Stopped { bound } =
                self.follow_plan(&mut ScanProgress::default(), Some(word))
            {
                let next_cost = plans.get(number + 1).map_or(Cost::NEVER, |&(cost, _)| cost);
                return Outcome::Stopped { bound: bound.min(next_cost) };
            }
        }
        Outcome::Finished
    }

    /// Scans the lists that the planner chooses, until the top k is certain. If a word is `left_out`,
    /// only the paths without it are followed.
    fn follow_plan(&mut self, progress: &mut ScanProgress, left_out: Option<usize>) -> Outcome {
        let SearchTask { index, lattice, filter, .. } = *self.task;
        if !progress.is_empty() {
            self.took(FastPath::ResumedScan);
        }
        let mut planner =
            Planner::new(index, lattice, left_out, filter.map(RoaringBitmap::len), progress);
        let mut postings = OrderedUnion::new(&index.postings.records);
        loop {
            let Some(bound) = self.bound(&mut planner) else {
                // No path is left through the lists, so no unseen record matches.
                return Outcome::Finished;
            };
            let limit = self.limit(bound);
            if limit <= self.task.first_record() {
                // Even the heaviest record could not enter the top k at this cost.
                self.took(FastPath::EarlyStop);
                return Outcome::Finished;
            }
            if (self.stop)() {
                return Outcome::Stopped { bound };
            }
            if let Some(candidates) = self.candidates.worth_scanning() {
                self.took(FastPath::BitmapScan);
                return Outcome::after(self.scan_candidates(&candidates, bound, limit), bound);
            }
            let scan = match planner.decide(limit) {
                Decision::Replan => continue,
                Decision::ScanFilter => {
                    self.took(FastPath::FilterScan);
                    return self.scan_all(bound);
                }
                Decision::Scan(scan) => scan,
            };
            if scan.is_of_bigrams() {
                self.took(FastPath::BigramScan);
            }
            if scan.is_of_several_classes() {
                self.took(FastPath::WholeGroupScan);
            }
            planner.open(scan, limit, &mut postings);
            let scanned =
                self.scan_list(bound, limit, |limit| postings.next(limit.0).map(RecordId));
            if let Some(records) = self.few_left.take() {
                return self.scan_few_left(&records, bound);
            }
            match scanned {
                Ok(reached) => planner.retire(scan, reached),
                Err(Stopped { reached }) => {
                    planner.retire(scan, reached);
                    return Outcome::Stopped { bound };
                }
            }
        }
    }

    /// The least that an unseen record can cost. The `planner` is left on the path to scan next.
    ///
    /// Even a record that must have every word is scored by its cheapest path, which may leave a word
    /// out. So where such paths could matter, the bound has to allow for them.
    fn bound(&self, planner: &mut Planner) -> Option<Cost> {
        let bound = planner.bound(self.task.may_lack)?;
        if self.task.may_lack || bound <= self.scorer.least_lacking_cost() {
            return Some(bound);
        }
        planner.bound(true)
    }

    /// Scans `candidates`, which holds every possible match, up to the limit. The rest become
    /// survivors unread, so that a search that narrows this one needs no plan.
    fn scan_candidates(
        &mut self,
        candidates: &RecordBitmap,
        bound: Cost,
        limit: RecordId,
    ) -> Result<(), Stopped> {
        let mut rest = candidates.iter().peekable();
        self.scan(bound, limit, false, |limit| rest.next_if(|&record| record < limit))?;
        let unread =
            rest.filter(|record| self.task.is_eligible(*record) && !self.seen.contains(record));
        self.survivors.extend(unread);
        self.has_all_matches = true;
        Ok(())
    }

    /// Scans the `records` that the full groups have left, up to the limit.
    fn scan_few_left(&mut self, records: &RecordBitmap, bound: Cost) -> Outcome {
        self.took(FastPath::OpenGroupsScan);
        self.has_left_groups_out = true;
        let mut rest = records.iter();
        let next = |limit| rest.next().filter(|&record| record < limit);
        Outcome::after(self.scan(bound, self.limit(bound), false, next), bound)
    }

    /// Scans every record that passes the filter, up to the limit.
    fn scan_all(&mut self, bound: Cost) -> Outcome {
        let mut all: Box<dyn Iterator<Item = u32>> = match self.task.filter {
            Some(filter) => Box::new(filter.iter()),
            None => Box::new(0..self.task.index.records.len()),
        };
        let next = |limit| all.next().map(RecordId).filter(|&record| record < limit);
        let scanned = self.scan_list(bound, self.limit(bound), next);
        match self.few_left.take() {
            Some(records) => self.scan_few_left(&records, bound),
            None => Outcome::after(scanned, bound),
        }
    }

    /// Considers the `survivors` of an earlier search. They are in no order, so the limit does not
    /// apply, and the record at which the scan stops means nothing.
    fn rescore(&mut self, survivors: &[RecordId]) -> Result<(), Stopped> {
        let mut rest = survivors.iter().copied();
        self.scan(Cost::ZERO, RecordId::END, false, |_| rest.next())?;
        Ok(())
    }

    /// Scans a list that may be long. The scan is broken off if it sets [`few_left`](Self::few_left).
    fn scan_list(
        &mut self,
        bound: Cost,
        limit: RecordId,
        next: impl FnMut(RecordId) -> Option<RecordId>,
    ) -> Result<RecordId, Stopped> {
        self.scan(bound, limit, self.task.order.is_grouped(), next)
    }

    /// Considers records in batches, for as long as they could enter the top k.
    ///
    /// `next` gives the records in rising order, and ends at the limit that it is passed. No record
    /// that is still unseen may cost less than `bound`. Returns the final limit, before which every
    /// record of the list has been seen.
    fn scan(
        &mut self,
        bound: Cost,
        mut limit: RecordId,
        may_break_off: bool,
        mut next: impl FnMut(RecordId) -> Option<RecordId>,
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
                last = next(limit);
                let Some(record) = last else { break };
                self.work_since_poll += 1;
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
            if may_break_off {
                let potential = self.potential(bound);
                self.few_left = self.full_groups.few_records_left(
                    self.task,
                    &self.candidates,
                    self.top,
                    potential,
                );
            }
            let Some(last) = last.filter(|_| self.few_left.is_none()) else { return Ok(limit) };
            if self.work_since_poll >= POLL_EVERY {
                self.work_since_poll = 0;
                if (self.stop)() {
                    return Err(Stopped { reached: last });
                }
            }
            if top_has_changed {
                limit = self.limit(bound);
            }
        }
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

    /// Scores up to [`BATCH`] records that cost `bound` or more. Returns whether any of them
    /// entered the top k.
    ///
    /// The first pass tries each long record by its first field alone, and starts to fetch the
    /// whole of each record that this does not settle. The second pass scores those records.
    fn consider(&mut self, batch: &[RecordId], bound: Cost) -> Result<bool, Interrupted> {
        let SearchTask { index, lattice, near, boosts, order, .. } = *self.task;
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
            let distance_cost =
                near.map_or(Cost::ZERO, |near| near.cost(index.records.location(record)));
            let base_score = gain + boosts.bonus(record) - distance_cost;
            let placement = order.placement(record);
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
            match self.scorer.score(
                tokens,
                self.wanted,
                self.top.max_cost(placement, base_score),
                self.stop,
            )? {
                Verdict::Match(path_cost) => {
                    top_has_changed |= self.offer(placement, base_score, path_cost)
                }
                Verdict::NoMatch => self.candidates.note_failure(tokens.len()),
                Verdict::TooCostly => self.survivors.push(record),
            }
        }
        if !self.task.may_lack {
            self.candidates.tighten(index, lattice);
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
