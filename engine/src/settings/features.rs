//! The ways of matching that came after the first release, each with a switch.

use serde::{Deserialize, Serialize};

use crate::text::Analyzer;

/// Which ways of matching a collection uses. A new collection uses them all. A collection that the
/// first release stored uses none, and so keeps its answers until its owner switches them on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Features {
    /// Words have parts where capitals begin and where letters meet digits, and any number of
    /// spaces may be lost or stray.
    pub word_parts: bool,
    /// A decimal is one number, digits take no typos, and neither leading zeros nor the script of
    /// a digit matter.
    pub numbers: bool,
    /// The Arabic and Persian forms of a letter fold alike, and so do both places of a Vietnamese
    /// tone mark.
    pub letter_variants: bool,
    /// `&` and "and" find each other.
    pub ampersand: bool,
    /// An edit costs less the likelier it is, and a corrected prefix costs more than a corrected word.
    pub likely_typos: bool,
    /// If nothing matches, the words that the collection does not know may have more edits.
    pub wider_typo_budget: bool,
    /// A missing word is a cost. Otherwise records that lack a word are only a fallback.
    pub weigh_missing_words: bool,
    /// The words that a suggestion adds form whole phrases of the records.
    pub whole_phrases: bool,
}

impl Features {
    /// The behaviour of the first release.
    pub const NONE: Self = Self::all(false);

    const fn all(is_on: bool) -> Self {
        Self {
            word_parts: is_on,
            numbers: is_on,
            letter_variants: is_on,
            ampersand: is_on,
            likely_typos: is_on,
            wider_typo_budget: is_on,
            weigh_missing_words: is_on,
            whole_phrases: is_on,
        }
    }

    pub(crate) fn analyzer(self) -> Analyzer {
        Analyzer { reads_numbers: self.numbers, unifies_letters: self.letter_variants }
    }
}

impl Default for Features {
    fn default() -> Self {
        Self::all(true)
    }
}
