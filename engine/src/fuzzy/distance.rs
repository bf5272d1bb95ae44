//! How far a typed word is from a term, or from a prefix of one.

use super::levenshtein::TOO_FAR;

/// The weight of an edit that costs exactly `typo`. Weights are therefore tenths of that cost.
pub(crate) const PLAIN_EDIT: u8 = 10;

/// Some edits with their total weight. Fewer edits are closer, whatever they weigh.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Distance {
    pub edits: u8,
    pub weight: u8,
}

impl Distance {
    pub const EXACT: Self = Self::plain(0);
    /// The distance to what does not match.
    pub const TOO_FAR: Self = Self { edits: TOO_FAR, weight: u8::MAX };

    /// So many `edits` of the plain weight.
    pub const fn plain(edits: u8) -> Self {
        if edits < TOO_FAR { Self { edits, weight: edits * PLAIN_EDIT } } else { Self::TOO_FAR }
    }

    pub fn matches(self) -> bool {
        self.edits != TOO_FAR
    }

    /// A distance with neither more edits nor more weight than either of two.
    pub(super) fn lower_bound(self, other: Self) -> Self {
        Self { edits: self.edits.min(other.edits), weight: self.weight.min(other.weight) }
    }
}
