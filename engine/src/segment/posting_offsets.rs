//! Where each key's postings start in each class.
//!
//! Most keys have one or two postings, so twelve numbers for each would outweigh the postings. A block
//! of keys therefore has the first one's starts in full, and a row of small steps from those for each
//! key. A class in which the block has no postings takes no bits.

use std::ops::Range;

use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

use crate::class::CLASSES;
use crate::format::{BitWriter, BuildError, Damage, Sections, Writer, bits_from, width};
use crate::prefetch::prefetch;

/// As many as a word has bits, so that every block's rows begin on a word.
const BLOCK_KEYS: usize = 32;

/// One cache line.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
struct Block {
    bases: [u32; CLASSES],
    widths: [u8; CLASSES],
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
        let (mut starts, mut at) = (block.bases, block.row(key));
        for (start, &width) in starts.iter_mut().zip(&block.widths) {
            let step = bits_from(self.rows, at) & !u64::MAX.wrapping_shl(width.into());
            *start = start.wrapping_add(step as u32);
            at += usize::from(width);
        }
        starts
    }

    /// Asks for what finding the starts and the ends of some ranges of `keys` will read.
    pub fn prefetch(&self, keys: &[Range<u32>]) {
        let block = |key: u32| self.blocks.get(key as usize / BLOCK_KEYS);
        let keys = keys.iter().flat_map(|keys| [keys.start, keys.end]);
        keys.clone().for_each(|key| prefetch(block(key)));
        keys.for_each(|key| {
            prefetch(block(key).and_then(|block| self.rows.get(block.row(key) / 8)))
        });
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
        let Some((&bases, last)) = self.pending.first().zip(self.pending.last()) else { return };
        let widths = std::array::from_fn(|c| width(last[c].wrapping_sub(bases[c])) as u8);
        self.blocks.push(Block { bases, widths, first_word: self.rows.full_words() as u32 });
        for starts in self.pending.drain(..) {
            for class in (0..CLASSES).filter(|&class| widths[class] > 0) {
                self.rows.push(starts[class].wrapping_sub(bases[class]), widths[class].into());
            }
        }
    }

    /// Each class lies after those before it, which have these `lengths`.
    pub fn write(mut self, lengths: [u32; CLASSES], out: &mut Writer) -> Result<(), BuildError> {
        self.end_block();
        BuildError::check(self.rows.full_words(), u32::MAX as usize, "postings")?;
        for block in &mut self.blocks {
            let mut before = 0u32;
            for (base, length) in block.bases.iter_mut().zip(lengths) {
                (*base, before) = (base.wrapping_add(before), before.wrapping_add(length));
            }
        }
        out.section(&self.blocks)?;
        out.section(&self.rows.finish())
    }
}
