//! The main loop: find the bound, scan one list up to the limit, and retire that list.
//!
//! The documentation of the parent module explains why this loop may stop.

use foldhash::{HashSet, HashSetExt};

use super::candidates::CandidateBitmap;
use super::collector::{Potential, TopK};
use super::fast_paths::{FastPath, FastPathSet};
use super::full_groups::FullGroups;
use super::order_keys::SortKey;
use super::planning::{Decision, Planner, ScanProgress};
use super::posting_filter::PostingFilter;
use super::resume::ResumeState;
use super::scan::Stopped;
use super::scoring::{KeptPaths, Scorer, Wanted};
use super::sweep::{StoppedSweep, Sweeps};
use super::task::SearchTask;
use crate::format::OrderedUnion;
use crate::query::MissingWords;
use crate::segment::{RecordBitmap, RecordSet};
use crate::{Cost, RecordId, Score};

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

/// How the search ended.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Outcome {
    /// The top k is exact.
    Finished,
    /// `stop` ended the search, at a moment when no unseen record cost less than `bound`.
    Stopped { bound: Cost },
    /// At such a moment, the plan was broken off in favour of a [sweep](super::sweep).
    SweepIsDue { bound: Cost },
}

impl Outcome {
    /// The outcome of a search whose last act was a `scan` of records that cost `bound` or more.
    fn after<T>(scan: Result<T, Stopped>, bound: Cost) -> Self {
        if scan.is_ok() { Self::Finished } else { Self::Stopped { bound } }
    }
}

/// The state of one pass. [`scan`](super::scan) and [`sweep`](super::sweep) add their methods in their own files.
pub(super) struct Search<'a, 't> {
    pub task: &'a SearchTask<'a>,
    /// No record of the task has a lesser sort key.
    pub least_key: SortKey,
    pub scorer: Scorer<'a>,
    pub candidates: CandidateBitmap,
    pub full_groups: FullGroups,
    pub posting_filter: PostingFilter<'a>,
    pub sweeps: Sweeps<'a>,
    /// If this is present, the last scan was broken off because it is quicker to scan just these records.
    pub few_left: Option<RecordBitmap>,
    pub top: &'a mut TopK<'t>,
    pub workspace: &'a mut Workspace,
    /// A record may be in several lists, and is considered only the first time.
    pub seen: HashSet<RecordId>,
    /// The records that were seen and were not shown to fail, which a later search starts from.
    pub survivors: Vec<RecordId>,
    /// The records that were read and do not match.
    pub failures: Vec<RecordId>,
    /// Whether every record that matches is known to be among the survivors.
    pub has_all_matches: bool,
    /// Whether records of full groups were left unseen, although the top k may have room.
    pub has_left_groups_out: bool,
    pub wanted: Wanted,
    pub scored: u32,
    pub work_since_poll: usize,
    pub stop: &'a mut dyn FnMut() -> bool,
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
    let mut outcome = if !has_rescored {
        Outcome::Stopped { bound: search.scorer.least_cost() }
    } else if search.has_all_matches {
        search.took(FastPath::SurvivorsOnly);
        Outcome::Finished
    } else if lattice.words.is_empty() {
        search.scan_all(Cost::ZERO)
    } else if search.wanted == Wanted::NearMisses {
        search.find_near_misses()
    } else {
        search.follow_plan(&mut progress, 0)
    };
    while let Outcome::SweepIsDue { bound } = outcome {
        outcome = match search.sweep() {
            Err(StoppedSweep { least_cost }) => {
                // A sweep has no place to resume from, but a later one need not read these again.
                search.candidates.reject(&search.failures, task.index.records.len());
                Outcome::Stopped { bound: bound.max(least_cost) }
            }
            Ok(None) => Outcome::Finished,
            Ok(Some(swept_words)) => search.follow_plan(&mut ScanProgress::default(), swept_words),
        };
    }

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
        Outcome::Stopped { bound } | Outcome::SweepIsDue { bound } => {
            Some(task.index.records.best_gain() + task.max_bonus - bound)
        }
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
            posting_filter: PostingFilter::new(task),
            sweeps: Sweeps::new(task),
            few_left: None,
            top,
            workspace,
            seen: HashSet::with_capacity(128),
            survivors: Vec::with_capacity(64),
            failures: Vec::new(),
            has_all_matches: all_matches.is_some(),
            has_left_groups_out: false,
            wanted,
            scored: 0,
            work_since_poll: 0,
            stop,
        }
    }

    pub(super) fn took(&mut self, path: FastPath) {
        self.workspace.fast_paths.insert(path);
    }

    /// The best that an unseen record could do, if it costs `bound` or more.
    pub(super) fn potential(&self, bound: Cost) -> Potential {
        Potential { key: self.least_key, bonus: self.task.max_bonus, bound }
    }

    pub(super) fn limit(&self, bound: Cost) -> RecordId {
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
            let mut outcome = self.follow_plan(&mut ScanProgress::default(), 1 << word);
            if let Outcome::Stopped { bound } | Outcome::SweepIsDue { bound } = &mut outcome {
                let next_cost = plans.get(number + 1).map_or(Cost::NEVER, |&(cost, _)| cost);
                *bound = next_cost.min(*bound);
                return outcome;
            }
        }
        Outcome::Finished
    }

    /// Scans the lists that the planner chooses, until the top k is certain. Only the paths
    /// without the words that are `left_out` are followed. Those words have one bit each.
    fn follow_plan(&mut self, progress: &mut ScanProgress, left_out: u64) -> Outcome {
        let SearchTask { index, lattice, filter, .. } = *self.task;
        if !progress.is_empty() {
            self.took(FastPath::ResumedScan);
        }
        let mut planner =
            Planner::new(index, lattice, left_out, filter.map(RecordSet::len), progress);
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
            self.sweeps.note_planning(planner.groups());
            if self.sweeps.is_due(self.stop) {
                return Outcome::SweepIsDue { bound };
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
            self.posting_filter.first_too_far = RecordId::END;
            self.posting_filter.least_useful_score = self.top.least_gain(self.potential(bound));
            planner.open(scan, limit, &mut postings, &mut |it| {
                self.posting_filter.keeps(RecordId(it))
            });
            let scanned = self.scan_list(bound, limit, |limit, filter| {
                postings.next_where(limit.0, &mut |it| filter.keeps(RecordId(it))).map(RecordId)
            });
            let first_too_far = self.posting_filter.first_too_far;
            if first_too_far != RecordId::END {
                self.took(FastPath::FarRegion);
            }
            if let Some(records) = self.few_left.take() {
                return self.scan_few_left(&records, bound);
            }
            match scanned {
                Ok(reached) => planner.retire(scan, reached.min(first_too_far)),
                Err(Stopped { reached }) => {
                    planner.retire(scan, reached.min(first_too_far));
                    return self.after_unfinished_scan(bound);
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
        self.scan(bound, limit, false, |limit, _| rest.next_if(|&record| record < limit))?;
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
        let next = |limit, _: &mut _| rest.next().filter(|&record| record < limit);
        Outcome::after(self.scan(bound, self.limit(bound), false, next), bound)
    }

    /// Scans every record that passes the filter, up to the limit.
    fn scan_all(&mut self, bound: Cost) -> Outcome {
        let mut all: Box<dyn Iterator<Item = u32>> = match self.task.filter {
            Some(filter) => Box::new(filter.members().iter()),
            None => Box::new(0..self.task.index.records.len()),
        };
        let next = |limit, _: &mut _| all.next().map(RecordId).filter(|&record| record < limit);
        let scanned = self.scan_list(bound, self.limit(bound), next);
        match self.few_left.take() {
            Some(records) => self.scan_few_left(&records, bound),
            None if scanned.is_ok() => Outcome::Finished,
            None => self.after_unfinished_scan(bound),
        }
    }

    fn after_unfinished_scan(&self, bound: Cost) -> Outcome {
        if self.sweeps.has_broken_off_scan {
            Outcome::SweepIsDue { bound }
        } else {
            Outcome::Stopped { bound }
        }
    }

    /// Considers the `survivors` of an earlier search. They are in no order, so the limit does not
    /// apply, and the record at which the scan stops means nothing.
    fn rescore(&mut self, survivors: &[RecordId]) -> Result<(), Stopped> {
        let mut rest = survivors.iter().copied();
        self.scan(self.scorer.least_cost(), RecordId::END, false, |_, _| rest.next())?;
        Ok(())
    }

    /// Scans a list that may be long. The scan is broken off if it sets [`few_left`](Self::few_left),
    /// or if a sweep becomes due.
    fn scan_list(
        &mut self,
        bound: Cost,
        limit: RecordId,
        next: impl FnMut(RecordId, &mut PostingFilter<'a>) -> Option<RecordId>,
    ) -> Result<RecordId, Stopped> {
        self.scan(bound, limit, true, next)
    }
}
