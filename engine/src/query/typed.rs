//! The words of a search box.

use std::ops::Range;

use crate::text::{Folded, Spacing, links, tokenize};

const QUOTES: [char; 7] = ['"', '“', '”', '„', '«', '»', '＂'];

pub(crate) struct TypedWord {
    /// Where the word stands in the text.
    pub bytes: Range<usize>,
    pub folded: Folded,
    /// Something has been typed after it.
    pub finished: bool,
    /// Only punctuation stands between it and the word before.
    pub linked: bool,
    /// Nothing does: both are characters of one script without spaces.
    pub in_run: bool,
    /// It must match right after the word before it.
    pub tied: bool,
}

impl TypedWord {
    pub fn letters(&self) -> &str {
        &self.folded.letters
    }

    /// Words in one pair of quotes are tied. So is a run of sounds, unless `is_lenient`: since each
    /// of them is a word, letting the run break is the only way to get past a typo in it.
    pub fn all(text: &str, is_lenient: bool) -> Vec<Self> {
        let mut words: Vec<Self> = Vec::new();
        let (mut quoted, mut end, mut before) = (false, 0, None);
        for word in tokenize(text) {
            let between = &text[end..word.bytes.start];
            // A quote that would open right after a word, as in `27" monitor`, means inches.
            let inches = !quoted && before == Some(Spacing::Spaced) && between.starts_with(QUOTES);
            let quotes = between.matches(QUOTES).count() - usize::from(inches);
            let in_run = between.is_empty()
                && before == Some(word.spacing)
                && word.spacing != Spacing::Spaced;
            words.push(Self {
                folded: Folded::of(&text[word.bytes.clone()]),
                finished: word.bytes.end < text.len(),
                linked: before.is_some() && links(between),
                in_run,
                tied: (quoted && quotes == 0)
                    || (in_run && word.spacing != Spacing::Ideograph && !is_lenient),
                bytes: word.bytes.clone(),
            });
            (quoted, end, before) =
                (quoted ^ (quotes % 2 == 1), word.bytes.end, Some(word.spacing));
        }
        words
    }
}
