//! The sweep: a search term at a time, for the texts on which the main loop is slow.
//!
//! The main loop's bound assumes that any posting lists may share a record. For a text such as
//! `stores that sell mud`, which no record matches as a whole, few do. The loop then reads each record of
//! each list, only to learn that it lacks the other words. A posting takes a hundredth of the time that a
//! record does, so the sweep finds that out from the postings:
//!
//! 1. [`word_lists`] puts a price on each posting list of each typed word.
//! 2. The records in the lists of the *essential* words become the candidates.
//! 3. The [`accumulators`] add up each candidate's cheapest price for each word, which gives a bound for
//!    that one record.
//! 4. The candidates are scored in the order of their bounds, until the next could not enter the top k.
//!
//! If records must have every word, the one with the fewest postings is essential, and the sweep ends the
//! search. Otherwise all the words that are not common are, or else the least common one, and the main
//! loop goes on without them. If few records pass the request's filter, those are all candidates instead.
//!
//! This is term-at-a-time evaluation with accumulators (Buckley and Lewit, 1985), in which the commonest
//! words add no candidates (Moffat and Zobel's *continue* strategy, 1996). Here it only finds bounds, so it
//! loses no result. Most searches end before a sweep would pay, so one is made only once the main loop has
//! done as much work as the sweep will take.

mod accumulators;
mod word_lists;

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use self::accumulators::{Accumulators, Word};
use self::word_lists::{ListRecords, WordLists};
use super::best_first::Search;
use super::fast_paths::FastPath;
use super::scan::BATCH;
use super::scoring::{Interrupted, Wanted};
use super::task::SearchTask;
use crate::segment::RecordBitmap;
use crate::{Cost, RecordId, Score, charges};

// One unit of work is the time to read one posting in a sweep. These estimates affect only speed.

/// The work of taking one posting from a list in the main loop.
const POSTING_WORK: usize = 16;
/// The work of reading a record, besides one unit for each of its words.
const RECORD_WORK: usize = 60;
/// The work of scoring a record, for each typed word.
const SCORING_WORK: usize = 100;
/// The work that one group adds to one round of planning.
const GROUP_WORK: usize = 30;
/// The work of finding the lists of one span of terms.
const SPAN_WORK: usize = 100;
/// The work of one candidate in a sweep.
const CANDIDATE_WORK: usize = 16;
/// The work of a candidate that has none of the words.
const UNTOUCHED_WORK: usize = 2;
/// After a first round that found nothing, the main loop seldom ends soon. So a sweep is then due once the
/// loop has done one part in this many of the sweep's work.
const DUE_AFTER_NOTHING_AT_ONE_IN: usize = 8;
/// No sweep is made that could have more candidates. They take 10 MB, and a millisecond between two polls
/// of `stop`.
const MOST_CANDIDATES: usize = 1 << 18;
/// A word is too common to be essential if it has a posting for one record in this many.
const COMMON_FROM_ONE_IN: usize = 32;

/// Decides when a pass makes a sweep, and of which words.
pub(super) struct Sweeps<'a> {
    task: &'a SearchTask<'a>,
    /// One entry for each typed word, once a sweep has come to look worthwhile.
    lists: Vec<WordLists<'a>>,
    /// The words whose records have all been dealt with, with one bit for each.
    swept_words: u64,
    /// The work of the main loop since the last sweep.
    loop_work: usize,
    /// The work of the next sweep. Until there are `lists`, this is only the work of finding those.
    sweep_work: usize,
    /// Whether the last scan was left unfinished because a sweep became due.
    pub has_broken_off_scan: bool,
}

impl<'a> Sweeps<'a> {
    pub fn new(task: &'a SearchTask<'a>) -> Self {
        Self {
            task,
            lists: Vec::new(),
            swept_words: 0,
            loop_work: 0,
            sweep_work: task.lattice.spans * SPAN_WORK + task.index.records.len() as usize / 16,
            has_broken_off_scan: false,
        }
    }

    /// Notes that a posting was taken from a list, after so many had been `turned_away`.
    pub fn note_postings(&mut self, turned_away: usize) {
        self.loop_work += POSTING_WORK + 2 * turned_away;
    }

    /// Notes that a record of so many `tokens` was read.
    pub fn note_record(&mut self, tokens: usize) {
        self.loop_work += RECORD_WORK + tokens;
    }

    pub fn note_scoring(&mut self) {
        self.loop_work += SCORING_WORK * self.task.lattice.end();
    }

    /// Notes a round of planning over so many `groups`.
    pub fn note_planning(&mut self, groups: usize) {
        self.loop_work += GROUP_WORK * groups;
    }

    /// Whether the main loop has done enough work to pay for a sweep. The first time that this could be so,
    /// the words' lists are found. If `stop` ends that, the caller learns of it at its own next poll.
    pub fn is_due(&mut self, stop: &mut dyn FnMut() -> bool) -> bool {
        let SearchTask { index, lattice, .. } = *self.task;
        let affordable =
            self.loop_work * if self.task.found_nothing { DUE_AFTER_NOTHING_AT_ONE_IN } else { 1 };
        if self.sweep_work > affordable || lattice.words.is_empty() {
            return false;
        }
        if self.lists.is_empty() {
            let Ok(lists) = WordLists::of_each_word(index, lattice, stop) else { return false };
            self.lists = lists;
            self.sweep_work = self.work_of_next();
        }
        self.sweep_work <= affordable
    }

    /// The words that have not been swept, each with the number of its postings.
    fn words_left(&self) -> impl Iterator<Item = (usize, usize)> {
        let words = self.lists.iter().map(|lists| lists.postings).enumerate();
        words.filter(|&(word, _)| self.swept_words >> word & 1 == 0)
    }

    /// The words whose records are the candidates of the next sweep.
    fn essential_words(&self) -> Vec<usize> {
        let SearchTask { index, lattice, may_lack, .. } = *self.task;
        let words =
            || self.words_left().filter(|&(word, _)| may_lack || !lattice.is_optional(word));
        let Some((rarest, fewest)) = words().min_by_key(|&(_, postings)| postings) else {
            return Vec::new();
        };
        if !may_lack {
            return vec![rarest];
        }
        let most = fewest.max(index.records.len() as usize / COMMON_FROM_ONE_IN);
        words().filter(|&(_, postings)| postings <= most).map(|(word, _)| word).collect()
    }

    /// How many postings the essential words have.
    fn essential_postings(&self) -> usize {
        self.essential_words().iter().map(|&word| self.lists[word].postings).sum()
    }

    /// The records that pass the filter, if they are so few that it is quicker to take them all as the
    /// candidates than to find those with an essential word.
    fn small_filter(&self) -> Option<&'a RecordBitmap> {
        let filter = self.task.filter?;
        filter
            .bitmap()
            .filter(|_| filter.len() as usize * UNTOUCHED_WORK <= self.essential_postings())
    }

    fn work_of_next(&self) -> usize {
        let SearchTask { index, filter, .. } = *self.task;
        let records = index.records.len() as usize;
        let essential = self.essential_postings();
        let passing = filter.map_or(records, |filter| filter.len() as usize);
        if essential.min(passing) > MOST_CANDIDATES {
            return usize::MAX;
        }
        let candidates = essential / (records / passing.max(1)).max(1);
        let reading: usize = self.words_left().map(|(word, _)| self.lists[word].work).sum();
        records / 32 + reading + candidates * CANDIDATE_WORK
    }
}

/// A candidate with the best score that it could have. The greatest is the one to score first.
type Bounded = (Score, Reverse<RecordId>);

/// `stop` ended a sweep.
pub(super) struct StoppedSweep {
    /// No unseen record scores more than the heaviest record would at this cost.
    pub least_cost: Cost,
}

impl From<Interrupted> for StoppedSweep {
    fn from(_: Interrupted) -> Self {
        Self { least_cost: Cost::ZERO }
    }
}

impl Search<'_, '_> {
    /// Offers the top k every record of the essential words that could enter. If other records could
    /// still match, returns the words that have been swept, with one bit for each.
    pub(super) fn sweep(&mut self) -> Result<Option<u64>, StoppedSweep> {
        self.took(FastPath::Sweep);
        self.has_left_groups_out |= self.task.order.is_grouped();
        let essential_words = self.sweeps.essential_words();
        let small_filter = self.sweeps.small_filter();
        let mut candidates = match small_filter {
            Some(passing) => passing.clone(),
            None => self.records_with(&essential_words)?,
        };
        candidates.truncate(self.limit(Cost::ZERO));
        self.candidates.narrow(&mut candidates);
        let bounded = self.bound_each(&candidates)?;
        if self.wanted == Wanted::NearMisses {
            // The bounds do not tell near misses from complete matches, of which thousands may tie with
            // the floor. Once some of those fill the top k, the rest lose the tie unread.
            self.wanted = Wanted::Any;
        }
        self.score_best_first(bounded.into())?;

        let sweeps = &mut self.sweeps;
        for word in essential_words {
            sweeps.swept_words |= 1 << word;
        }
        if !self.task.may_lack || small_filter.is_some() || sweeps.words_left().next().is_none() {
            return Ok(None);
        }
        sweeps.loop_work = 0;
        sweeps.sweep_work = sweeps.work_of_next();
        sweeps.has_broken_off_scan = false;
        Ok(Some(sweeps.swept_words))
    }

    /// The records that pass the filter and have any of some `words`.
    fn records_with(&mut self, words: &[usize]) -> Result<RecordBitmap, Interrupted> {
        let index = self.task.index;
        let mut candidates = RecordBitmap::empty(index.records.len());
        for &word in words {
            self.sweeps.lists[word].each_list(index, self.stop, |records, _| match records {
                ListRecords::Postings(postings) => candidates.add_list(postings),
                ListRecords::Bitmap(records) => candidates.union_with(records),
            })?;
        }
        if let Some(filter) = self.task.filter {
            filter.narrow(&mut candidates);
        }
        Ok(candidates)
    }

    /// Those of the `candidates` whose bounds would let them enter the top k.
    fn bound_each(&mut self, candidates: &RecordBitmap) -> Result<Vec<Bounded>, Interrupted> {
        let SearchTask { index, lattice, may_lack, max_bonus, .. } = *self.task;
        let words: Vec<_> = (0..lattice.end()).map(|word| Word::of(lattice, word)).collect();
        let mut accumulators = Accumulators::new(candidates);
        for (number, _) in self.sweeps.words_left() {
            let word = &words[number];
            self.sweeps.lists[number].each_list(
                index,
                self.stop,
                |records, list| match records {
                    ListRecords::Postings(postings) => {
                        accumulators.add_postings(postings, word, list)
                    }
                    ListRecords::Bitmap(records) => accumulators.add_bitmap(records, word, list),
                },
            )?;
        }
        let refund = charges::first_phrase_refund(&index.settings.costs);
        let mut gain_of = index.records.gains_in_order();
        let mut bounded = Vec::new();
        for (record, cost) in accumulators.costs(&words, may_lack) {
            let best =
                gain_of(record) + max_bonus - (cost - refund) - self.least_distance_cost(record);
            if self.could_enter((best, Reverse(record))) {
                bounded.push((best, Reverse(record)));
            }
        }
        Ok(bounded)
    }

    #[inline]
    fn could_enter(&self, (best, Reverse(record)): Bounded) -> bool {
        self.top.may_admit(self.best_placement(record), best)
    }

    fn score_best_first(&mut self, mut queue: BinaryHeap<Bounded>) -> Result<(), StoppedSweep> {
        let mut batch = Vec::with_capacity(BATCH);
        let mut passed_over = 0;
        while let Some(&(ceiling, _)) = queue.peek() {
            batch.clear();
            while batch.len() < BATCH
                && let Some(next @ (_, Reverse(record))) = queue.pop()
            {
                if self.could_enter(next) {
                    batch.push(record);
                    continue;
                }
                if !self.task.order.is_grouped() {
                    queue.clear();
                }
                // A later record may be of a group that has room. Going through them all takes less time
                // than taking them from the queue one by one.
                passed_over += 1;
                if passed_over * 16 > queue.len() {
                    passed_over = 0;
                    queue.retain(|&later| self.could_enter(later));
                }
            }
            let mut records = batch.iter().copied();
            if self.scan(Cost::ZERO, RecordId::END, false, |_, _| records.next()).is_err() {
                let SearchTask { index, max_bonus, may_lack, .. } = *self.task;
                let best_score = index.records.best_gain() + max_bonus;
                // If records may lack words, those without the essential words have no bound yet.
                let least_cost = if may_lack { 0 } else { best_score.0.abs_diff(ceiling.0) };
                return Err(StoppedSweep { least_cost: Cost(least_cost) });
            }
        }
        Ok(())
    }
}
