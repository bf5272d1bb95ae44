//! Suggestions as callers get them.

use crate::score::Cost;

/// The best suggestions of one snapshot.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Suggestions {
    /// Best first.
    pub list: Vec<Suggestion>,
    /// The search was stopped, so there may be better ones.
    pub stopped: bool,
}

/// A query for the search box that is known to have a hit.
#[derive(Clone, Debug, PartialEq)]
pub struct Suggestion {
    /// The whole text, in the records' usual spelling.
    pub text: String,
    /// The parts that were not typed as they stand, in order.
    pub marks: Vec<Mark>,
    /// Less is better.
    pub cost: Cost,
    /// The folded words, without those that only finish a phrase. It breaks ties of cost, and two
    /// suggestions with one key are the same. A word that the model lacks has [`char::MAX`] before
    /// it.
    pub key: String,
    /// Of two that are the same and cost the same, the one with the lesser variant is kept.
    pub variant: Vec<u8>,
}

/// A part of a suggestion's text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Mark {
    /// Where it starts, in bytes.
    pub start: usize,
    /// Where it ends.
    pub end: usize,
    /// How it differs from what was typed.
    pub change: Change,
}

/// How a part of a suggestion differs from what was typed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Change {
    /// It was typed with a typo, or with a lost or stray space.
    Corrected,
    /// It has not been typed yet.
    Completed,
}

impl Suggestion {
    /// Marks the bytes from `start` to `end`, extending the last mark if it is of the same kind and
    /// touches.
    pub(super) fn mark(&mut self, start: usize, end: usize, change: Change) {
        match self.marks.last_mut() {
            _ if start == end => {}
            Some(last) if last.end == start && last.change == change => last.end = end,
            _ => self.marks.push(Mark { start, end, change }),
        }
    }
}
