//! The numbers in the ranking formula and in the typo budget.

use serde::{Deserialize, Serialize};

use crate::{Cost, text};

/// The terms of `score = gain · ln(1 + weight) − Σ costs`.
///
/// A *phrase* is a run of typed words that match neighbouring words of one value, in order.
/// `charges.rs` states when each cost is paid.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Costs {
    /// Points for each factor of e in a record's weight.
    pub gain: f64,
    /// Each edit, and each lost or stray space. With the feature `likely_typos`, an edit costs a
    /// multiple of this that depends on its kind.
    pub typo: Cost,
    /// A finished word that is only a prefix of the record's word.
    pub prefix: Cost,
    /// The word that is still being typed, if it is only a prefix of the record's word.
    pub unfinished: Cost,
    /// With the feature `likely_typos`, a prefix that matches only after an edit.
    pub corrected_prefix: Cost,
    /// A word typed without the accents, signs or inner punctuation that the record has.
    pub omitted_marks: Cost,
    /// A word typed with accents, signs or inner punctuation that the record lacks.
    pub extra_marks: Cost,
    /// Each use of a synonym.
    pub synonym: Cost,
    /// A match with a part of the record's word, such as `timeout` in `setIdleTimeout`.
    pub part: Cost,
    /// A match inside a word of an infix field.
    pub infix: Cost,
    /// A match with another inflection of the typed word.
    pub inflection: Cost,
    /// A match with another way to write the typed word, such as `ue` for `ü`.
    pub spelling: Cost,
    /// A word that was typed on the wrong keyboard layout.
    pub keyboard_layout: Cost,
    /// A phrase in the second searched field.
    pub second_field: Cost,
    /// A phrase in any field after the second.
    pub later_field: Cost,
    /// A phrase that starts after the first word of its value.
    pub late_start: Cost,
    /// A phrase that ends before the last word of its value.
    pub early_end: Cost,
    /// Each phrase after the first.
    pub gap: Cost,
    /// A phrase that starts on the very word where the one before it ended.
    pub repeat: Cost,
    /// A phrase that starts in the middle of one of the collection's listed phrases.
    pub broken_phrase: Cost,
    /// With the feature `weigh_missing_words`, a typed word that the record lacks.
    pub missing_word: Cost,
    /// What a missing word adds for each factor of e by which its records are fewer than all.
    pub rarity: Cost,
    /// What a missing small word, such as "the", costs instead of those two.
    pub small_word: Cost,
    /// How far below the best record with every word a record that lacks one may score.
    pub near_miss_margin: Cost,
}

impl Default for Costs {
    fn default() -> Self {
        Self {
            gain: 0.5,
            typo: Cost(500),
            prefix: Cost(350),
            unfinished: Cost(150),
            corrected_prefix: Cost(100),
            omitted_marks: Cost(50),
            extra_marks: Cost(300),
            synonym: Cost(150),
            part: Cost(200),
            infix: Cost(300),
            inflection: Cost(200),
            spelling: Cost(50),
            keyboard_layout: Cost(300),
            second_field: Cost(350),
            later_field: Cost(400),
            late_start: Cost(150),
            early_end: Cost(60),
            gap: Cost(100),
            repeat: Cost(400),
            broken_phrase: Cost(400),
            missing_word: Cost(700),
            rarity: Cost(100),
            small_word: Cost(100),
            near_miss_margin: Cost(100),
        }
    }
}

/// How many edits a typed word may have, by its length.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Typos {
    /// The most edits in any word, from 0 to 3.
    pub max: u32,
    /// The length from which a word may have one edit.
    pub one_from: u32,
    /// The length from which it may have two.
    pub two_from: u32,
    /// The length from which it may have three, if `max` allows.
    pub three_from: u32,
}

impl Default for Typos {
    fn default() -> Self {
        Self { max: 2, one_from: 4, two_from: 7, three_from: 11 }
    }
}

impl Typos {
    /// The edits allowed in a word of these folded letters. A number has none. If digits take no
    /// typos, they do not count towards the length of a code either.
    pub(crate) fn budget(&self, letters: &str, ignores_digits: bool) -> u8 {
        if letters.chars().all(|letter| letter.is_numeric() || letter == text::POINT) {
            return 0;
        }
        let mut length = text::typed_length(letters) as u32;
        if ignores_digits {
            length -= letters.chars().filter(|&letter| text::is_in_number(letter)).count() as u32;
        }
        let lengths = [self.one_from, self.two_from, self.three_from];
        lengths.into_iter().take(self.max as usize).filter(|&from| length >= from).count() as u8
    }

    /// The budget for a word that matches nothing. The default lengths of 4, 7 and 11 become 3, 5
    /// and 8, and one more edit is allowed. A collection without typos stays without them.
    pub(crate) fn wider(self) -> Self {
        // A word must have more letters than edits.
        let earlier = |from: u32, edits: u32| from.saturating_sub(edits).max(edits + 1);
        let one_from = earlier(self.one_from, 1);
        let two_from = earlier(self.two_from, 2).max(one_from);
        Self {
            max: if self.max == 0 { 0 } else { (self.max + 1).min(crate::limits::EDITS.into()) },
            one_from,
            two_from,
            three_from: earlier(self.three_from, 3).max(two_from),
        }
    }

    pub(crate) fn check(&self) -> Result<(), String> {
        let limit = u32::from(crate::limits::EDITS);
        if self.max > limit {
            return Err(format!("max is {}; the limit is {limit} edits", self.max));
        }
        let lengths = [self.one_from, self.two_from, self.three_from];
        let used = &lengths[..self.max as usize];
        if !used.is_sorted() {
            return Err(format!("the lengths for more edits must not fall, as {used:?} do"));
        }
        // A word with as many edits as letters would match every word there is.
        match (1..).zip(used).find(|&(edits, &from)| from <= edits) {
            Some((edits, from)) => {
                Err(format!("a word of {from} letters is too short for {edits} edits"))
            }
            None => Ok(()),
        }
    }
}
