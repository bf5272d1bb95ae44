//! A lattice in the making, and the readings that take a word as it was typed.

use std::ops::Range;
use std::sync::Arc;

use super::dead_ends::DeadEnds;
use super::missing::Rarities;
use super::reading_cache::{CachedReadings, Conditions, Family, Placement, ReadingCache};
use super::step::{ALL_FIELDS, Reading, Step};
use super::typed::TypedWord;
use crate::charges::{self, Boundary, Rewrite, TermPrices};
use crate::dictionary::ALL_PLAIN;
use crate::forms::FormKind;
use crate::fuzzy::{EditRules, Expansion, Expansions, Pattern};
use crate::segment::Index;
use crate::{Cost, Typos};

/// What a session remembers from reading one text for reading the next.
#[derive(Default)]
pub(super) struct Caches {
    /// The expansions of words in the trie of the segment's terms.
    pub terms: Expansions,
    /// The expansions of words in the trie of the synonyms and listed phrases.
    pub lexicon: Expansions,
    /// The expansions of words in the trie of each kind of form.
    pub forms: [Expansions; FormKind::INDEXED.len()],
    pub readings: ReadingCache,
    pub dead_ends: DeadEnds,
    pub rarities: Rarities,
}

impl Caches {
    pub fn next_keystroke(&mut self) {
        for expansions in [&mut self.terms, &mut self.lexicon].into_iter().chain(&mut self.forms) {
            expansions.next_keystroke();
        }
    }

    pub fn bytes(&self) -> usize {
        let expansions = [&self.terms, &self.lexicon].into_iter().chain(&self.forms);
        expansions.map(Expansions::bytes).sum::<usize>() + self.readings.bytes()
    }
}

pub(super) struct LatticeBuilder<'a> {
    pub caches: &'a mut Caches,
    pub index: &'a Index<'a>,
    pub is_for_hits: bool,
    /// A first round has found nothing.
    pub found_nothing: bool,
    pub prefix_last_only: bool,
    pub typos: Typos,
    pub text: &'a str,
    pub words: &'a [TypedWord],
    pub steps: Vec<Step>,
    /// One entry for each junction so far.
    pub boundaries: Vec<Boundary>,
}

impl LatticeBuilder<'_> {
    /// Reads `word` as it was typed, with up to `budget` edits. If it has accents or signs, it gets one
    /// step for the terms that have them too, and a dearer step for all terms. Suggestions do not
    /// weigh marks.
    pub fn add_as_typed(&mut self, word: usize, budget: u8) {
        let folded = &self.words[word].folded;
        let reading = Reading::Plain(folded.letters.chars().count() as u8);
        let step = self.step(&folded.letters, budget, self.prefix_price(word), reading);
        if folded.spelling.is_empty() || !self.is_for_hits {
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

    /// The edits that a word of these `letters` may have.
    pub fn budget(&self, letters: &str) -> u8 {
        self.typos.budget(letters, self.index.settings.features.numbers)
    }

    /// The prices of a step that pays `prefix` for matching only the beginning of a term.
    pub fn prices(&self, prefix: Cost) -> TermPrices {
        TermPrices::of(&self.index.settings, prefix)
    }

    /// What to look for in a trie, for a step that pays `prefix`.
    pub fn pattern<'l>(&self, letters: &'l str, budget: u8, prefix: Cost) -> Pattern<'l> {
        // If a prefix costs more than a typo, a whole term can be the cheaper fit although it takes
        // more edits than the closest prefix does. A suggestion pays nothing for a prefix.
        let is_prefix_dear = self.is_for_hits && prefix > self.index.settings.costs.typo;
        let every_whole_word = prefix == Cost::NEVER || is_prefix_dear;
        Pattern { letters, budget, every_whole_word, rules: EditRules::of(&self.index.settings) }
    }

    /// A step for the terms within `budget` edits of `letters`. It has no junctions yet.
    pub fn step(&mut self, letters: &str, budget: u8, prefix: Cost, reading: Reading) -> Step {
        let pattern = self.pattern(letters, budget, prefix);
        let terms = self.caches.terms.expand(self.index.trie, pattern);
        self.step_for(terms, prefix, reading)
    }

    /// A step for these `terms`. It has no junctions yet.
    pub fn step_for(&self, terms: Arc<Expansion>, prefix: Cost, reading: Reading) -> Step {
        Step {
            from: 0,
            to: 0,
            words: 0..0,
            reading,
            terms,
            prices: self.prices(prefix),
            fields: ALL_FIELDS,
            rewrite: Rewrite::default(),
            rewrite_cost: Cost::ZERO,
            typos: 0,
        }
    }

    /// Adds one `family` of the readings of `word` from the cache, or else has `find` add them and
    /// then caches them. Returns false if `find` did, because it was stopped.
    pub fn add_cached(
        &mut self,
        word: usize,
        family: Family,
        find: impl FnOnce(&mut Self) -> bool,
    ) -> bool {
        let typed = &self.words[word];
        let written = typed.folded.written();
        let conditions = Conditions {
            family,
            is_finished: typed.finished,
            prefix_price: self.prefix_price(word),
            typos: self.typos,
            is_for_hits: self.is_for_hits,
            found_nothing: self.found_nothing,
        };
        let first_inner_junction = self.boundaries.len();
        let placement = Placement { word, first_inner_junction };
        let readings = if let Some(readings) = self.caches.readings.remove(written, conditions) {
            self.steps.extend(readings.steps_at(placement));
            self.boundaries
                .resize(first_inner_junction + readings.inner_junctions, Boundary::Closed);
            readings
        } else {
            let first_step = self.steps.len();
            if !find(self) {
                return false;
            }
            let inner_junctions = self.boundaries.len() - first_inner_junction;
            let steps = &self.steps[first_step..];
            CachedReadings::new(written, conditions, steps, placement, inner_junctions)
        };
        self.caches.readings.insert(readings);
        true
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
