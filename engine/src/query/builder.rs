//! A lattice in the making, and the readings that take a word as it was typed.

use std::ops::Range;
use std::sync::Arc;

use super::dead_ends::DeadEnds;
use super::split_cache::SplitCache;
use super::step::{Reading, Step};
use super::typed::TypedWord;
use crate::charges::{self, Boundary, Rewrite};
use crate::dictionary::ALL_PLAIN;
use crate::fuzzy::{Expansions, Pattern};
use crate::segment::Index;
use crate::{Cost, Typos};

/// What a session remembers from reading one text for reading the next.
#[derive(Default)]
pub(super) struct Caches {
    /// The expansions of words in the trie of the segment's terms.
    pub terms: Expansions,
    /// The expansions of words in the trie of the synonyms and listed phrases.
    pub lexicon: Expansions,
    pub splits: SplitCache,
    pub dead_ends: DeadEnds,
}

pub(super) struct LatticeBuilder<'a> {
    pub caches: &'a mut Caches,
    pub index: &'a Index<'a>,
    pub prefix_last_only: bool,
    pub typos: Typos,
    pub words: &'a [TypedWord],
    pub steps: Vec<Step>,
    /// One entry for each junction so far.
    pub boundaries: Vec<Boundary>,
}

impl LatticeBuilder<'_> {
    /// Reads `word` as it was typed. If it has accents or signs and `weighs_marks` is set, it gets
    /// one step for the terms that have them too, and a dearer step for all terms.
    pub fn add_as_typed(&mut self, word: usize, weighs_marks: bool) {
        let folded = &self.words[word].folded;
        let budget = self.typos.budget(&folded.letters);
        let reading = Reading::Plain(folded.letters.chars().count() as u8);
        let step = self.step(&folded.letters, budget, self.prefix_price(word), reading);
        if folded.spelling.is_empty() || !weighs_marks {
            self.add_reading(word..word + 1, [step]);
            return;
        }
        let terms = self.index.trie.terms;
        let has_same_marks = |term| {
            terms.plain_letters(term) != ALL_PLAIN && folded.is_marked_as(terms.spelling(term))
        };
        let terms = Arc::new(step.terms.exact_where(has_same_marks));
        let same_marks = Step { reading: Reading::SameMarks, terms, ..step.clone() };
        self.add_reading(word..word + 1, [same_marks]);

        let rewrite = Rewrite { drops_marks: true, ..Rewrite::default() };
        let extra_marks = Step { reading: Reading::ExtraMarks, ..step };
        self.add_reading(word..word + 1, [self.paying_for(rewrite, extra_marks)]);
    }

    /// The price of matching only a prefix of a term with `word`.
    pub fn prefix_price(&self, word: usize) -> Cost {
        let costs = &self.index.settings.costs;
        charges::prefix_price(costs, self.words[word].finished, self.prefix_last_only)
    }

    /// A step for the terms within `budget` edits of `letters`. It has no junctions yet.
    pub fn step(&mut self, letters: &str, budget: u8, prefix: Cost, reading: Reading) -> Step {
        let typo = self.index.settings.costs.typo;
        // If a prefix costs more than a typo, a whole term can be the cheaper fit although it takes
        // more edits than the closest prefix does.
        let pattern = Pattern { letters, budget, every_whole_word: prefix > typo };
        Step {
            from: 0,
            to: 0,
            words: 0..0,
            reading,
            terms: self.caches.terms.expand(self.index.trie, pattern),
            typo,
            prefix,
            rewrite: Rewrite::default(),
            rewrite_cost: Cost::ZERO,
            typos: 0,
        }
    }

    /// Makes `step` pay for the `rewrite` of its reading.
    pub fn paying_for(&self, rewrite: Rewrite, step: Step) -> Step {
        step.paying_for(rewrite, &self.index.settings.costs)
    }

    /// Adds a junction inside a reading. No phrase can begin there.
    pub fn add_inner_junction(&mut self) -> usize {
        self.boundaries.push(Boundary::Closed);
        self.boundaries.len() - 1
    }

    /// Adds a reading of `words` whose `steps` must match adjacent words of a record. A reading with
    /// a step that accepts no term is left out.
    pub fn add_reading(
        &mut self,
        words: Range<usize>,
        steps: impl AsRef<[Step]> + IntoIterator<Item = Step>,
    ) {
        if !steps.as_ref().iter().all(Step::accepts_any_term) {
            return;
        }
        let count = steps.as_ref().len();
        let mut from = words.start;
        for (number, step) in (1..).zip(steps) {
            let to = if number == count { words.end } else { self.add_inner_junction() };
            self.steps.push(Step { from, to, words: words.clone(), ..step });
            from = to;
        }
    }
}
