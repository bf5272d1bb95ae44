//! Spells the words that the model lacks. They are taken from the best record that holds the whole
//! suggestion, which is the same record however the collection is divided.

use super::render::{NewWord, Spelling};
use super::suggester::Suggester;
use crate::ids::RecordId;
use crate::text::Folded;

impl Suggester<'_> {
    /// Spells the new words of the path as its best `witness` does.
    pub(super) fn spell(&self, witness: Option<RecordId>) -> Spelling {
        let index = self.index;
        let mut spelling = Spelling::default();
        let new = || self.path.iter().filter(|chosen| chosen.word.is_new());
        let Some(record) = witness.filter(|_| new().next().is_some()) else { return spelling };

        let analyzer = index.settings.features.analyzer();
        let decoded = index.stored.get(record).unwrap_or_default();
        let object = decoded.object().unwrap_or_default();
        for field in index.settings.search.iter().filter(|field| field.suggest) {
            for (_, value) in object.values(&field.name) {
                let text = field.text_of(value.text());
                for written in analyzer.tokenize(&text).map(|word| &text[word.bytes]) {
                    let letters = Folded::of(written, analyzer).letters;
                    if new().any(|chosen| self.letters(chosen) == letters) {
                        spelling.words.push(NewWord { letters, written: written.into() });
                    }
                }
            }
        }
        if !self.fits_text_limit(&spelling) {
            spelling.words.clear();
        }
        spelling
    }
}
