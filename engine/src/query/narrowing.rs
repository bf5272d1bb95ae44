//! The test of whether one lattice narrows another, which lets a search go on from an earlier one.

use super::lattice::Lattice;
use super::step::{Division, Reading, Step};
use super::typed::TypedWord;

impl Lattice {
    /// Whether every record that has all the words of this lattice has all those of `earlier` too,
    /// given that both were read with the same options.
    ///
    /// Typing on usually narrows a search. It does not when the typo budget grows or a new reading
    /// appears, so this compares the terms themselves. A wrong "no" costs only time.
    pub fn narrows(&self, earlier: &Self) -> bool {
        let extends = |(new, old): (&TypedWord, &TypedWord)| {
            new.tied == old.tied && new.letters().starts_with(old.letters())
        };
        let is_optional_alike = |word| self.is_optional(word) == earlier.is_optional(word);
        let mut readings_of_old_words =
            self.readings().filter(|reading| reading[0].words.start < earlier.end());
        self.end() >= earlier.end()
            && self.words.iter().zip(&earlier.words).all(extends)
            && (0..earlier.end()).all(is_optional_alike)
            && readings_of_old_words.all(|reading| self.is_covered_by(earlier, reading))
    }

    /// Whether a record that matches the `reading` of this lattice matches some reading of the same
    /// words in the `earlier` one.
    fn is_covered_by(&self, earlier: &Self, reading: &[Step]) -> bool {
        let words = &reading[0].words;
        if let Reading::Piece { division, .. } = reading[0].reading {
            return self.are_pieces_covered_by(earlier, words.start, division);
        }
        earlier.readings().any(|old| {
            // An earlier reading may be the start of this one, if no word had to follow it.
            let is_long_enough = old.len() == reading.len()
                || (old.len() < reading.len() && words.end >= earlier.end());
            old[0].words == (words.start..words.end.min(earlier.end()))
                && !matches!(old[0].reading, Reading::Piece { .. })
                && is_long_enough
                && reading.iter().zip(old).all(|(new, old)| new.is_within(old))
        })
    }

    /// The same for the ways to divide `word` into pieces. These share their steps, so they cannot be
    /// compared step by step. But a record that matches `usa` as U.S.A. also matches the prefix `us`.
    fn are_pieces_covered_by(&self, earlier: &Self, word: usize, division: Division) -> bool {
        let was_divided_so = match division {
            Division::AtMarks | Division::Syllables => true,
            Division::RunTogether => earlier.splittable_words >> word & 1 == 1,
            Division::Regrouped => false,
        };
        let new = &self.words[word];
        let old = &earlier.words[word];
        let is_same_word = new.letters() == old.letters();
        let old_had_to_be_whole = self.prefix_last_only && old.finished;
        if old_had_to_be_whole {
            was_divided_so && is_same_word && new.finished
        } else {
            was_divided_so && (is_same_word || word + 1 == earlier.end())
        }
    }
}
