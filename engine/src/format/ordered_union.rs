//! A k-way ordered union: reads the values of several slices of a [`RangeMinTree`] in rising order.
//!
//! This is top-k retrieval by range-minimum queries, with a heap. Each slice enters the heap as the
//! few tree entries that cover it. Popping an entry of an upper layer pushes the block below it,
//! and popping an entry of layer 0 yields a value. A block is therefore read only once its minimum
//! is the least value left.
//!
//! For example, to read the blocks `[7, 4]` and `[2, 9]`, the heap starts with their minima 4 and
//! 2. It opens the second block and yields 2. If the caller stops there, the first block is never
//! read.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use super::packed::Packed;
use super::range_min::{FANOUT, RangeMinTree};

/// An entry of some layer of the tree, packed so that entries sort by the least value below them.
/// That value takes the high 32 bits, the layer the next 4, and the index within the layer the
/// rest.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct HeapEntry(u64);

impl HeapEntry {
    const INDEX_BITS: u32 = 28;

    fn new(least: u32, layer: usize, index: usize) -> Self {
        // An entry of layer 0 is never opened, so it needs no index. The layers above have at most
        // a sixteenth of 2³² entries, so their indexes fit in 28 bits.
        let location = if layer == 0 { 0 } else { layer << Self::INDEX_BITS | index };
        Self(u64::from(least) << 32 | location as u64)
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
    /// What is left of one slice that is sorted already, and so can bypass the heap.
    sorted: Packed<'a>,
    heap: BinaryHeap<Reverse<HeapEntry>>,
    /// Values outside this range are skipped.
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
        self.tree = tree;
        self.sorted = Packed::default();
        self.wanted = wanted;
    }

    /// Prefetches the values at both ends of `slice`, which adding it reads first.
    pub fn prefetch(&self, slice: Range<usize>) {
        self.tree.values().prefetch(slice.start);
        self.tree.values().prefetch(slice.end);
    }

    /// Adds a slice of the tree's values. `in_order` promises that the slice is sorted.
    pub fn add(&mut self, slice: Range<usize>, in_order: bool) {
        self.add_where(slice, in_order, &mut |_| true);
    }

    /// The same for a union that is read with [`next_where`](Self::next_where).
    pub fn add_where(
        &mut self,
        slice: Range<usize>,
        in_order: bool,
        keep: &mut impl FnMut(u32) -> bool,
    ) {
        if in_order && self.sorted.is_empty() {
            let mut sorted = self.tree.values().slice(slice);
            let first = self.wanted.start;
            if first > 0 {
                sorted = sorted.after(sorted.partition_point(|value| value < first));
            }
            self.sorted = sorted;
            return;
        }
        // The ragged ends of the slice enter from this layer, and the whole blocks between them
        // from the layer above. A slice longer than two blocks always has a whole block in it.
        let mut layer = 0;
        let mut slice = slice;
        while slice.len() > 2 * FANOUT {
            let inner = slice.start.div_ceil(FANOUT)..slice.end / FANOUT;
            self.push(layer, slice.start..inner.start * FANOUT, keep);
            self.push(layer, inner.end * FANOUT..slice.end, keep);
            layer += 1;
            slice = inner;
        }
        self.push(layer, slice, keep);
    }

    /// Pushes the entries in `range` of `layer` that can lead to a wanted value.
    fn push(&mut self, layer: usize, range: Range<usize>, keep: &mut impl FnMut(u32) -> bool) {
        // A block whose minimum is below the wanted range may still hold wanted values.
        let first = if layer == 0 { self.wanted.start } else { 0 };
        for (index, least) in (range.start..).zip(self.tree.layer(layer).slice(range).iter()) {
            if (first..self.wanted.end).contains(&least) && (layer > 0 || keep(least)) {
                self.heap.push(Reverse(HeapEntry::new(least, layer, index)));
            }
        }
    }

    /// The next value below `limit`. The limit must not rise from one call to the next, since
    /// entries past it are dropped. A value is yielded as often as it occurs.
    pub fn next(&mut self, limit: u32) -> Option<u32> {
        self.next_where(limit, &mut |_| true)
    }

    /// The next such value that `keep` accepts. A value that it turns down never enters the heap, and so
    /// takes a tenth of the time. It may be asked about a value long before that value's turn.
    #[inline]
    pub fn next_where(&mut self, limit: u32, keep: &mut impl FnMut(u32) -> bool) -> Option<u32> {
        self.wanted.end = limit;
        loop {
            let in_heap = self.heap.peek().map_or(limit, |Reverse(entry)| entry.least().min(limit));
            while let Some(value) = self.sorted.get(0).filter(|&value| value < in_heap) {
                self.sorted = self.sorted.after(1);
                if keep(value) {
                    return Some(value);
                }
            }
            if in_heap == limit {
                return None;
            }
            match self.heap.pop()?.0.layer_and_index() {
                (0, _) => return Some(in_heap),
                (layer, index) => self.push(layer - 1, index * FANOUT..(index + 1) * FANOUT, keep),
            }
        }
    }
}
