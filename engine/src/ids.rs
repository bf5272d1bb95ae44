//! The numbers by which records, terms and words are known.

use std::ops::Range;

use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

/// A record's number in its segment. Records are numbered by falling weight and then by id, so the
/// lower number wins every tie and never has the lower gain.
#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Hash,
    FromBytes,
    IntoBytes,
    Immutable,
    KnownLayout,
)]
#[repr(transparent)]
pub struct RecordId(pub u32);

impl RecordId {
    pub(crate) const FIRST: Self = Self(0);
    /// Greater than the number of any record.
    pub(crate) const END: Self = Self(u32::MAX);

    pub(crate) fn index(self) -> usize {
        self.0 as usize
    }
}

/// A term's number in its segment. Terms are numbered alphabetically, so those that share a prefix
/// are a range.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, FromBytes, IntoBytes, Immutable, KnownLayout,
)]
#[repr(transparent)]
pub(crate) struct TermId(pub u32);

/// A word's number in the model, which is the same on every shard. Words are numbered
/// alphabetically. Those that the model lacks come after them, with numbers that hold only within
/// one segment.
#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Hash,
    FromBytes,
    IntoBytes,
    Immutable,
    KnownLayout,
)]
#[repr(transparent)]
pub(crate) struct WordId(pub u32);

impl WordId {
    /// This bit is above every term's number, and so above that of every word of the model.
    const FIRST_NEW: u32 = 1 << 30;

    /// The number of the new word whose first term is `term`.
    pub fn new_at(term: TermId) -> Self {
        Self(Self::FIRST_NEW | term.0)
    }

    pub fn is_new(self) -> bool {
        self.0 >= Self::FIRST_NEW
    }

    pub fn index(self) -> usize {
        self.0 as usize
    }
}

impl TermId {
    pub fn index(self) -> usize {
        self.0 as usize
    }

    pub fn next(self) -> Self {
        Self(self.0.saturating_add(1))
    }

    pub fn each(terms: &Range<Self>) -> impl Iterator<Item = Self> + use<> {
        (terms.start.0..terms.end.0).map(Self)
    }
}
