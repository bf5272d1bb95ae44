//! The words of a search box, with what the text around each word says about it.

use std::ops::Range;

use crate::charges::Boundary;
use crate::text::{Analyzer, Folded, Spacing, has_ampersand, links};

pub(super) const QUOTES: [char; 7] = ['"', '“', '”', '„', '«', '»', '＂'];

pub(crate) struct TypedWord {
    /// Where the word stands in the text.
    pub bytes: Range<usize>,
    pub folded: Folded,
    /// Something has been typed after the word.
    pub finished: bool,
    /// Only punctuation stands between this word and the word before.
    pub linked: bool,
    /// This word and the word before are neighbouring characters of a script without spaces.
    pub in_run: bool,
    /// This word must match right after the word before.
    pub tied: bool,
    /// The word stands inside quotes.
    pub quoted: bool,
    /// An `&` stands between this word and the word before.
    pub follows_ampersand: bool,
}

impl TypedWord {
    pub fn letters(&self) -> &str {
        &self.folded.letters
    }

    /// Whether a new phrase may begin at this word.
    pub(super) fn boundary(&self) -> Boundary {
        if self.tied {
            Boundary::Closed
        } else if self.in_run {
            Boundary::InsidePhrase
        } else {
            Boundary::Open
        }
    }

    /// The words of `text`.
    ///
    /// The words in one pair of quotes are tied. So are the characters of a run in a phonetic script
    /// without spaces, unless `is_lenient`. Each such character is a word, so letting the run break
    /// is the only way to get past a typo in it.
    pub fn all(text: &str, analyzer: Analyzer, is_lenient: bool) -> Vec<Self> {
        let mut words: Vec<Self> = Vec::new();
        let mut is_in_quotes = false;
        let mut previous_end = 0;
        let mut previous_spacing = None;
        for word in analyzer.tokenize(text) {
            let between = &text[previous_end..word.bytes.start];
            // A quote that would open right after a word, as in `27" monitor`, means inches.
            let means_inches = !is_in_quotes
                && previous_spacing == Some(Spacing::Spaced)
                && between.starts_with(QUOTES);
            let quotes = between.matches(QUOTES).count() - usize::from(means_inches);
            let in_run = between.is_empty()
                && previous_spacing == Some(word.spacing)
                && word.spacing != Spacing::Spaced;
            let is_tied_by_quotes = is_in_quotes && quotes == 0;
            let is_tied_by_run = in_run && word.spacing != Spacing::Ideograph && !is_lenient;
            is_in_quotes ^= quotes % 2 == 1;
            words.push(Self {
                folded: Folded::of(&text[word.bytes.clone()], analyzer),
                finished: word.bytes.end < text.len(),
                linked: previous_spacing.is_some() && links(between),
                in_run,
                tied: is_tied_by_quotes || is_tied_by_run,
                quoted: is_in_quotes,
                follows_ampersand: previous_spacing.is_some() && has_ampersand(between),
                bytes: word.bytes.clone(),
            });
            previous_end = word.bytes.end;
            previous_spacing = Some(word.spacing);
        }
        words
    }
}
