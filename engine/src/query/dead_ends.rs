//! The points at which the word that is being typed cannot be split.
//!
//! If no record has the two pieces of a word, none has the pieces of a longer word that is split at
//! the same point. So the next keystroke need not try that point again.

use compact_str::CompactString;

use super::step::Division;
use crate::limits::EDITS;

/// The number of typo budgets that a piece can have.
const BUDGETS: usize = EDITS as usize + 1;

/// A set of points in a word. Each point is the number of letters before it, which is below 64.
#[derive(Clone, Copy, Default)]
pub(super) struct SplitPoints(u64);

impl SplitPoints {
    pub fn contains(self, point: usize) -> bool {
        self.0 >> point & 1 == 1
    }

    pub fn add(&mut self, point: usize) {
        self.0 |= 1 << point;
    }
}

#[derive(Default)]
pub(super) struct DeadEnds {
    /// The word that the sets below are for.
    letters: CompactString,
    /// Where no space can have been lost, by the typo budgets of the first and the second piece.
    pub lost_space: [[SplitPoints; BUDGETS]; BUDGETS],
    /// Where the first piece cannot end, if the word is divided at marks.
    at_marks: SplitPoints,
    /// Where the first piece cannot end, if the word was run together.
    run_together: SplitPoints,
}

impl DeadEnds {
    /// The dead ends for `letters`. They are cleared unless `letters` extends the previous call's.
    pub fn of(&mut self, letters: &str) -> &mut Self {
        if !letters.starts_with(self.letters.as_str()) {
            *self = Self::default();
        }
        self.letters = letters.into();
        self
    }

    /// Where the first piece of the word cannot end in one `division`.
    pub fn of_first_piece(&mut self, division: Division) -> &mut SplitPoints {
        if division == Division::RunTogether { &mut self.run_together } else { &mut self.at_marks }
    }
}
