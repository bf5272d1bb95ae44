//! Stems, by Snowball's algorithms and a list of irregular words.

use foldhash::HashMap;

use super::form::{Form, FormKind, WordView};
use crate::text::{Analyzer, Folded, is_in_number};

/// A shorter word has no stem. Such words are mostly abbreviations and small words.
const SHORTEST_WORD: usize = 3;

pub(super) struct Stemmer {
    snowball: frostem::Stemmer,
    analyzer: Analyzer,
    endings: Vec<String>,
    has_every_ending: bool,
    /// The base form of each irregular inflection.
    irregular: HashMap<&'static str, &'static str>,
}

impl Stemmer {
    /// The lists are written as in a [`FormRule::Stem`](crate::language::FormRule::Stem).
    pub fn new(
        algorithm: frostem::Algorithm,
        endings: &str,
        irregular: &'static str,
        has_every_ending: bool,
        analyzer: Analyzer,
    ) -> Self {
        let as_in_words = |ending| {
            let folded = Folded::of(ending, analyzer);
            WordView::of(&folded, Default::default()).composed()
        };
        Self {
            snowball: frostem::Stemmer::new(algorithm),
            analyzer,
            has_every_ending,
            endings: endings.split_whitespace().map(as_in_words).collect(),
            irregular: irregular.split_whitespace().filter_map(|it| it.split_once('=')).collect(),
        }
    }

    fn stem(&self, word: &str) -> String {
        let stem = self.snowball.stem(word);
        let uninflected = self.has_every_ending.then(|| self.uninflected(word));
        let longer = uninflected.filter(|uninflected| uninflected.len() > stem.len());
        Folded::of(longer.unwrap_or(&stem), self.analyzer).letters
    }

    /// `word` without its longest ending, and without what inflections change before an ending: a
    /// last `e` or `y`, or the second of a doubled letter.
    fn uninflected<'w>(&self, word: &'w str) -> &'w str {
        let without_doubled_letter = |word: &'w str| {
            let last = word.chars().next_back()?;
            word.strip_suffix(last).filter(|rest| rest.ends_with(last))
        };
        // The second s of "business" is no ending.
        if let Some(shorter) = without_doubled_letter(word) {
            return shorter;
        }
        let without_endings = self.endings.iter().filter_map(|ending| word.strip_suffix(ending));
        match without_endings.min_by_key(|base| base.len()) {
            Some(base) => without_doubled_letter(base).unwrap_or(base.trim_end_matches(['e', 'y'])),
            None => word.trim_end_matches(['e', 'y']),
        }
    }

    fn applies_to(word: WordView) -> bool {
        word.letters.chars().count() >= SHORTEST_WORD && !word.letters.contains(is_in_number)
    }

    /// Adds the stems of `word`. A word with accents is also stemmed without them, since people may
    /// type it so.
    pub fn add_stems(&self, word: WordView, forms: &mut Vec<Form>) {
        if !Self::applies_to(word) {
            return;
        }
        forms.push(word.form(FormKind::Stem, self.stem(word.letters)));
        if !word.spelling.is_empty() {
            forms.push(word.form(FormKind::Stem, self.stem(&word.composed())));
        }
        if let Some(base) = self.irregular.get(word.letters) {
            forms.push(word.form(FormKind::Stem, self.stem(base)));
        }
    }

    /// Adds the stems that a half-typed `word` would have once its ending is complete.
    pub fn add_anticipated_stems(&self, word: WordView, forms: &mut Vec<Form>) {
        if !Self::applies_to(word) {
            return;
        }
        let typed = word.composed();
        let mut stems = Vec::new();
        for ending in &self.endings {
            for (byte, _) in ending.char_indices() {
                let (begun, rest) = ending.split_at(byte);
                if typed.ends_with(begun) {
                    stems.push(self.stem(&format!("{typed}{rest}")));
                }
            }
        }
        let irregular =
            self.irregular.iter().filter(|(inflected, _)| inflected.starts_with(&typed));
        stems.extend(irregular.map(|(_, base)| self.stem(base)));
        // The words of a stem that begins with the typed letters are found by those letters anyway.
        for stem in stems.into_iter().filter(|stem| !stem.starts_with(word.letters)) {
            forms.push(Form { is_anticipated: true, ..word.form(FormKind::Stem, stem) });
        }
    }
}
