//! Spells the words that the model lacks. They are taken from the best record that holds the whole
//! suggestion, which is the same record however the collection is divided.

use std::ops::ControlFlow;

use super::Suggester;
use super::holders::Holders;
use crate::RecordId;
use crate::search::Interrupted;
use crate::text::{Folded, cut};

#[derive(Default)]
pub(super) struct Spelling {
    /// The letters of each new word, and how it is written.
    words: Vec<(String, String)>,
    /// Sorts as the records that spellings come from rank.
    pub source: Vec<u8>,
}

impl Spelling {
    pub fn of<'a>(&'a self, letters: &'a str) -> &'a str {
        self.words.iter().find(|word| word.0 == letters).map_or(letters, |word| &word.1)
    }
}

impl Suggester<'_> {
    /// Spells the words so far. `holders` have those before the one at `place`.
    pub(super) fn spell(&self, place: usize, holders: &Holders) -> Result<Spelling, Interrupted> {
        let (index, mut spelling, mut best) = (self.index, Spelling::default(), RecordId::END);
        let new = || self.path.iter().filter(|chosen| chosen.word.is_new());
        if new().next().is_none() {
            return Ok(spelling);
        }
        self.each_witness(place, holders, |record| {
            best = best.min(record);
            ControlFlow::Continue(())
        })?;
        spelling.source.extend((!index.records.weight(best).to_bits()).to_be_bytes());
        spelling.source.extend(index.records.id(best).bytes());

        let decoded = index.stored.get(best).unwrap_or_default();
        let object = decoded.object().unwrap_or_default();
        let fields = index.settings.search.iter().filter(|field| field.suggest);
        for (_, value) in fields.flat_map(|field| object.values(&field.name)) {
            for written in cut(value.text()).map(|word| &value.text()[word.bytes]) {
                let letters = Folded::of(written).letters;
                if new().any(|chosen| self.letters(chosen) == letters) {
                    spelling.words.push((letters, written.into()));
                }
            }
        }
        if !self.fits_the_box(&spelling) {
            spelling.words.clear();
        }
        Ok(spelling)
    }
}
