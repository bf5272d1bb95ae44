//! Turns the chosen words into a suggestion, if they rank well enough and have a witness.

use super::candidates::Holders;
use super::suggester::{Chosen, Suggester};
use crate::ids::TermId;
use crate::limits;
use crate::score::Cost;
use crate::search::Interrupted;

impl Suggester<'_> {
    /// Offers the words so far, if one of `holders` has them all. Returns the work of looking.
    pub(super) fn offer(&mut self, cost: Cost, holders: &Holders) -> Result<usize, Interrupted> {
        self.offers += 1;
        if self.path.len() > limits::WORDS
            || !self.best.admits(cost, self.path.iter().map(|chosen| chosen.word))
        {
            return Ok(0);
        }
        let (found, work) = self.has_witness(self.path.len() - 1, holders)?;
        if found {
            let typed = self.path.len();
            let suggestion = self
                .continue_the_phrase(holders)
                .and_then(|()| self.spell(typed - 1, holders))
                .map(|spelling| self.render(cost, typed, &spelling));
            self.path.truncate(typed);
            self.best.offer(
                cost,
                self.path.iter().map(|chosen| chosen.word).collect(),
                suggestion?,
            );
        }
        Ok(work)
    }

    /// Adds the words that nearly always follow the last one, as far as some record has them.
    fn continue_the_phrase(&mut self, holders: &Holders) -> Result<(), Interrupted> {
        const MOST: usize = 3;
        let last = self.path.len() - 1;
        let all_terms = TermId(0)..TermId(self.index.trie.terms.len() as u32);
        while self.path[last].typos == 0
            && self.path.len() < limits::WORDS.min(last + 1 + MOST)
            && let Some(word) = self.model.entry(self.path[self.path.len() - 1].word).continuation()
            && self.path.iter().all(|chosen| chosen.word != word)
            && let Some(term) = self.index.clustered.find(word, all_terms.clone())
        {
            self.path.push(Chosen {
                word,
                terms: self.index.clustered.spellings(term),
                step: None,
                typos: 0,
                tied: true,
            });
            if !self.has_witness(last, holders)?.0 {
                self.path.pop();
                break;
            }
        }
        Ok(())
    }
}
