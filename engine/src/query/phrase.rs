//! Matches typed words against short texts that are in no index: the values of a facet, and the texts
//! of rules.

use crate::fuzzy::prefix_distances;
use crate::settings::{Features, Typos};
use crate::text::{Analyzer, is_in_number};

struct Word {
    letters: String,
    /// How many edits the word may have.
    budget: u8,
}

/// Some typed words, folded.
pub(crate) struct TypedPhrase {
    words: Vec<Word>,
    /// Whether the last word may still go on.
    is_open: bool,
    analyzer: Analyzer,
}

impl TypedPhrase {
    pub fn new(text: &str, features: Features, typos: Typos) -> Self {
        let analyzer = features.analyzer();
        let word = |letters: String| {
            // Another digit makes another number, so a word with digits must be typed as it is.
            let has_digits = letters.contains(is_in_number);
            Word { budget: if has_digits { 0 } else { typos.budget(&letters, true) }, letters }
        };
        Self {
            words: analyzer.signed_words(text).into_iter().map(word).collect(),
            is_open: analyzer.tokenize(text).last().is_some_and(|it| it.bytes.end == text.len()),
            analyzer,
        }
    }

    pub fn is_empty(&self) -> bool {
        self.words.is_empty()
    }

    /// How many letters have been typed.
    pub fn letters(&self) -> usize {
        self.words.iter().map(|word| word.letters.chars().count()).sum()
    }

    /// The fewest edits with which each typed word begins some word of `text`, if each does.
    pub fn typos_within(&self, text: &str) -> Option<u32> {
        let written = self.analyzer.signed_words(text);
        let fewest = |typed: &Word| written.iter().filter_map(|it| typed.edits_to_begin(it)).min();
        self.words.iter().map(fewest).sum()
    }

    /// The edits with which the typed words are just the `written` ones, if they are.
    pub fn typos_as_all_of(&self, written: &[String]) -> Option<u32> {
        if self.words.len() != written.len() {
            return None;
        }
        self.words.iter().zip(written).map(|(typed, written)| typed.edits_to(written)).sum()
    }

    /// The edits with which the typed words are a beginning of the `written` ones, if they are.
    pub fn typos_as_beginning_of(&self, written: &[String]) -> Option<u32> {
        let edits = |(number, (typed, written)): (usize, (&Word, &String))| {
            let is_open = self.is_open && number + 1 == self.words.len();
            if is_open { typed.edits_to_begin(written) } else { typed.edits_to(written) }
        };
        let written = written.get(..self.words.len())?;
        self.words.iter().zip(written).enumerate().map(edits).sum()
    }
}

impl Word {
    fn within_budget(&self, edits: Option<u8>) -> Option<u32> {
        edits.filter(|&edits| edits <= self.budget).map(u32::from)
    }

    fn edits_to(&self, written: &str) -> Option<u32> {
        let last = written.chars().count().checked_sub(1)?;
        self.within_budget(prefix_distances(&self.letters, written, self.budget).nth(last))
    }

    fn edits_to_begin(&self, written: &str) -> Option<u32> {
        if written.starts_with(&self.letters) {
            return Some(0);
        }
        if self.budget == 0 {
            return None;
        }
        self.within_budget(prefix_distances(&self.letters, written, self.budget).min())
    }
}
