//! Chooses a word for each finished word of the text, depth first and cheapest first.

use super::candidates::Candidates;
use super::suggester::{ChosenWord, Suggester};
use crate::ids::{TermId, WordId};
use crate::model::Context;
use crate::score::Cost;
use crate::search::Interrupted;

/// After a finished word, what it costs to offer the corrected text with no next word.
const NO_NEXT_WORD: Cost = Cost(600);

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
    /// leave the same records, so where those lead nowhere, that is found out only once.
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
        let (state, offers) = ((junction, candidates.number(), after), self.offers);
        if self.dead_ends.contains(&state) {
            return Ok(());
        }
        self.branch(junction, cost, candidates, after)?;
        if self.offers == offers && self.best.may_admit(Cost::NEVER) {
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
        let (lattice, context) =
            (self.lattice, Context::new(self.model, self.path.iter().map(|chosen| chosen.word)));
        if junction == lattice.end() {
            return self.after_the_text(&context, cost, candidates);
        }
        let adjacent = after.is_some();
        let mut options = Vec::new();
        for step in lattice.steps.iter().filter(|step| step.from == junction) {
            if step.to == lattice.end() && !lattice.words[lattice.end() - 1].finished {
                self.last_word(Some(step), adjacent, &context, cost, candidates)?;
                continue;
            }
            for span in step.spans() {
                let mut previous = None;
                for (term, word) in TermId::each(&span.terms())
                    .filter_map(|term| Some((term, self.index.clustered.word(term)?)))
                {
                    let typos = step.typos + span.whole_edits;
                    if previous.replace(word) != Some(word)
                        && !self.cache.is_dead_end(candidates, word, after)
                        && self.best.may_admit(cost + self.typo_cost(typos))
                    {
                        options.push((
                            cost + self.typo_cost(typos) + context.cost(word),
                            word,
                            term,
                            step,
                            typos,
                        ));
                    }
                }
            }
        }
        options.sort_by_key(|&(cost, ..)| cost);
        for (cost, word, term, step, typos) in options {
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
            });
            let narrowed = self.narrow(candidates);
            let searched =
                narrowed.map_or(Ok(()), |candidates| self.extend(step.to, cost, &candidates));
            self.path.pop();
            searched?;
        }
        Ok(())
    }

    /// Every typed word is finished: offers a next word, and the text alone if it was corrected.
    fn after_the_text(
        &mut self,
        context: &Context,
        cost: Cost,
        candidates: &Candidates,
    ) -> Result<(), Interrupted> {
        // Whether there is anything to offer here depends on the words so far, not just on candidates.
        self.offers += 1;
        if self.path.iter().any(|chosen| chosen.typos > 0) {
            self.offer(cost + NO_NEXT_WORD, candidates)?;
        }
        self.last_word(None, false, context, cost, candidates)
    }
}
