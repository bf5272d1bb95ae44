//! Where each key's posting list starts in each class.
//!
//! Most keys have one or two postings, so twelve full offsets for each key would outweigh the
//! postings. The offsets therefore use frame-of-reference coding. A block of keys stores the first
//! key's offsets in full, and for each key a bit-packed row of differences from those.
//!
//! For example, the offsets 1000, 1000, 1002 and 1003 of one class become the base 1000 and the
//! two-bit differences 0, 0, 2 and 3. A class in which the block has no postings takes no bits.

use std::ops::Range;

use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

use crate::class::CLASSES;
use crate::format::{BitWriter, BuildError, Damage, Sections, Writer, bits_from, width};
use crate::prefetch::prefetch;

/// A block has as many keys as a `u32` has bits, so its rows fill whole words whatever their width.
const BLOCK_KEYS: usize = 32;

/// The header of a block of keys, which fills exactly one cache line.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
struct Block {
    /// The offsets of the block's first key.
    bases: [u32; CLASSES],
    /// How many bits each class takes in a row.
    widths: [u8; CLASSES],
    /// The 32-bit word at which the block's rows begin.
    first_word: u32,
}

impl Block {
    /// The bit at which the row of `key` begins.
    #[inline]
    fn row(&self, key: u32) -> usize {
        let row_bits: usize = self.widths.iter().map(|&width| usize::from(width)).sum();
        self.first_word as usize * 32 + key as usize % BLOCK_KEYS * row_bits
    }
}

#[derive(Clone, Copy)]
pub(crate) struct PostingOffsets<'a> {
    blocks: &'a [Block],
    rows: &'a [u8],
}

impl<'a> PostingOffsets<'a> {
    pub fn read(sections: &mut Sections<'a>) -> Result<Self, Damage> {
        Ok(Self { blocks: sections.next()?, rows: sections.next()? })
    }

    /// Where the postings of `key` start in each class, which is where those of `key - 1` end.
    pub fn of(&self, key: u32) -> [u32; CLASSES] {
        let Some(block) = self.blocks.get(key as usize / BLOCK_KEYS) else { return [0; CLASSES] };
        let mut starts = block.bases;
        let mut at = block.row(key);
        for (start, &width) in starts.iter_mut().zip(&block.widths) {
            let step = bits_from(self.rows, at) & !u64::MAX.wrapping_shl(width.into());
            *start = start.wrapping_add(step as u32);
            at += usize::from(width);
        }
        starts
    }

    /// Prefetches the offsets at both ends of each range of `keys`. The headers come first, since a
    /// row cannot be located without its header.
    pub fn prefetch(&self, keys: &[Range<u32>]) {
        let block = |key: u32| self.blocks.get(key as usize / BLOCK_KEYS);
        for keys in keys {
            for key in [keys.start, keys.end] {
                prefetch(block(key));
            }
        }
        for keys in keys {
            for key in [keys.start, keys.end] {
                if let Some(block) = block(key) {
                    prefetch(self.rows.get(block.row(key) / 8));
                }
            }
        }
    }
}

#[derive(Default)]
pub(super) struct PostingOffsetsBuilder {
    blocks: Vec<Block>,
    rows: BitWriter,
    /// The starts of the block that is being filled.
    pending: Vec<[u32; CLASSES]>,
}

impl PostingOffsetsBuilder {
    /// Adds the next key's `starts`, each counted from the start of its class.
    pub fn push(&mut self, starts: [u32; CLASSES]) {
        self.pending.push(starts);
        if self.pending.len() == BLOCK_KEYS {
            self.end_block();
        }
    }

    fn end_block(&mut self) {
        let Some(&bases) = self.pending.first() else { return };
        // Offsets never fall, so the last key has the widest differences.
        let last = self.pending[self.pending.len() - 1];
        let widths = std::array::from_fn(|c| width(last[c].wrapping_sub(bases[c])) as u8);
        self.blocks.push(Block { bases, widths, first_word: self.rows.full_words() as u32 });
        for starts in self.pending.drain(..) {
            for class in (0..CLASSES).filter(|&class| widths[class] > 0) {
                self.rows.push(starts[class].wrapping_sub(bases[class]), widths[class].into());
            }
        }
    }

    /// Writes the offsets, given how many postings each class has. The classes lie end to end, so
    /// each base moves up by the `lengths` of the classes before its own.
    pub fn write(mut self, lengths: [u32; CLASSES], out: &mut Writer) -> Result<(), BuildError> {
        self.end_block();
        BuildError::check(self.rows.full_words(), u32::MAX as usize, "postings")?;
        for block in &mut self.blocks {
            let mut before = 0u32;
            for (base, length) in block.bases.iter_mut().zip(lengths) {
                *base = base.wrapping_add(before);
                before = before.wrapping_add(length);
            }
        }
        out.section(&self.blocks)?;
        out.section(&self.rows.finish())
    }
}
