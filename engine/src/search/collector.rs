//! The top-k collector: the best records so far, and which records could still join them.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::ranking::Ranked;
use crate::segment::records::Records;
use crate::{Cost, RecordId, Score};

/// The floor of a search that has none.
const NO_FLOOR: Score = Score(i32::MIN);

/// A collected record. A better record compares as less.
///
/// A segment numbers its records in the order of their [`TieBreak`](crate::score::TieBreak), so
/// comparing record numbers here gives the same order as [`RankKey`](crate::RankKey).
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Entry {
    score: Reverse<Score>,
    record: RecordId,
    typos: u32,
}

pub(super) struct TopK {
    k: usize,
    /// The worst record is at the top of the heap.
    heap: BinaryHeap<Entry>,
    /// The fewest typed words that any record so far lacks in a fallback, and otherwise 0. A record
    /// that lacks more is no result.
    may_lack: u32,
    /// The least score that may enter.
    floor: Score,
}

impl TopK {
    pub fn new(k: usize, may_lack: u32, floor: Option<Score>) -> Self {
        let floor = floor.unwrap_or(NO_FLOOR);
        Self {
            k,
            heap: BinaryHeap::with_capacity(k.min(64) + 1),
            may_lack: may_lack.min(floor.missing_words()),
            floor,
        }
    }

    /// The most that a record with this `base_score` can cost and still enter. It is [`Cost::NEVER`]
    /// while any match would enter.
    pub fn max_cost(&self, base_score: Score) -> Cost {
        let worst = self.heap.peek().filter(|_| self.is_full());
        let least_score = worst.map_or(self.floor, |Entry { score: Reverse(score), .. }| *score);
        match least_score {
            NO_FLOOR if self.may_lack == 0 => Cost::NEVER,
            least => {
                let above_least = base_score.0.saturating_sub(least.0).max(0) as u32;
                Cost(above_least).min(Cost::missing(self.may_lack as usize + 1) - Cost(1))
            }
        }
    }

    pub fn is_full(&self) -> bool {
        self.heap.len() >= self.k
    }

    /// Whether `record` would enter with this `score`.
    pub fn admits(&self, score: Score, record: RecordId) -> bool {
        if !self.is_full() {
            return score >= self.floor;
        }
        self.heap.peek().is_some_and(|worst| (Reverse(score), record) < (worst.score, worst.record))
    }

    /// Collects a record if it is good enough. Returns whether it entered.
    pub fn offer(&mut self, Ranked { record, score, typos }: Ranked) -> bool {
        if score >= self.floor && score.missing_words() < self.may_lack {
            // Only the records that lack the fewest words are results.
            self.may_lack = score.missing_words();
            self.heap.clear();
        }
        if score.missing_words() > self.may_lack || !self.admits(score, record) {
            return false;
        }
        let entry = Entry { score: Reverse(score), record, typos };
        if !self.is_full() {
            self.heap.push(entry);
        } else if let Some(mut worst) = self.heap.peek_mut() {
            *worst = entry;
        }
        true
    }

    /// The first record that cannot enter if it costs `bound` or more. No later record can enter
    /// either, because gains fall with the record number and a tie goes to the earlier record.
    pub fn limit(&self, records: &Records, bound: Cost) -> RecordId {
        if bound >= Cost::missing(self.may_lack as usize + 1) {
            return RecordId::FIRST;
        }
        if !self.is_full() && self.floor == NO_FLOOR {
            return RecordId::END;
        }
        if !self.is_full() {
            return records.first_with_gain_below(|gain| gain - bound >= self.floor);
        }
        let Some(&Entry { score: Reverse(worst_score), record: worst_record, .. }) =
            self.heap.peek()
        else {
            // The request asks for no records at all.
            return RecordId::FIRST;
        };
        let first_not_better = records.first_with_gain_below(|gain| gain - bound > worst_score);
        if worst_record <= first_not_better {
            return first_not_better;
        }
        // The next records could tie with the worst one, and those before it would win the tie.
        let first_worse = records.first_with_gain_below(|gain| gain - bound >= worst_score);
        worst_record.min(first_worse)
    }

    /// The records, best first.
    pub fn into_ranked(self) -> Vec<Ranked> {
        let ranked =
            |Entry { score: Reverse(score), record, typos }| Ranked { record, score, typos };
        self.heap.into_sorted_vec().into_iter().map(ranked).collect()
    }
}
