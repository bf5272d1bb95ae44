//! Ordered union.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use super::packed::Packed;
use super::range_min::{FANOUT, RangeMinTree};

/// An entry of some layer: the least value in it, then the layer and the index in that layer.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct HeapEntry(u64);

impl HeapEntry {
    const INDEX_BITS: u32 = 28;

    fn new(least: u32, layer: usize, index: usize) -> Self {
        // A value needs no index, and the layers above have sixteen times fewer entries.
        let index = if layer == 0 { 0 } else { layer << Self::INDEX_BITS | index };
        Self(u64::from(least) << 32 | index as u64)
    }

    fn least(self) -> u32 {
        (self.0 >> 32) as u32
    }

    fn layer_and_index(self) -> (usize, usize) {
        let low = self.0 as u32 as usize;
        (low >> Self::INDEX_BITS, low & ((1 << Self::INDEX_BITS) - 1))
    }
}

/// Reads some slices in the order of their values.
pub(crate) struct OrderedUnion<'a> {
    tree: &'a RangeMinTree<'a>,
    /// A slice that is in order as it lies.
    sorted: Packed<'a>,
    heap: BinaryHeap<Reverse<HeapEntry>>,
    wanted: Range<u32>,
}

impl<'a> OrderedUnion<'a> {
    pub fn new(tree: &'a RangeMinTree<'a>) -> Self {
        Self {
            tree,
            sorted: Packed::default(),
            heap: BinaryHeap::with_capacity(4 * FANOUT),
            wanted: 0..u32::MAX,
        }
    }

    /// Starts again with no slices, to give the `wanted` values of those that are added.
    pub fn reset(&mut self, tree: &'a RangeMinTree<'a>, wanted: Range<u32>) {
        self.heap.clear();
        (self.tree, self.sorted, self.wanted) = (tree, Packed::default(), wanted);
    }

    /// Asks for what adding a `slice` reads first.
    pub fn prefetch(&self, slice: Range<usize>) {
        self.tree.values().prefetch(slice.start);
        self.tree.values().prefetch(slice.end);
    }

    pub fn add(&mut self, slice: Range<usize>, in_order: bool) {
        if in_order && self.sorted.is_empty() {
            let (sorted, first) = (self.tree.values().slice(slice), self.wanted.start);
            self.sorted = if first > 0 {
                sorted.after(sorted.partition_point(|value| value < first))
            } else {
                sorted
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
        let first = if layer == 0 { self.wanted.start } else { 0 };
        for (index, least) in (range.start..).zip(self.tree.layer(layer).slice(range).iter()) {
            if (first..self.wanted.end).contains(&least) {
                self.heap.push(Reverse(HeapEntry::new(least, layer, index)));
            }
        }
    }

    /// The next value below `limit`, which never rises. A value comes as often as it occurs.
    #[inline]
    pub fn next(&mut self, limit: u32) -> Option<u32> {
        self.wanted.end = limit;
        loop {
            let in_heap = self.heap.peek().map_or(limit, |Reverse(entry)| entry.least().min(limit));
            if let Some(value) = self.sorted.get(0).filter(|&value| value < in_heap) {
                self.sorted = self.sorted.after(1);
                return Some(value);
            }
            if in_heap == limit {
                return None;
            }
            match self.heap.pop()?.0.layer_and_index() {
                (0, _) => return Some(in_heap),
                (layer, index) => self.push(layer - 1, index * FANOUT..(index + 1) * FANOUT),
            }
        }
    }
}
