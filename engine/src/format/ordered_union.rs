//! Ordered union.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use super::packed::Packed;
use super::range_min::{FANOUT, Minima};

/// An entry of some layer: the least value in it, then the layer and the place in that layer.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Pending(u64);

impl Pending {
    const PLACE_BITS: u32 = 28;

    fn new(least: u32, layer: usize, place: usize) -> Self {
        // A value needs no place, and the layers above have sixteen times fewer entries.
        let place = if layer == 0 { 0 } else { layer << Self::PLACE_BITS | place };
        Self(u64::from(least) << 32 | place as u64)
    }

    fn least(self) -> u32 {
        (self.0 >> 32) as u32
    }

    fn layer_and_place(self) -> (usize, usize) {
        let low = self.0 as u32 as usize;
        (low >> Self::PLACE_BITS, low & ((1 << Self::PLACE_BITS) - 1))
    }
}

/// Reads some slices in the order of their values.
pub(crate) struct Merge<'a> {
    minima: &'a Minima<'a>,
    /// A slice that is in order as it lies.
    run: Packed<'a>,
    heap: BinaryHeap<Reverse<Pending>>,
    wanted: Range<u32>,
}

impl<'a> Merge<'a> {
    pub fn new(minima: &'a Minima<'a>) -> Self {
        Self {
            minima,
            run: Packed::default(),
            heap: BinaryHeap::with_capacity(4 * FANOUT),
            wanted: 0..u32::MAX,
        }
    }

    /// Starts again with no slices, to give the `wanted` values of those that are added.
    pub fn reset(&mut self, minima: &'a Minima<'a>, wanted: Range<u32>) {
        self.heap.clear();
        (self.minima, self.run, self.wanted) = (minima, Packed::default(), wanted);
    }

    /// Asks for what adding a `slice` reads first.
    pub fn prefetch(&self, slice: Range<usize>) {
        self.minima.values().prefetch(slice.start);
        self.minima.values().prefetch(slice.end);
    }

    pub fn add(&mut self, slice: Range<usize>, in_order: bool) {
        if in_order && self.run.is_empty() {
            let (run, first) = (self.minima.values().slice(slice), self.wanted.start);
            self.run =
                if first > 0 { run.after(run.partition_point(|value| value < first)) } else { run };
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
        let first = if layer == 0 { self.wanted.start } else { 0 };
        for (place, least) in (range.start..).zip(self.minima.layer(layer).slice(range).iter()) {
            if (first..self.wanted.end).contains(&least) {
                self.heap.push(Reverse(Pending::new(least, layer, place)));
            }
        }
    }

    /// The next value below `limit`, which never rises. A value comes as often as it occurs.
    #[inline]
    pub fn next(&mut self, limit: u32) -> Option<u32> {
        self.wanted.end = limit;
        loop {
            let in_heap =
                self.heap.peek().map_or(limit, |Reverse(pending)| pending.least().min(limit));
            if let Some(value) = self.run.get(0).filter(|&value| value < in_heap) {
                self.run = self.run.after(1);
                return Some(value);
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
