//! Adds the words that belong with the last word of a suggestion, so that it reads as a query.
//!
//! | Chosen | Suggested | Added by |
//! |---|---|---|
//! | States | United States | [`add_lead_in`](Suggester::add_lead_in) |
//! | Buenos | Buenos Aires | [`add_continuations`](Suggester::add_continuations) |
//! | Santa Cruz de | Santa Cruz de la Sierra | [`add_rest_of_name`](Suggester::add_rest_of_name) |
//!
//! A word is added only if the longer suggestion still has a witness.

use super::candidates::Candidates;
use super::suggester::{ChosenWord, Suggester};
use crate::forward::Token;
use crate::ids::{RecordId, TermId, WordId};
use crate::limits;
use crate::search::Interrupted;

/// At most this many words are added at a time, so that a suggestion stays a query and not a whole
/// title.
const MOST_ADDED: usize = 3;

impl Suggester<'_> {
    /// A `word` of the model as one that is added, if the segment has it and the path does not.
    fn addable(&self, word: WordId, adjacent: bool) -> Option<ChosenWord> {
        if self.path.iter().any(|chosen| chosen.word == word) {
            return None;
        }
        let all_terms = TermId(0)..TermId(self.index.trie.terms.len() as u32);
        Some(self.added_word(word, self.index.clustered.find(word, all_terms)?, adjacent))
    }

    /// Puts the words that nearly always precede the last one in front of it. Returns how many.
    pub(super) fn add_lead_in(&mut self, candidates: &Candidates) -> Result<usize, Interrupted> {
        let last = self.path.len() - 1;
        let ChosenWord { word, adjacent, ref step, .. } = self.path[last];
        let lead_in = self.model.lead_in(word);
        // Nothing is put in front of a word that the typist has finished, or that must follow another.
        let is_open =
            step.as_ref().is_some_and(|step| !self.lattice.words[step.words.end - 1].finished);
        if lead_in.is_empty() || adjacent || !is_open || last + lead_in.len() >= limits::WORDS {
            return Ok(0);
        }
        let words =
            lead_in.iter().enumerate().map(|(number, &word)| self.addable(word, number > 0));
        let Some(words) = words.collect::<Option<Vec<_>>>() else { return Ok(0) };
        let moved = last + words.len();
        self.path.splice(last..last, words);
        self.path[moved].adjacent = true;
        if self.find_witness(moved, candidates)?.found {
            return Ok(moved - last);
        }
        self.path.drain(last..moved);
        self.path[last].adjacent = false;
        Ok(0)
    }

    /// Adds the words that nearly always follow the one at `last`, as far as some record has them.
    pub(super) fn add_continuations(
        &mut self,
        last: usize,
        candidates: &Candidates,
    ) -> Result<(), Interrupted> {
        while self.path[last].typos == 0
            && self.path.len() < limits::WORDS.min(last + 1 + MOST_ADDED)
            && let Some(word) = self.model.entry(self.path[self.path.len() - 1].word).continuation()
            && let Some(next) = self.addable(word, true)
        {
            self.path.push(next);
            if !self.find_witness(last, candidates)?.found {
                self.path.pop();
                break;
            }
        }
        Ok(())
    }

    /// Whether the path ends on a word such as "de" or "the" that was not typed as it stands.
    pub(super) fn ends_on_added_linking_word(&self) -> bool {
        let Some(chosen) = self.path.last() else { return false };
        let letters = self.letters(chosen);
        let is_typed = chosen.step.as_ref().is_some_and(|step| step.terms.letters == letters);
        !is_typed && self.index.form_rules.is_linking_word(letters)
    }

    /// Goes on as the best `witness` does, up to its next word that is not a linking word. If the
    /// record ends there too, as "Carry On" does, nothing is added.
    pub(super) fn add_rest_of_name(
        &mut self,
        witness: Option<RecordId>,
        last: usize,
        candidates: &Candidates,
    ) -> Result<(), Interrupted> {
        let Some(record) = witness else { return Ok(()) };
        let index = self.index;
        let length = self.path.len();
        for token in self.tokens_after_path(index.forward.tokens(record)).iter().take(MOST_ADDED) {
            let word = index.clustered.word(token.term()).filter(|_| !token.starts());
            let Some(word) = word.filter(|_| self.path.len() < limits::WORDS) else { break };
            self.path.push(self.added_word(word, token.term(), true));
            if !self.ends_on_added_linking_word() {
                // The record may still be no witness, if a rule hides it from the longer text.
                if self.best_witness(last, candidates)? == witness {
                    return Ok(());
                }
                break;
            }
        }
        self.path.truncate(length);
        Ok(())
    }

    /// The `tokens` that follow the first of the longest runs that spell the end of the path.
    fn tokens_after_path<'t>(&self, tokens: &'t [Token]) -> &'t [Token] {
        let mut after = &tokens[..0];
        let mut longest = 0;
        for (position, token) in tokens.iter().enumerate() {
            let backwards = tokens[..=position].iter().rev().zip(self.path.iter().rev());
            let run = backwards
                .take_while(|(token, chosen)| chosen.terms.contains(&token.term()))
                .count();
            if run > longest && self.is_suggested_field(token.field()) {
                longest = run;
                after = &tokens[position + 1..];
            }
        }
        after
    }
}
