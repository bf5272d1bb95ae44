//! The places at which the word that is being typed cannot be cut. Where no record has the pieces of
//! a word, none has those of a longer word either, so typing on need not try that place again.

use compact_str::CompactString;

use crate::limits::EDITS;

const BUDGETS: usize = EDITS as usize + 1;

/// Some places in a word, each given by the count of the letters before it.
#[derive(Clone, Copy, Default)]
pub(super) struct Places(u64);

impl Places {
    pub fn contains(self, place: usize) -> bool {
        self.0 >> place & 1 == 1
    }

    pub fn add(&mut self, place: usize) {
        self.0 |= 1 << place;
    }
}

#[derive(Default)]
pub(super) struct DeadEnds {
    letters: CompactString,
    /// Where no space was lost, by the typo budgets of the two pieces.
    pub lost_space: [[Places; BUDGETS]; BUDGETS],
    /// Where the first of several pieces that only punctuation parts cannot end.
    pub punctuation: Places,
}

impl DeadEnds {
    /// What is known of a word with these `letters`.
    pub fn of(&mut self, letters: &str) -> &mut Self {
        if !letters.starts_with(self.letters.as_str()) {
            *self = Self::default();
        }
        self.letters = letters.into();
        self
    }
}
