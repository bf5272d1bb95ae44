//! Turns the chosen words into a suggestion, if they rank well enough and have a witness.

use super::candidates::Candidates;
use super::suggester::{ChosenWord, Suggester};
use super::suggestion::Suggestion;
use super::witness::Lookup;
use crate::ids::TermId;
use crate::limits;
use crate::score::Cost;
use crate::search::Interrupted;

impl Suggester<'_> {
    /// Offers the words so far, if one of `candidates` has them all. Returns the work of looking.
    pub(super) fn offer(
        &mut self,
        cost: Cost,
        candidates: &Candidates,
    ) -> Result<usize, Interrupted> {
        self.offers += 1;
        if self.path.len() > limits::WORDS
            || !self.best.admits(cost, self.path.iter().map(|chosen| chosen.word))
        {
            return Ok(0);
        }
        let Lookup { found, work } = self.find_witness(self.path.len() - 1, candidates)?;
        if found {
            let typed = self.path.len();
            let suggestion = self.complete(cost, candidates);
            self.path.truncate(typed);
            self.best.offer(
                cost,
                self.path.iter().map(|chosen| chosen.word).collect(),
                suggestion?,
            );
        }
        Ok(work)
    }

    /// Renders the words so far, after adding to the path any words that finish their phrase.
    fn complete(&mut self, cost: Cost, candidates: &Candidates) -> Result<Suggestion, Interrupted> {
        let typed = self.path.len();
        self.continue_the_phrase(candidates)?;
        let spelling = self.spell(typed - 1, candidates)?;
        Ok(self.render(cost, typed, &spelling))
    }

    /// Adds the words that nearly always follow the last one, as far as some record has them.
    fn continue_the_phrase(&mut self, candidates: &Candidates) -> Result<(), Interrupted> {
        /// At most this many words are added, so that a suggestion stays a query and not a whole
        /// title.
        const MOST: usize = 3;
        let last = self.path.len() - 1;
        let all_terms = TermId(0)..TermId(self.index.trie.terms.len() as u32);
        while self.path[last].typos == 0
            && self.path.len() < limits::WORDS.min(last + 1 + MOST)
            && let Some(word) = self.model.entry(self.path[self.path.len() - 1].word).continuation()
            && self.path.iter().all(|chosen| chosen.word != word)
            && let Some(term) = self.index.clustered.find(word, all_terms.clone())
        {
            self.path.push(ChosenWord {
                word,
                terms: self.index.clustered.spellings(term),
                step: None,
                typos: 0,
                adjacent: true,
            });
            if !self.find_witness(last, candidates)?.found {
                self.path.pop();
                break;
            }
        }
        Ok(())
    }
}
