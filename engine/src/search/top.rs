//! The best k records so far, and which records could still join them.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::Ranked;
use crate::segment::records::Records;
use crate::{Cost, RecordId, Score};

pub(super) struct Top {
    k: usize,
    /// The worst is on top.
    heap: BinaryHeap<(Reverse<Score>, RecordId, u32)>,
    /// The fewest words that any record so far lacks. One that lacks more is no result.
    may_lack: u32,
    /// The least score that may enter.
    floor: Score,
}

impl Top {
    pub fn new(k: usize, may_lack: u32, floor: Option<Score>) -> Self {
        let (heap, floor) =
            (BinaryHeap::with_capacity(k.min(64) + 1), floor.unwrap_or(Score(i32::MIN)));
        Self { k, heap, may_lack: may_lack.min(floor.missing_words()), floor }
    }

    pub fn may_lack(&self) -> u32 {
        self.may_lack
    }

    pub fn is_full(&self) -> bool {
        self.heap.len() >= self.k
    }

    pub fn admits(&self, score: Score, record: RecordId) -> bool {
        match self.heap.peek() {
            _ if !self.is_full() => score >= self.floor,
            worst => {
                worst.is_some_and(|&(worst, other, _)| (Reverse(score), record) < (worst, other))
            }
        }
    }

    /// Returns whether the record was taken in.
    pub fn offer(&mut self, Ranked { record, score, typos }: Ranked) -> bool {
        if self.may_lack > 0 && score >= self.floor && score.missing_words() < self.may_lack {
            self.may_lack = score.missing_words();
            self.heap.clear();
        }
        let is_admitted = self.admits(score, record);
        if is_admitted && !self.is_full() {
            self.heap.push((Reverse(score), record, typos));
        } else if is_admitted && let Some(mut worst) = self.heap.peek_mut() {
            *worst = (Reverse(score), record, typos);
        }
        is_admitted
    }

    /// The first record that cannot enter at `cost` or more. None after it can either, because
    /// gains fall and ties go to the earlier record.
    pub fn limit(&self, records: &Records, cost: Cost) -> RecordId {
        if cost >= Cost::missing(self.may_lack as usize + 1) {
            return RecordId::FIRST;
        }
        match self.heap.peek() {
            _ if !self.is_full() && self.floor.0 == i32::MIN => RecordId::END,
            _ if !self.is_full() => records.first_with_gain_below(|gain| gain - cost >= self.floor),
            None => RecordId::FIRST,
            Some(&(Reverse(worst), record, _)) => {
                let ties = records.first_with_gain_below(|gain| gain - cost > worst);
                if record <= ties {
                    ties
                } else {
                    record.min(records.first_with_gain_below(|gain| gain - cost >= worst))
                }
            }
        }
    }

    /// The records, best first.
    pub fn into_ranked(self) -> Vec<Ranked> {
        let sorted = self.heap.into_sorted_vec().into_iter();
        sorted.map(|(Reverse(score), record, typos)| Ranked { record, score, typos }).collect()
    }
}
