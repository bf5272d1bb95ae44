//! Chooses a word for each finished word of the text, depth first and cheapest first.

use super::candidates::Candidates;
use super::suggester::{ChosenWord, SearchState, Suggester};
use crate::ids::{TermId, WordId};
use crate::model::Context;
use crate::query::Step;
use crate::score::Cost;
use crate::search::Interrupted;

/// After a finished word, what it costs to offer the corrected text with no next word.
const NO_NEXT_WORD: Cost = Cost(600);

/// A word that could come next.
struct Choice<'a> {
    /// The cost of the words so far together with this one.
    cost: Cost,
    word: WordId,
    term: TermId,
    step: &'a Step,
    typos: u8,
}

impl Suggester<'_> {
    /// Offers every suggestion of the lattice that could be among the best. Those of one word with
    /// fewer than `fewest_typos` may be left out.
    pub fn search(&mut self, fewest_typos: u8) -> Result<(), Interrupted> {
        self.fewest_typos = fewest_typos;
        if self.lattice.words.is_empty() {
            Ok(())
        } else {
            self.extend(0, Cost::ZERO, &Candidates::All)
        }
    }

    /// Extends the words so far, which lead to `junction` at `cost`. Many readings of a text can
    /// leave the same candidates, so a state that leads nowhere is remembered and not searched
    /// again.
    fn extend(
        &mut self,
        junction: usize,
        cost: Cost,
        candidates: &Candidates,
    ) -> Result<(), Interrupted> {
        let after = self
            .path
            .last()
            .filter(|_| self.lattice.gaps[junction] == Cost::NEVER)
            .map(|last| last.word);
        let state = SearchState { junction, candidates: candidates.number(), after };
        let offers_before = self.offers;
        if self.dead_ends.contains(&state) {
            return Ok(());
        }
        self.branch(junction, cost, candidates, after)?;
        // The state is a dead end only if nothing was pruned for its cost, since it may be reached
        // again more cheaply.
        if self.offers == offers_before && self.best.may_admit(Cost::NEVER) {
            self.dead_ends.insert(state);
        }
        Ok(())
    }

    /// Tries each next word, which must stand right `after` the last if that is given.
    fn branch(
        &mut self,
        junction: usize,
        cost: Cost,
        candidates: &Candidates,
        after: Option<WordId>,
    ) -> Result<(), Interrupted> {
        let lattice = self.lattice;
        let context =
            Context::new(self.model, self.tilt, self.path.iter().map(|chosen| chosen.word));
        if junction == lattice.end() {
            return self.after_the_text(&context, cost, candidates);
        }
        let adjacent = after.is_some();
        let mut choices = Vec::new();
        for step in lattice.steps.iter().filter(|step| step.from == junction) {
            if step.to == lattice.end() && !lattice.words[lattice.end() - 1].finished {
                self.last_word(Some(step), adjacent, &context, cost, candidates)?;
                continue;
            }
            for span in self.priced_spans(step) {
                let mut previous = None;
                for term in TermId::each(&span.terms) {
                    let Some(word) = self.index.clustered.word(term) else { continue };
                    // The spellings of a word are consecutive terms, and only the first is tried.
                    if previous == Some(word) {
                        continue;
                    }
                    previous = Some(word);
                    let with_typos = cost + span.cost;
                    if !self.cache.is_dead_end(candidates, word, after)
                        && self.best.may_admit(with_typos)
                    {
                        choices.push(Choice {
                            cost: with_typos + context.cost(word),
                            word,
                            term,
                            step,
                            typos: span.typos,
                        });
                    }
                }
            }
        }
        choices.sort_by_key(|choice| choice.cost);
        for Choice { cost, word, term, step, typos } in choices {
            if !self.best.may_admit(cost) {
                break;
            }
            self.poll()?;
            self.path.push(ChosenWord {
                word,
                terms: self.index.clustered.spellings(term),
                step: Some(step.clone()),
                typos,
                adjacent,
                is_added: false,
            });
            let searched = match self.narrow(candidates) {
                Some(narrowed) => self.extend(step.to, cost, &narrowed),
                None => Ok(()),
            };
            self.path.pop();
            searched?;
        }
        Ok(())
    }

    /// Handles the end of a text whose words are all finished. It offers a next word, and also the
    /// text alone if that was corrected.
    fn after_the_text(
        &mut self,
        context: &Context,
        cost: Cost,
        candidates: &Candidates,
    ) -> Result<(), Interrupted> {
        // Whether there is anything to offer here depends on the words so far, and not just on the
        // candidates. Counting an offer keeps this state from being taken for a dead end.
        self.offers += 1;
        if self.path.iter().any(|chosen| chosen.typos > 0) {
            self.offer(cost + NO_NEXT_WORD, candidates)?;
        }
        // A word of which nothing was typed must continue a phrase of a record.
        let adjacent = self.index.settings.features.whole_phrases;
        self.last_word(None, adjacent, context, cost, candidates)
    }
}
