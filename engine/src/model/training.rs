//! What the phrase counts and the clusters are both learnt from.

use crate::forward::{ForwardIndex, Token};
use crate::ids::WordId;

/// The records' text, as words of the model.
pub(super) struct TrainingText<'a> {
    pub forward: ForwardIndex<'a>,
    /// For each way of writing a word, the word, unless it is never suggested.
    pub words: Vec<Option<WordId>>,
    /// For each record, how much its words count: e to the power of its gain, relative to the best.
    pub masses: Vec<f64>,
}

impl TrainingText<'_> {
    pub fn word(&self, token: Token) -> Option<WordId> {
        self.words[token.term().index()]
    }
}

/// The cost of an event with this chance: its negative logarithm, in hundredths of a point.
pub(super) fn surprisal(chance: f64) -> u16 {
    (-100.0 * chance.ln()).round() as u16
}
