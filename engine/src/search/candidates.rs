//! The candidate bitmap: the intersection of the typed words' postings.
//!
//! A record that is not in the bitmap lacks some word, fails the filter or has failed to match, so the
//! search turns it away unread. A later search can therefore take the bitmap over only if it has the same
//! filter. Once the bitmap holds few records, the search scores them all and needs no more planning.
//!
//! Most searches end before a bitmap would pay for itself. So a word is added only once the records
//! that failed have taken as long to read as adding the word will. This is the rent-or-buy rule,
//! which spends at most about twice the work of the better choice.

use std::cmp::Reverse;
use std::sync::Arc;

use super::task::SearchTask;
use crate::RecordId;
use crate::class::ClassSet;
use crate::format::Packed;
use crate::query::Lattice;
use crate::segment::{Index, RecordBitmap};

// One unit of work is the time to add one posting to a bitmap. These estimates affect only speed.

/// The work of reading a record that fails, besides one unit for each of its words.
const RECORD_WORK: usize = 160;
/// The work of finding one slice of postings.
const LIST_WORK: usize = 30;
/// The work of scoring a candidate.
const SCORING_WORK: usize = 150;
/// The work of the rest of a plan.
const PLANNING_WORK: usize = 12_000;
/// The work of finding out how many postings the words have, besides that for their spans.
const MEASURING_WORK: usize = 3000;
/// The work of finding out how many postings one span of terms has.
const SPAN_WORK: usize = 80;

/// The records that have a term for each of the words that have been added.
#[derive(Clone)]
struct Intersection {
    records: Arc<RecordBitmap>,
    count: usize,
}

/// A typed word that has not been added.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct WaitingWord {
    /// The work of adding the word.
    work: usize,
    word: usize,
}

#[derive(Clone, Default)]
pub(super) struct CandidateBitmap {
    /// This is absent until the first word is added.
    intersection: Option<Intersection>,
    /// Bit `w` is set once typed word `w` has been added.
    added_words: u64,
    /// The other words, with the cheapest last. This is absent until they have been measured.
    waiting: Option<Vec<WaitingWord>>,
    /// The work that a bitmap might have saved, less the work of the words that were added.
    wasted_work: usize,
    /// The work that this search has spent on adding words.
    invested_work: usize,
}

impl CandidateBitmap {
    /// The bitmap to begin with for a `lattice` that narrows the `earlier` one, for which this
    /// bitmap was made. Every record that it turned away still fails, but a word that has grown
    /// since may be added again to turn away more.
    pub fn narrowed(&self, earlier: &Lattice, lattice: &Lattice) -> Self {
        let pairs = earlier.words.iter().zip(&lattice.words);
        let unchanged = pairs.take_while(|(old, new)| old.letters() == new.letters()).count();
        Self {
            intersection: self.intersection.clone(),
            added_words: self.added_words & !u64::MAX.unbounded_shl(unchanged as u32),
            waiting: None,
            // Failures at the last keystroke predict failures at this one, but less surely.
            wasted_work: self.wasted_work / 2,
            invested_work: 0,
        }
    }

    pub fn bytes(&self) -> usize {
        self.intersection.as_ref().map_or(0, |intersection| intersection.records.bytes())
    }

    pub fn may_match(&self, record: RecordId) -> bool {
        self.intersection.as_ref().is_none_or(|intersection| intersection.records.contains(record))
    }

    /// Notes that so many `tokens` of a record were read in vain.
    pub fn note_failure(&mut self, tokens: usize) {
        self.wasted_work += RECORD_WORK + tokens;
    }

    /// Notes some other `work` that was spent on a record in vain.
    pub fn note_waste(&mut self, work: usize) {
        self.wasted_work += work;
    }

    /// All the work that has been wasted, including what has paid for adding words.
    pub fn total_wasted_work(&self) -> usize {
        self.wasted_work + self.invested_work
    }

    /// Turns away some `failures` from now on, in a segment of so many `records`.
    pub fn reject(&mut self, failures: &[RecordId], records: u32) {
        let mut left = self.to_bitmap(records);
        for &record in failures {
            left.set(record, false);
        }
        self.intersection = Some(Intersection { count: left.len() as usize, records: left.into() });
    }

    /// Removes from `records` those that cannot match.
    pub fn narrow(&self, records: &mut RecordBitmap) {
        if let Some(intersection) = &self.intersection {
            records.intersect_with(&intersection.records);
        }
    }

    /// Every record that may match, in a segment of so many `records`.
    pub fn to_bitmap(&self, records: u32) -> RecordBitmap {
        match &self.intersection {
            Some(intersection) => RecordBitmap::clone(&intersection.records),
            None => RecordBitmap::full(records),
        }
    }

    /// Whether scoring so many `candidates` beats going on with a plan that has `wasted` so much work.
    pub fn is_worth_scoring(candidates: usize, wasted: usize) -> bool {
        candidates * SCORING_WORK <= wasted + PLANNING_WORK
    }

    /// Every record that may match, if they are so few that scoring them all beats planning on.
    pub fn worth_scanning(&self) -> Option<Arc<RecordBitmap>> {
        let Intersection { records, count } = self.intersection.as_ref()?;
        Self::is_worth_scoring(*count, self.wasted_work).then(|| records.clone())
    }

    /// Adds the cheapest of the waiting words, for as long as the wasted work pays for them. This is
    /// only for a search whose records must have every word.
    pub fn tighten(&mut self, task: &SearchTask) {
        let SearchTask { index, lattice, filter, .. } = *task;
        let is_too_early =
            self.waiting.is_none() && self.wasted_work < MEASURING_WORK + lattice.spans * SPAN_WORK;
        if is_too_early {
            return;
        }
        let waiting = self.waiting.get_or_insert_with(|| measure(index, lattice, self.added_words));
        loop {
            // A word is not worth more work than scoring every candidate would take.
            let scoring_work = match &self.intersection {
                Some(intersection) => intersection.count * SCORING_WORK,
                None => usize::MAX,
            };
            let affordable = self.wasted_work.min(scoring_work);
            let Some(WaitingWord { work, word }) = waiting.pop_if(|next| next.work <= affordable)
            else {
                return;
            };
            let mut records = RecordBitmap::empty(index.records.len());
            index.add_records(&lists_of(index, lattice, word), &mut records);
            if let Some(intersection) = &self.intersection {
                records.intersect_with(&intersection.records);
            }
            if let Some(filter) = filter {
                filter.narrow(&mut records);
            }
            let count = records.len() as usize;
            self.intersection = Some(Intersection { records: records.into(), count });
            self.wasted_work -= work;
            self.invested_work += work;
            self.added_words |= 1 << word;
        }
    }
}

/// Slices of postings, of which one has a record if that matches any reading of a typed `word`.
fn lists_of<'a>(index: &Index<'a>, lattice: &Lattice, word: usize) -> Vec<Packed<'a>> {
    let mut ranges = Vec::with_capacity(32);
    for step in lattice.telling_steps(word) {
        ranges.extend(step.keys());
    }
    index.postings.lists_in(&ranges, ClassSet::ALL)
}

/// The typed words that are not among the `added_words`, with the cheapest to add last.
fn measure(index: &Index, lattice: &Lattice, added_words: u64) -> Vec<WaitingWord> {
    let blocks = index.records.len() as usize / 64;
    let mut waiting = Vec::new();
    for word in (0..lattice.end())
        .filter(|&word| added_words >> word & 1 == 0 && !lattice.is_optional(word))
    {
        let lists = lists_of(index, lattice, word).into_iter();
        let work = lists.fold(blocks, |work, list| work + LIST_WORK + index.work_of_reading(list));
        waiting.push(WaitingWord { work, word });
    }
    waiting.sort_unstable_by_key(|&word| Reverse(word));
    waiting
}
