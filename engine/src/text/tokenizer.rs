//! The tokenizer, which finds where words begin and end.
//!
//! A word is a run of letters and digits, with their marks and any trailing signs. In scripts that
//! use no spaces, each character is a word, and the bigram index keeps their order. So `AT&T c++
//! 保温` has the words `AT`, `T`, `c++`, `保` and `温`.

use std::ops::Range;

use super::analyzer::Analyzer;
use super::characters::{Role, Spacing, digit_value, is_number_separator, is_sign, role};
use super::fold::Folded;

/// A word of the original text.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Word {
    pub bytes: Range<usize>,
    pub spacing: Spacing,
}

/// The bytes at the start of `rest` that are signs of the word before. One sign between two words,
/// as in `a+b`, only separates them.
fn signs(rest: &str) -> usize {
    let after = rest.trim_start_matches(is_sign);
    let signs = &rest[..rest.len() - after.len()];
    let separates = signs.chars().count() == 1
        && after.chars().next().is_some_and(|c| role(c) == Role::Letter(Spacing::Spaced));
    if separates { 0 } else { signs.len() }
}

/// Whether the text `between` two words makes them parts of one name or code, as in `AT&T`.
pub(crate) fn links(between: &str) -> bool {
    !between.is_empty() && !between.contains(|c: char| c.is_whitespace() || c == '"')
}

/// If a number goes on across the point or comma with which `rest` begins, what follows that mark.
fn rest_of_number<'a>(word: &str, rest: &'a str) -> Option<&'a str> {
    let is_digit = |c: char| digit_value(c).is_some();
    let after_mark = rest.strip_prefix(is_number_separator)?;
    (word.ends_with(is_digit) && after_mark.starts_with(is_digit)).then_some(after_mark)
}

impl Analyzer {
    /// Skips quickly over leading words. Returns a byte of `text` from which it can be tokenized,
    /// and how many words come before that byte, which is `most` or fewer.
    pub fn skip_words(self, text: &str, most: usize) -> (usize, usize) {
        /// The bytes that are tested at a time, which is what two vector registers hold.
        const BLOCK: usize = 32;
        let is_digit = |byte: &u8| byte.wrapping_sub(b'0') < 10;
        let is_letter = |byte: &u8| is_digit(byte) | ((byte | 32).wrapping_sub(b'a') < 26);
        let bytes = text.as_bytes();
        let mut at = 0;
        let mut words = 0;
        // In ASCII, a word is a run of letters and digits. The ends of those are counted with no
        // branch. A block with a decimal mark in it is left to the tokenizer.
        while let Some(block) =
            bytes[at..].first_chunk::<{ BLOCK + 2 }>().filter(|block| block.is_ascii())
        {
            let ends =
                (0..BLOCK).map(|at| u8::from(is_letter(&block[at]) & !is_letter(&block[at + 1])));
            let ends = usize::from(ends.sum::<u8>());
            let decimal_marks = (0..BLOCK).map(|at| {
                let is_mark = (block[at + 1] == b'.') | (block[at + 1] == b',');
                u8::from(is_digit(&block[at]) & is_mark & is_digit(&block[at + 2]))
            });
            if words + ends > most || (self.reads_numbers && decimal_marks.sum::<u8>() > 0) {
                break;
            }
            at += BLOCK;
            words += ends;
        }
        // A word that straddles the last block's end has not been counted, so go back to its start.
        let is_in_word = bytes.get(at).is_some_and(is_letter);
        let straddling = bytes[..at].iter().rev().take_while(|byte| is_in_word && is_letter(byte));
        (at - straddling.count(), words)
    }

    /// The words of `text`, in order. None of them folds to nothing.
    pub fn tokenize(self, text: &str) -> impl Iterator<Item = Word> {
        let mut at = 0;
        let next = move || {
            let (skipped, first, spacing) =
                text[at..].char_indices().find_map(|(i, c)| match role(c) {
                    Role::Letter(spacing) => Some((i, c, spacing)),
                    _ => None,
                })?;
            let start = at + skipped;
            let spaced = spacing == Spacing::Spaced;
            let mut rest = &text[start + first.len_utf8()..];
            // Most words are ASCII and end at a space, and those need no look at Unicode's tables.
            if spaced {
                let ascii = rest.bytes().position(|byte| !byte.is_ascii_alphanumeric());
                rest = &rest[ascii.unwrap_or(rest.len())..];
            }
            if rest.starts_with(' ') {
                at = text.len() - rest.len();
                return Some(Word { bytes: start..at, spacing });
            }
            let is_in_word = |c| match role(c) {
                Role::Mark => true,
                role => spaced && role == Role::Letter(Spacing::Spaced),
            };
            rest = rest.trim_start_matches(is_in_word);
            while self.reads_numbers
                && spaced
                && let Some(digits) = rest_of_number(&text[start..text.len() - rest.len()], rest)
                && digits.starts_with(is_in_word)
            {
                rest = digits.trim_start_matches(is_in_word);
            }
            at = text.len() - rest.len() + if spaced { signs(rest) } else { 0 };
            Some(Word { bytes: start..at, spacing })
        };
        std::iter::from_fn(next).filter(|word| Folded::has_letters(&text[word.bytes.clone()]))
    }

    /// The folded words of `text`, in order.
    pub fn words(self, text: &str) -> Vec<String> {
        self.tokenize(text).map(|word| Folded::of(&text[word.bytes], self).letters).collect()
    }

    /// The folded words of `text` with their signs, which is how settings name words.
    pub fn signed_words(self, text: &str) -> Vec<String> {
        self.tokenize(text).map(|word| Folded::of(&text[word.bytes], self).signed()).collect()
    }
}
