//! Turns the chosen words into a suggestion, if they rank well enough and have a witness.

use super::candidates::Candidates;
use super::suggester::Suggester;
use super::suggestion::Suggestion;
use super::witness::Lookup;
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
        let last = self.path.len() - 1;
        let Lookup { found, work } = self.find_witness(last, candidates)?;
        if found {
            let last_word = self.path[last].clone();
            let suggestion = self.complete(cost, candidates);
            self.path.truncate(last);
            self.path.push(last_word);
            let words = self.path.iter().map(|chosen| chosen.word).collect();
            self.best.offer(cost, words, suggestion?);
        }
        Ok(work)
    }

    /// Renders the words so far, after adding to the path the words that complete the phrase of the
    /// last one.
    ///
    /// Which words can be added depends on the segment's records. So the variant says what was added,
    /// in such a way that the least variant of all segments is what one whole segment would give.
    fn complete(&mut self, cost: Cost, candidates: &Candidates) -> Result<Suggestion, Interrupted> {
        let key = self.key();
        let mut variant = self.variant();
        let mut last = self.path.len() - 1;
        let whole_phrases = self.index.settings.features.whole_phrases;
        if whole_phrases {
            last += self.add_lead_in(candidates)?;
            variant.push(u8::MAX - last as u8);
        }
        self.add_continuations(last, candidates)?;
        variant.push(u8::MAX - self.path.len() as u8);
        let mut witness = None;
        if whole_phrases && self.ends_on_added_linking_word() {
            witness = self.best_witness(last, candidates)?;
            self.add_rest_of_name(witness, last, candidates)?;
        }
        if witness.is_none() && self.path.iter().any(|chosen| chosen.word.is_new()) {
            witness = self.best_witness(last, candidates)?;
        }
        if let Some(record) = witness {
            // Weights are not negative, so their inverted bits sort the heaviest first. Ties go by id.
            variant.extend((!self.index.records.weight(record).to_bits()).to_be_bytes());
            variant.extend(self.index.records.id(record).bytes());
        }
        Ok(Suggestion { cost, key, variant, ..self.render(&self.spell(witness)) })
    }
}
