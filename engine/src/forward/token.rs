//! One word of a record, packed into 32 bits.
//!
//! ```text
//! bits 31–8   bit 7    bit 6        bit 5          bits 4–0
//! term        linked   ends value   starts value   field
//! ```

use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

use crate::class::{Class, field_group};
use crate::ids::TermId;
use crate::score::Score;

/// One word of a record. The word's position is its index in the record's row of the forward index.
#[derive(Clone, Copy, Debug, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(transparent)]
pub(crate) struct Token(u32);

impl Token {
    /// How many terms a token can tell apart.
    pub const TERMS: usize = 1 << 24;
    const STARTS: u32 = 1 << 5;
    const ENDS: u32 = 1 << 6;
    const LINKED: u32 = 1 << 7;

    pub fn new(term: TermId, field: usize, starts: bool, linked: bool) -> Self {
        Self(
            term.0 << 8
                | field as u32
                | (u32::from(starts) * Self::STARTS)
                | (u32::from(linked) * Self::LINKED),
        )
    }

    /// The same token, marked as the last word of its value.
    pub fn ending(self) -> Self {
        Self(self.0 | Self::ENDS)
    }

    pub fn with_term(self, term: TermId) -> Self {
        Self(term.0 << 8 | self.0 & 0xff)
    }

    pub fn term(self) -> TermId {
        TermId(self.0 >> 8)
    }

    /// The factor with which [`bucket`](Self::bucket) drops the low `bits` bits of the term.
    pub fn scale(bits: u32) -> u64 {
        (Self::TERMS as u64).unbounded_shr(bits)
    }

    /// The term without its low bits. Multiplying is quicker than shifting by a variable.
    #[inline]
    pub fn bucket(self, scale: u64) -> usize {
        ((u64::from(self.0) * scale) >> 32) as usize
    }

    /// The field's index among the searched fields.
    pub fn field(self) -> usize {
        (self.0 & 0x1f) as usize
    }

    /// Whether this is the first word of its value.
    pub fn starts(self) -> bool {
        self.0 & Self::STARTS != 0
    }

    /// Whether this is the last word of its value.
    pub fn ends(self) -> bool {
        self.0 & Self::ENDS != 0
    }

    /// Whether only punctuation stands between this word and the one before.
    pub fn is_linked(self) -> bool {
        self.0 & Self::LINKED != 0
    }

    pub fn class(self) -> Class {
        Class::new(field_group(self.field()), self.starts(), self.ends())
    }

    /// The slot that opens a row. Keeping the gain there saves a cache miss for each candidate.
    pub(crate) fn header(gain: Score) -> Self {
        Self(gain.0 as u32)
    }

    /// The gain in a slot that [`header`](Self::header) made.
    #[inline]
    pub(super) fn header_gain(self) -> Score {
        Score(self.0 as i32)
    }
}
