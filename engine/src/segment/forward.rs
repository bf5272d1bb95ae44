//! Forward lists: each record's terms, in the order in which they stand (Ji §4.1).

use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

use super::class::{Class, TIERS, tier};
use super::container::{Damage, Sections};
use super::table::Table;
use crate::Score;
use crate::ids::{RecordId, TermId};

/// One word of a record. Its position is its place in the forward list.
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

    pub fn ending(self) -> Self {
        Self(self.0 | Self::ENDS)
    }

    pub fn with_term(self, term: TermId) -> Self {
        Self(term.0 << 8 | self.0 & 0xff)
    }

    pub fn term(self) -> TermId {
        TermId(self.0 >> 8)
    }

    /// The factor for which [`bucket`](Self::bucket) drops so many `bits` of the term.
    pub fn scale(bits: u32) -> u64 {
        (Self::TERMS as u64).unbounded_shr(bits)
    }

    /// The term without its low bits. Multiplying is quicker than shifting by a variable.
    #[inline]
    pub fn bucket(self, scale: u64) -> usize {
        ((u64::from(self.0) * scale) >> 32) as usize
    }

    /// The field's place among the searched fields.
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
        Class::new(tier(self.field()), self.starts(), self.ends())
    }

    /// The slot that opens a row. Keeping the gain there saves a cache miss for each candidate.
    pub(super) fn header(gain: Score) -> Self {
        Self(gain.0 as u32)
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Forward<'a>(pub Table<'a, Token>);

impl<'a> Forward<'a> {
    pub fn read(sections: &mut Sections<'a>) -> Result<Self, Damage> {
        Table::read(sections).map(Self)
    }

    /// The record's gain and its words.
    pub fn get(&self, record: RecordId) -> (Score, &'a [Token]) {
        match self.0.row(record.index()) {
            [header, tokens @ ..] => (Score(header.0 as i32), tokens),
            [] => (Score(0), &[]),
        }
    }

    /// For each tier, 1 if some record has several values in it, and otherwise 0.
    pub(super) fn tiers_with_lists(self) -> [u8; TIERS] {
        let mut has_lists = [0; TIERS];
        for (_, tokens) in self.iter() {
            for [_, next] in tokens
                .array_windows()
                .filter(|[a, b]| b.starts() && tier(a.field()) == tier(b.field()))
            {
                has_lists[tier(next.field())] = 1;
            }
        }
        has_lists
    }

    /// Every record with its words.
    pub fn iter(self) -> impl Iterator<Item = (RecordId, &'a [Token])> {
        (0..self.0.len() as u32).map(RecordId).map(move |record| (record, self.get(record).1))
    }
}
