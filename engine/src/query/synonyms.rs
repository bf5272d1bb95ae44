//! Readings that come from the collection's synonyms and listed phrases.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::builder::LatticeBuilder;
use super::step::{Fit, Reading, Step};
use crate::Cost;
use crate::charges::{self, Boundary, Rewrite, total};
use crate::fuzzy::Expansion;
use crate::ids::TermId;
use crate::text::{signs, without_signs};

/// A shorter prefix than this begins too many words to say which synonym is meant.
const SYNONYM_PREFIX_LETTERS: usize = 3;

/// A phrase of a synonym rule that some typed words match.
#[derive(Clone, Copy)]
struct Match<'a> {
    /// The cheapest match counts, then the one with fewer typos, and then the one that was found first.
    order: (Cost, u32, usize),
    phrase: &'a [String],
    rewrite: Rewrite,
}

impl LatticeBuilder<'_> {
    /// Applies the synonyms and listed phrases that begin at `word`.
    pub(super) fn add_known_phrases(&mut self, word: usize) {
        let index = self.index;
        let Some(first_words) = self.expand_in_lexicon(word) else { return };
        let is_long_enough = self.words[word].letters().chars().count() >= SYNONYM_PREFIX_LETTERS;
        // The key is the junction after the replaced words, and the number of a rule.
        let mut matches: BTreeMap<(usize, usize), Vec<Match>> = BTreeMap::new();
        let mut serial = 0;
        for span in &first_words.spans {
            let may_start_synonym = is_long_enough || span.whole.edits == 0;
            for entry in index.lexicon.starting_with(span.terms()) {
                if !may_start_synonym && !entry.listed {
                    continue;
                }
                let Some(rewrite) = self.fit_phrase(word, &entry.words) else { continue };
                let end = word + entry.words.len();
                if entry.listed {
                    for boundary in &mut self.boundaries[word + 1..end] {
                        *boundary = Boundary::InsidePhrase.max(*boundary);
                    }
                }
                if !may_start_synonym {
                    continue;
                }
                serial += 1;
                let cost = total(charges::reading(&index.settings.costs, rewrite));
                let matched = Match {
                    order: (cost, rewrite.typos.into(), serial),
                    phrase: &entry.phrase,
                    rewrite,
                };
                for &rule in &entry.synonym_rules {
                    // A phrase is no synonym of itself, so the best match's own phrase needs the second best.
                    let best_two = matches.entry((end, rule)).or_default();
                    best_two.push(matched);
                    best_two.sort_by_key(|matched| matched.order);
                    best_two.dedup_by_key(|matched| matched.order);
                    best_two.truncate(2);
                }
            }
        }
        // Several rules may replace the same words by the same synonym, which is the second part of the key.
        let mut synonyms: BTreeMap<(usize, &[String]), Match> = BTreeMap::new();
        for ((end, rule), best_two) in matches {
            for synonym in &index.lexicon.found[rule] {
                if let Some(&matched) = best_two.iter().find(|matched| matched.phrase != synonym) {
                    let best = synonyms.entry((end, synonym)).or_insert(matched);
                    if matched.order < best.order {
                        *best = matched;
                    }
                }
            }
        }
        for ((end, synonym), Match { rewrite, .. }) in synonyms {
            let mut steps: Vec<_> = synonym.iter().map(|word| self.synonym_step(word)).collect();
            steps[0] = self.paying_for(rewrite, steps[0].clone());
            self.add_reading(word..end, steps);
        }
    }

    /// The step for one word of a synonym, which finds that whole word with the same signs.
    fn synonym_step(&mut self, word: &str) -> Step {
        let step = self.step(without_signs(word), 0, Cost::NEVER, Reading::Synonym);
        let has_same_signs =
            |&term: &TermId| signs(self.index.trie.terms.spelling(term)).eq(signs(word));
        let terms = step.spans().flat_map(|span| TermId::each(&span.terms()));
        let terms: Vec<_> = terms.filter(has_same_signs).collect();
        Step { terms: Arc::new(step.terms.among(&[&terms])), ..step }
    }

    /// The words of the lexicon that the typed `word` matches, if there is a lexicon and such a word.
    fn expand_in_lexicon(&mut self, word: usize) -> Option<Arc<Expansion>> {
        let trie = self.index.lexicon.trie()?;
        let typed = &self.words.get(word)?.folded;
        let letters = typed.signed();
        let pattern = self.pattern(&letters, self.budget(&typed.letters), Cost::NEVER);
        Some(self.caches.lexicon.expand(trie, pattern))
    }

    /// What it takes to replace the typed words from `first_word` on by a synonym of a known
    /// `phrase`, if they match that phrase.
    fn fit_phrase(&mut self, first_word: usize, phrase: &[TermId]) -> Option<Rewrite> {
        let mut rewrite = Rewrite { is_synonym: true, ..Rewrite::default() };
        for (word, &term) in (first_word..).zip(phrase) {
            let span = *self.expand_in_lexicon(word)?.find(term)?;
            let prices = self.prices(self.prefix_price(word));
            let fit = Fit::of(&span, prices, Fit::ANY_EDITS)?;
            rewrite.typos += fit.typos;
            rewrite.typo_weight += u16::from(fit.weight);
            rewrite.prefix_costs += fit.cost - charges::typo_cost(prices.typo, fit.weight.into());
        }
        Some(rewrite)
    }
}
