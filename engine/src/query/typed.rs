//! The words of a search box.

use std::ops::Range;

use crate::text::{Folded, Spacing, cut};

pub(crate) struct TypedWord {
    /// Where the word stands in the text.
    pub bytes: Range<usize>,
    pub folded: Folded,
    /// Something has been typed after it.
    pub finished: bool,
    /// It must match right after the word before it: both are in one pair of quotes, or they are
    /// sounds of one word in a script without spaces.
    pub tied: bool,
}

impl TypedWord {
    pub fn letters(&self) -> &str {
        &self.folded.letters
    }

    pub fn all(text: &str) -> Vec<Self> {
        let mut words: Vec<Self> = Vec::new();
        let (mut quoted, mut end, mut spacing) = (false, 0, Spacing::Spaced);
        for word in cut(text) {
            let between = &text[end..word.bytes.start];
            let quotes = between.matches(['"', '“', '”', '„', '«', '»', '＂']).count();
            let same_run =
                between.is_empty() && word.spacing == spacing && matches!(spacing, Spacing::Run(_));
            let tied = same_run || (quoted && quotes == 0);
            quoted ^= quotes % 2 == 1;
            (end, spacing) = (word.bytes.end, word.spacing);
            let folded = Folded::of(&text[word.bytes.clone()]);
            words.push(Self { bytes: word.bytes, folded, finished: end < text.len(), tied });
        }
        words
    }
}
