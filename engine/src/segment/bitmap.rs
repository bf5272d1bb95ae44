//! A set of records with one bit for each, which is the quickest kind to fill from postings.

use roaring::RoaringBitmap;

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

    /// Whether a session should hold a set of so many `members` as a bitmap, in a segment of so many
    /// `records`. The bitmap is then no larger than a list of the members, or else it is small anyway and
    /// at most eight times as large.
    pub fn suits(members: usize, records: u32) -> bool {
        const SMALL_SEGMENT: u32 = 1 << 20;
        let bits_for_a_member = if records <= SMALL_SEGMENT { 256 } else { 32 };
        members * bits_for_a_member >= records as usize
    }

    /// The blocks of 64 records each.
    pub fn blocks(&self) -> &[u64] {
        &self.blocks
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

    #[inline]
    pub fn contains(&self, record: RecordId) -> bool {
        self.blocks.get(record.index() / 64).is_some_and(|block| block >> (record.0 % 64) & 1 == 1)
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.blocks[..])
    }

    pub fn len(&self) -> u64 {
        self.blocks.iter().map(|block| u64::from(block.count_ones())).sum()
    }

    pub fn is_empty(&self) -> bool {
        self.blocks.iter().all(|&block| block == 0)
    }

    /// About how many of the records lie before `limit`. Up to 63 later ones may be counted too.
    pub fn count_before(&self, limit: RecordId) -> usize {
        let blocks = self.blocks.iter().take(limit.index().div_ceil(64));
        blocks.map(|block| block.count_ones() as usize).sum()
    }

    /// Adds the records of a posting `list`.
    pub fn add_list(&mut self, list: Packed) {
        for record in list.iter() {
            if let Some(block) = self.blocks.get_mut(record as usize / 64) {
                *block |= 1 << (record % 64);
            }
        }
    }

    /// Removes the records from `limit` on.
    pub fn truncate(&mut self, limit: RecordId) {
        if let Some([boundary, later @ ..]) = self.blocks.get_mut(limit.index() / 64..) {
            *boundary &= !(u64::MAX << (limit.0 % 64));
            later.fill(0);
        }
    }

    /// Adds the records that are in both of two other sets.
    pub fn add_intersection(&mut self, one: &Self, other: &Self) {
        for (ours, (one, other)) in self.blocks.iter_mut().zip(one.blocks.iter().zip(&other.blocks))
        {
            *ours |= one & other;
        }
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
        Iter { later_blocks: self.blocks.iter().copied(), block_end: 0, bits: 0 }
    }

    /// The records that `other` has too, in rising order.
    pub fn intersection(&self, other: &Self) -> impl Iterator<Item = RecordId> {
        let later_blocks =
            self.blocks.iter().zip(&other.blocks).map(|(ours, theirs)| ours & theirs);
        Iter { later_blocks, block_end: 0, bits: 0 }
    }
}

struct Iter<Blocks> {
    later_blocks: Blocks,
    /// The first record after the current block.
    block_end: usize,
    /// The records of the current block that are still to come.
    bits: u64,
}

impl<Blocks: Iterator<Item = u64>> Iterator for Iter<Blocks> {
    type Item = RecordId;

    #[inline]
    fn next(&mut self) -> Option<RecordId> {
        while self.bits == 0 {
            self.bits = self.later_blocks.next()?;
            self.block_end += 64;
        }
        let record = (self.block_end - 64) as u32 + self.bits.trailing_zeros();
        self.bits &= self.bits - 1;
        Some(RecordId(record))
    }
}
