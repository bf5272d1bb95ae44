//! Spells the words that the model lacks. They are taken from the best record that holds the whole
//! suggestion, which is the same record however the collection is divided.

use std::ops::ControlFlow;

use super::candidates::Candidates;
use super::render::{NewWord, Spelling};
use super::suggester::Suggester;
use crate::ids::RecordId;
use crate::search::Interrupted;
use crate::text::{Folded, tokenize};

impl Suggester<'_> {
    /// Spells the words so far. `candidates` have those before the one at `position`.
    pub(super) fn spell(
        &self,
        position: usize,
        candidates: &Candidates,
    ) -> Result<Spelling, Interrupted> {
        let index = self.index;
        let mut spelling = Spelling::default();
        let mut best = RecordId::END;
        let new = || self.path.iter().filter(|chosen| chosen.word.is_new());
        if new().next().is_none() {
            return Ok(spelling);
        }
        self.each_witness(position, candidates, |record| {
            best = best.min(record);
            ControlFlow::Continue(())
        })?;
        // Weights are not negative, so their inverted bits sort the heaviest first. Ties go by id.
        spelling.source.extend((!index.records.weight(best).to_bits()).to_be_bytes());
        spelling.source.extend(index.records.id(best).bytes());

        let decoded = index.stored.get(best).unwrap_or_default();
        let object = decoded.object().unwrap_or_default();
        let fields = index.settings.search.iter().filter(|field| field.suggest);
        for (_, value) in fields.flat_map(|field| object.values(&field.name)) {
            for written in tokenize(value.text()).map(|word| &value.text()[word.bytes]) {
                let letters = Folded::of(written).letters;
                if new().any(|chosen| self.letters(chosen) == letters) {
                    spelling.words.push(NewWord { letters, written: written.into() });
                }
            }
        }
        if !self.fits_text_limit(&spelling) {
            spelling.words.clear();
        }
        Ok(spelling)
    }
}
