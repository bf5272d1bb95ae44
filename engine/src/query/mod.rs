//! Turns the text of a search box into a lattice: every way of reading it.
//!
//! The lattice has a *junction* before each typed word and one after the last. A *step* leads from
//! one junction to a later one by matching one word of a record. A typed word is usually one step,
//! but a stray space makes two typed words one step, and a lost space or a synonym makes several
//! steps through junctions of their own. A record matches if it has a word for each step of some
//! path, and its cost is that of the cheapest such path.

mod cuts;
mod dead_ends;
mod reader;
mod spaces;
mod step;
mod typed;

pub(crate) use reader::{Purpose, Reader};
pub(crate) use step::{Fit, Reading, Step};
pub(crate) use typed::TypedWord;

use crate::segment::Index;
use crate::{Cost, Rule};

/// The rule that pins or hides records for these `words`.
pub(crate) fn rule_for<'a>(index: &'a Index, words: &[TypedWord]) -> Option<&'a Rule> {
    let place = index.lexicon.rule(words.iter().map(|word| &word.folded))?;
    Some(&index.settings.rules[place])
}

pub(crate) struct Lattice {
    pub words: Vec<TypedWord>,
    /// Ordered by their first typed word, so every step into a junction precedes those out of it.
    pub steps: Vec<Step>,
    /// For each junction, the cost of starting a new phrase there. Junction `i` is before typed
    /// word `i`; those inside a reading come after the last word's.
    pub gaps: Vec<Cost>,
    /// The cost of each searched field, which is never payable for one that the request leaves out.
    pub fields: Vec<Cost>,
    pub prefix_last_only: bool,
    pub allows_missing_words: bool,
    /// About how much memory it holds.
    pub bytes: usize,
}

impl Lattice {
    /// The junction after the last word.
    pub fn end(&self) -> usize {
        self.words.len()
    }

    /// The steps of the readings that stand for `word`, alone or with others.
    pub fn steps_for(&self, word: usize) -> impl Iterator<Item = &Step> {
        self.steps.iter().filter(move |step| step.words.contains(&word))
    }

    /// The junction that is reached by leaving `word` out, and at what cost. Words that must be
    /// adjacent are left out together.
    pub fn skip(&self, word: usize) -> Option<(usize, Cost)> {
        if !self.allows_missing_words || self.words[word].tied {
            return None;
        }
        let count = 1 + self.words[word + 1..].iter().take_while(|next| next.tied).count();
        Some((word + count, Cost::missing(count)))
    }

    /// No record that has all the words costs less, before it pays for its fields.
    pub fn least_cost(&self) -> Cost {
        let mut least = vec![Cost::NEVER; self.gaps.len()];
        least[0] = Cost::ZERO;
        for step in &self.steps {
            least[step.to] = least[step.to].min(least[step.from] + step.least_cost());
        }
        least[self.end()]
    }

    /// Whether every record that matches this lattice matches `earlier` too, given that both were
    /// read with the same options. Typing on usually narrows a search, but not when the typo budget
    /// grows or a new reading appears, so this looks at the terms themselves.
    pub fn narrows(&self, earlier: &Self) -> bool {
        let shared = earlier.words.len();
        let extends = |(new, old): (&TypedWord, &TypedWord)| {
            new.tied == old.tied && new.letters().starts_with(old.letters())
        };
        let is_covered = |new: &[Step]| {
            let words = &new[0].words;
            if matches!(new[0].reading, Reading::OmittedPunctuation { .. }) {
                // Whatever spells a word across punctuation spells its prefixes too.
                let (new, old) = (&self.words[words.start], &earlier.words[words.start]);
                return match (self.prefix_last_only && old.finished, new.letters() == old.letters())
                {
                    (true, same) => same && new.finished,
                    (false, same) => same || words.end == shared,
                };
            }
            earlier.readings().any(|old| {
                // An earlier reading may be the start of this one, if nothing had to follow it.
                let as_long =
                    old.len() == new.len() || (old.len() < new.len() && words.end >= shared);
                old[0].words == (words.start..words.end.min(shared))
                    && !matches!(old[0].reading, Reading::OmittedPunctuation { .. })
                    && as_long
                    && new.iter().zip(old).all(|(new, old)| new.is_within(old))
            })
        };
        !self.allows_missing_words
            && self.words.len() >= shared
            && self.words.iter().zip(&earlier.words).all(extends)
            && self.readings().filter(|new| new[0].words.start < shared).all(is_covered)
    }

    /// The runs of steps that lead from one word's junction to another's. Readings across omitted
    /// punctuation share their steps, so a run of those is only part of some.
    fn readings(&self) -> impl Iterator<Item = &[Step]> {
        self.steps.split_inclusive(|step| step.to <= self.end())
    }
}
