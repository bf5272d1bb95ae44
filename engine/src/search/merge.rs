//! Reads slices of postings in the order of their records, touching only the blocks it needs.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use crate::RecordId;
use crate::segment::postings::{FANOUT, Postings};

/// An entry of some layer: the least record in it, then the layer and the place in that layer.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Pending(u64);

impl Pending {
    const PLACE_BITS: u32 = 28;

    fn new(least: RecordId, layer: usize, place: usize) -> Self {
        // A posting needs no place, and the layers above have sixteen times fewer entries.
        let place = if layer == 0 { 0 } else { layer << Self::PLACE_BITS | place };
        Self(u64::from(least.0) << 32 | place as u64)
    }

    fn least(self) -> RecordId {
        RecordId((self.0 >> 32) as u32)
    }

    fn layer_and_place(self) -> (usize, usize) {
        let low = self.0 as u32 as usize;
        (low >> Self::PLACE_BITS, low & ((1 << Self::PLACE_BITS) - 1))
    }
}

pub(super) struct Merge<'a> {
    postings: Postings<'a>,
    /// The postings of a single key, which are in order as they lie.
    run: &'a [RecordId],
    heap: BinaryHeap<Reverse<Pending>>,
    wanted: Range<RecordId>,
}

impl<'a> Merge<'a> {
    pub fn new(postings: Postings<'a>) -> Self {
        Self { postings, run: &[], heap: BinaryHeap::new(), wanted: RecordId::FIRST..RecordId::END }
    }

    /// Starts again with no slices, to give the `wanted` records of those that are added.
    pub fn reset(&mut self, postings: Postings<'a>, wanted: Range<RecordId>) {
        self.heap.clear();
        (self.postings, self.run, self.wanted) = (postings, &[], wanted);
    }

    pub fn add(&mut self, slice: Range<usize>, in_order: bool) {
        if in_order && self.run.is_empty() {
            let run = self.postings.entries(0, slice);
            let resumed = self.wanted.start > RecordId::FIRST;
            self.run = if resumed {
                &run[run.partition_point(|&record| record < self.wanted.start)..]
            } else {
                run
            };
            return;
        }
        let (mut layer, mut slice) = (0, slice);
        while slice.len() > 2 * FANOUT {
            let inner = slice.start.div_ceil(FANOUT)..slice.end / FANOUT;
            self.push(layer, slice.start..inner.start * FANOUT);
            self.push(layer, inner.end * FANOUT..slice.end);
            (layer, slice) = (layer + 1, inner);
        }
        self.push(layer, slice);
    }

    fn push(&mut self, layer: usize, range: Range<usize>) {
        let first = if layer == 0 { self.wanted.start } else { RecordId::FIRST };
        for (place, &least) in (range.start..).zip(self.postings.entries(layer, range)) {
            if (first..self.wanted.end).contains(&least) {
                self.heap.push(Reverse(Pending::new(least, layer, place)));
            }
        }
    }

    /// The next record before `limit`, which never rises. A record may come more than once.
    #[inline]
    pub fn next(&mut self, limit: RecordId) -> Option<RecordId> {
        self.wanted.end = limit;
        loop {
            let in_heap =
                self.heap.peek().map_or(limit, |Reverse(pending)| pending.least().min(limit));
            if self.run.first().is_some_and(|&record| record < in_heap) {
                return self.run.split_off_first().copied();
            }
            if in_heap == limit {
                return None;
            }
            match self.heap.pop()?.0.layer_and_place() {
                (0, _) => return Some(in_heap),
                (layer, place) => self.push(layer - 1, place * FANOUT..(place + 1) * FANOUT),
            }
        }
    }
}
