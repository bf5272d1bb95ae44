//! A set of records with one bit for each, which is the quickest kind to fill from postings.

use std::iter::successors;
use std::ops::Range;

use roaring::RoaringBitmap;

use super::postings::Postings;
use crate::format::Packed;
use crate::ids::RecordId;

#[derive(Clone)]
pub(crate) struct RecordBitmap {
    /// Record `r` is bit `r % 64` of block `r / 64`.
    blocks: Vec<u64>,
}

impl RecordBitmap {
    /// The empty set, in a segment of so many `records`.
    pub fn empty(records: u32) -> Self {
        Self { blocks: vec![0; records.div_ceil(64) as usize] }
    }

    /// The set of all the `records` of a segment.
    pub fn full(records: u32) -> Self {
        let mut bitmap = Self { blocks: vec![u64::MAX; records.div_ceil(64) as usize] };
        for beyond_the_end in records..records.next_multiple_of(64) {
            bitmap.set(RecordId(beyond_the_end), false);
        }
        bitmap
    }

    /// The set of some `members`, in a segment of so many `records`.
    pub fn of(members: impl IntoIterator<Item = RecordId>, records: u32) -> Self {
        let mut bitmap = Self::empty(records);
        for record in members {
            bitmap.set(record, true);
        }
        bitmap
    }

    pub fn to_roaring(&self) -> RoaringBitmap {
        let bytes: Vec<_> = self.blocks.iter().flat_map(|block| block.to_le_bytes()).collect();
        RoaringBitmap::from_lsb0_bytes(0, &bytes)
    }

    pub fn set(&mut self, record: RecordId, is_member: bool) {
        if let Some(block) = self.blocks.get_mut(record.index() / 64) {
            let bit = record.0 % 64;
            *block = (*block & !(1 << bit)) | (u64::from(is_member) << bit);
        }
    }

    pub fn contains(&self, record: RecordId) -> bool {
        self.blocks.get(record.index() / 64).is_some_and(|block| block >> (record.0 % 64) & 1 == 1)
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.blocks[..])
    }

    pub fn len(&self) -> u64 {
        self.blocks.iter().map(|block| u64::from(block.count_ones())).sum()
    }

    /// About how many of the records lie before `limit`. Up to 63 later ones may be counted too.
    pub fn count_before(&self, limit: RecordId) -> usize {
        let blocks = self.blocks.iter().take(limit.index().div_ceil(64));
        blocks.map(|block| block.count_ones() as usize).sum()
    }

    /// Adds the records that contain a term in any of some ranges.
    pub fn add_postings(&mut self, postings: &Postings, term_ranges: &[Range<u32>]) {
        // All the lists are prefetched before any is read, so that their cache misses overlap.
        postings.offsets.prefetch(term_ranges);
        let mut lists = Vec::with_capacity(4 * term_ranges.len());
        for terms in term_ranges {
            for list in postings.lists(terms.clone()) {
                list.prefetch(0);
                lists.push(list);
            }
        }
        // `for_each` lets each list decode in a tight loop of its own, which `for` would not.
        lists.into_iter().flat_map(Packed::iter).for_each(|record| {
            if let Some(block) = self.blocks.get_mut(record as usize / 64) {
                *block |= 1 << (record % 64);
            }
        });
    }

    pub fn intersect_with(&mut self, other: &Self) {
        self.combine(other, |ours, theirs| ours & theirs);
    }

    pub fn union_with(&mut self, other: &Self) {
        self.combine(other, |ours, theirs| ours | theirs);
    }

    pub fn subtract(&mut self, other: &Self) {
        self.combine(other, |ours, theirs| ours & !theirs);
    }

    /// Removes the records of `other` from `first` on.
    pub fn subtract_from(&mut self, first: RecordId, other: &Self) {
        let mut spared = !(u64::MAX << (first.0 % 64));
        for (ours, &theirs) in self.blocks.iter_mut().zip(&other.blocks).skip(first.index() / 64) {
            *ours &= !theirs | spared;
            spared = 0;
        }
    }

    fn combine(&mut self, other: &Self, operation: impl Fn(u64, u64) -> u64) {
        for (ours, &theirs) in self.blocks.iter_mut().zip(&other.blocks) {
            *ours = operation(*ours, theirs);
        }
    }

    /// The records, in rising order.
    pub fn iter(&self) -> impl Iterator<Item = RecordId> {
        let blocks = (0u32..).zip(&self.blocks).filter(|&(_, &block)| block != 0);
        blocks.flat_map(|(number, &block)| {
            let without_lowest_bit = |&bits: &u64| Some(bits & bits.wrapping_sub(1));
            successors(Some(block), without_lowest_bit)
                .take_while(|&bits| bits != 0)
                .map(move |bits| RecordId(number * 64 + bits.trailing_zeros()))
        })
    }
}
