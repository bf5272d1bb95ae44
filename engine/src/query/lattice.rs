//! The lattice of a text, and the test of whether one lattice narrows another.

use super::step::{Reading, Step};
use super::typed::TypedWord;
use crate::charges::Boundary;
use crate::segment::Index;
use crate::{Cost, Rule};

/// The rule that pins or hides records for these `words`, if the collection has one.
pub(crate) fn rule_for<'a>(index: &'a Index, words: &[TypedWord]) -> Option<&'a Rule> {
    let rule = index.lexicon.rule(words.iter().map(|word| &word.folded))?;
    Some(&index.settings.rules[rule])
}

pub(crate) struct Lattice {
    pub words: Vec<TypedWord>,
    /// The steps are ordered by their first typed word, and every step into a junction comes before
    /// the steps out of it.
    pub steps: Vec<Step>,
    /// For each junction, whether a new phrase may begin there. Junction `i` is before typed word
    /// `i`. The inner junctions of readings are numbered after the junction at the end of the text.
    pub boundaries: Vec<Boundary>,
    /// For each junction, the total of the charges for beginning a phrase at its boundary.
    pub gaps: Vec<Cost>,
    /// The price of a phrase in each searched field. It is [`Cost::NEVER`] for a field that the
    /// request leaves out.
    pub fields: Vec<Cost>,
    pub prefix_last_only: bool,
    pub allows_missing_words: bool,
    /// About how much memory the lattice holds.
    pub bytes: usize,
}

impl Lattice {
    /// The junction after the last word, which is also the number of words.
    pub fn end(&self) -> usize {
        self.words.len()
    }

    /// The steps of the readings that stand for `word`, alone or together with other words.
    pub fn steps_for(&self, word: usize) -> impl Iterator<Item = &Step> {
        self.steps.iter().filter(move |step| step.words.contains(&word))
    }

    /// The junction that a path reaches by leaving `word` out, and the cost of doing so. Words that
    /// must be adjacent are left out together.
    pub fn skip(&self, word: usize) -> Option<(usize, Cost)> {
        if !self.allows_missing_words || self.words[word].tied {
            return None;
        }
        let count = 1 + self.words[word + 1..].iter().take_while(|next| next.tied).count();
        Some((word + count, Cost::missing(count)))
    }

    /// The least that the steps of a path with all the words can cost, without its phrases.
    pub fn least_cost(&self) -> Cost {
        let mut least = vec![Cost::NEVER; self.gaps.len()];
        least[0] = Cost::ZERO;
        for step in &self.steps {
            least[step.to] = least[step.to].min(least[step.from] + step.least_cost());
        }
        least[self.end()]
    }

    /// Whether every record that matches this lattice matches `earlier` too, given that both were
    /// read with the same options.
    ///
    /// Typing on usually narrows a search. It does not when the typo budget grows or a new reading
    /// appears, so this compares the terms themselves. A wrong "no" costs only time.
    pub fn narrows(&self, earlier: &Self) -> bool {
        let extends = |(new, old): (&TypedWord, &TypedWord)| {
            new.tied == old.tied && new.letters().starts_with(old.letters())
        };
        let mut readings_of_old_words =
            self.readings().filter(|reading| reading[0].words.start < earlier.end());
        !self.allows_missing_words
            && self.end() >= earlier.end()
            && self.words.iter().zip(&earlier.words).all(extends)
            && readings_of_old_words.all(|reading| self.is_covered_by(earlier, reading))
    }

    /// Whether a record that matches the `reading` of this lattice matches some reading of the same
    /// words in the `earlier` one.
    fn is_covered_by(&self, earlier: &Self, reading: &[Step]) -> bool {
        let is_across_punctuation =
            |steps: &[Step]| matches!(steps[0].reading, Reading::OmittedPunctuation { .. });
        let words = &reading[0].words;
        if is_across_punctuation(reading) {
            // A record that matches `usa` as U.S.A. also matches the prefix `us`.
            let new = &self.words[words.start];
            let old = &earlier.words[words.start];
            let is_same_word = new.letters() == old.letters();
            let old_had_to_be_whole = self.prefix_last_only && old.finished;
            return if old_had_to_be_whole {
                is_same_word && new.finished
            } else {
                is_same_word || words.end == earlier.end()
            };
        }
        earlier.readings().any(|old| {
            // An earlier reading may be the start of this one, if no word had to follow it.
            let is_long_enough = old.len() == reading.len()
                || (old.len() < reading.len() && words.end >= earlier.end());
            old[0].words == (words.start..words.end.min(earlier.end()))
                && !is_across_punctuation(old)
                && is_long_enough
                && reading.iter().zip(old).all(|(new, old)| new.is_within(old))
        })
    }

    /// The runs of steps that lead from one word's junction to another's. Readings across omitted
    /// punctuation share their steps, so a run of those steps may be only a part of a reading.
    fn readings(&self) -> impl Iterator<Item = &[Step]> {
        self.steps.split_inclusive(|step| step.to <= self.end())
    }
}
