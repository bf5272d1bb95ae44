//! Bit-packed arrays, in which each number takes only as many bits as the largest needs.
//!
//! For example, `[5, 1, 6]` takes three bits a number. Any one number is read with a load and a
//! shift, so nothing is ever unpacked in bulk.

use std::ops::Range;

use zerocopy::{FromBytes, Immutable, IntoBytes};

use super::container::{Sections, Writer};
use super::error::{BuildError, Damage};
use crate::prefetch::prefetch;

/// How many bits `number` needs.
pub(crate) fn width(number: u32) -> u32 {
    u32::BITS - number.leading_zeros()
}

/// The bits of `bytes` from bit `at` on, with zeros past the end. Eight bytes are loaded and up to
/// seven bits are shifted out, so at least 57 bits are valid.
#[inline]
pub(crate) fn bits_from(bytes: &[u8], at: usize) -> u64 {
    #[cold]
    fn last(rest: &[u8]) -> u64 {
        rest.iter().rev().fold(0, |bits, &byte| bits << 8 | u64::from(byte))
    }

    let word = match bytes.get(at / 8..at / 8 + 8).and_then(<[u8]>::first_chunk) {
        Some(&word) => u64::from_le_bytes(word),
        None => last(bytes.get(at / 8..).unwrap_or_default()),
    };
    word >> (at % 8)
}

/// Lays numbers of any widths end to end, from the lowest bit of each byte.
#[derive(Default)]
pub(crate) struct BitWriter {
    words: Vec<u32>,
    /// The bits that do not yet fill a word.
    pending: u64,
    pending_bits: u32,
}

impl BitWriter {
    /// `number` must fit in `width` bits.
    pub fn push(&mut self, number: u32, width: u32) {
        self.pending |= u64::from(number) << self.pending_bits;
        self.pending_bits += width;
        if self.pending_bits >= u32::BITS {
            self.words.push(self.pending as u32);
            self.pending >>= 32;
            self.pending_bits -= 32;
        }
    }

    pub fn full_words(&self) -> usize {
        self.words.len()
    }

    pub fn finish(mut self) -> Vec<u32> {
        self.words.push(self.pending as u32);
        self.words
    }
}

/// What follows the numbers in their section.
#[derive(FromBytes, IntoBytes, Immutable)]
#[repr(C)]
struct Shape {
    length: u32,
    width: u32,
}

/// Some consecutive numbers of an array.
#[derive(Clone, Copy, Default)]
pub(crate) struct Packed<'a> {
    bytes: &'a [u8],
    start: u32,
    end: u32,
    width: u32,
    mask: u32,
}

impl<'a> Packed<'a> {
    pub fn read(sections: &mut Sections<'a>) -> Result<Self, Damage> {
        let bytes: &[u8] = sections.next()?;
        const MALFORMED: Damage = Damage::Malformed("an array");
        let Ok((numbers, Shape { length, width })) = Shape::read_from_suffix(bytes) else {
            return Err(MALFORMED);
        };
        let bits = u64::from(length) * u64::from(width);
        if !(1..=u32::BITS).contains(&width) || bits > 8 * numbers.len() as u64 {
            return Err(MALFORMED);
        }
        Ok(Self { bytes, start: 0, end: length, width, mask: u32::MAX >> (u32::BITS - width) })
    }

    /// Writes `numbers` as one section. `what` names them in the error if there are too many.
    pub fn write(
        numbers: impl Iterator<Item = u32> + Clone,
        out: &mut Writer,
        what: &'static str,
    ) -> Result<(), BuildError> {
        // The union of all bits is as wide as the largest number. It starts at 1, since a reader
        // refuses a width of 0.
        let (length, all_bits) = numbers
            .clone()
            .fold((0, 1), |(length, all_bits), number| (length + 1, all_bits | number));
        BuildError::check(length, u32::MAX as usize, what)?;
        let width = width(all_bits);
        let mut bits = BitWriter::default();
        // Callers pass flattened iterators, which `for_each` runs faster than `for` does.
        numbers.for_each(|number| bits.push(number, width));
        let mut words = bits.finish();
        words.extend([length as u32, width]);
        out.section(&words)
    }

    /// Numbers that are still being built, at their full width.
    pub fn unpacked(numbers: &'a [u32]) -> Self {
        let bytes = numbers.as_bytes();
        let end = numbers.len() as u32;
        Self { bytes, start: 0, end, width: u32::BITS, mask: u32::MAX }
    }

    pub fn len(&self) -> usize {
        (self.end - self.start) as usize
    }

    pub fn is_empty(&self) -> bool {
        self.start == self.end
    }

    /// The address of the first bit, which tells apart the slices of one file.
    pub fn place(&self) -> usize {
        self.bytes.as_ptr().addr().wrapping_mul(8).wrapping_add(self.bit(0))
    }

    /// The bit at which the number at index `at` begins.
    #[inline]
    fn bit(&self, at: usize) -> usize {
        (self.start as usize).wrapping_add(at).wrapping_mul(self.width as usize)
    }

    /// The number at index `at`, which the caller knows to exist.
    #[inline]
    fn at(&self, at: usize) -> u32 {
        bits_from(self.bytes, self.bit(at)) as u32 & self.mask
    }

    #[inline]
    pub fn get(&self, at: usize) -> Option<u32> {
        (at < self.len()).then(|| self.at(at))
    }

    /// As much of `range` as there is.
    #[inline]
    pub fn slice(&self, range: Range<usize>) -> Self {
        let end = range.end.min(self.len()) as u32;
        let start = range.start.min(end as usize) as u32;
        Self { start: self.start + start, end: self.start + end, ..*self }
    }

    /// All but the first `count`.
    pub fn after(&self, count: usize) -> Self {
        self.slice(count..usize::MAX)
    }

    #[inline]
    pub fn iter(self) -> impl Iterator<Item = u32> + Clone + use<'a> {
        (0..self.len()).map(move |at| self.at(at))
    }

    /// The index of the first number for which `is_before` is false, as for a slice. The binary
    /// search has no branch on the comparison, since that could not be predicted.
    #[inline]
    pub fn partition_point(&self, mut is_before: impl FnMut(u32) -> bool) -> usize {
        let mut low = 0;
        let mut count = self.len();
        while count > 1 {
            let half = count / 2;
            low = std::hint::select_unpredictable(is_before(self.at(low + half)), low + half, low);
            count -= half;
        }
        low + usize::from(count == 1 && is_before(self.at(low)))
    }

    #[inline]
    pub fn prefetch(&self, at: usize) {
        prefetch(self.bytes.get(self.bit(at) / 8));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_of_every_width_come_back() {
        for width in 0..=32 {
            let numbers: Vec<_> =
                (0..70u32).map(|n| n.wrapping_mul(0x9e37_79b9).unbounded_shr(32 - width)).collect();
            let mut file = Vec::new();
            let mut out = Writer::new(&mut file);
            Packed::write(numbers.iter().copied(), &mut out, "numbers").unwrap();
            out.finish().unwrap();
            let stored = Packed::read(&mut Sections::of(&file).unwrap()).unwrap();
            for packed in [stored, Packed::unpacked(&numbers)] {
                assert_eq!(packed.iter().collect::<Vec<_>>(), numbers);
                assert_eq!(packed.slice(60..80).after(3).iter().collect::<Vec<_>>(), numbers[63..]);
                assert_eq!((packed.get(69), packed.get(70)), (Some(numbers[69]), None));
            }
        }
    }

    #[test]
    fn a_search_finds_the_place_that_a_slice_would() {
        let numbers = [1, 3, 3, 4, 9, 9, 9, 12];
        for (length, wanted) in (0..=8).flat_map(|length| (0..14).map(move |n| (length, n))) {
            assert_eq!(
                Packed::unpacked(&numbers[..length]).partition_point(|number| number < wanted),
                numbers[..length].partition_point(|&number| number < wanted),
            );
        }
    }
}
