//! Finds where words begin and end.

use std::ops::Range;

use super::characters::{Role, Spacing, is_sign, role};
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

/// A quick way past the first of many words. Returns a byte of `text` from which it can be cut, and
/// how many words come before that, which is `most` or fewer.
pub(crate) fn skip_words(text: &str, most: usize) -> (usize, usize) {
    const BLOCK: usize = 32;
    let is_letter =
        |byte: &u8| (byte.wrapping_sub(b'0') < 10) | ((byte | 32).wrapping_sub(b'a') < 26);
    let (bytes, mut at, mut words) = (text.as_bytes(), 0, 0);
    // In ASCII, a word is a run of letters and digits. The ends of those are counted with no branch.
    while let Some(block) =
        bytes[at..].first_chunk::<{ BLOCK + 1 }>().filter(|block| block.is_ascii())
    {
        let ends =
            (0..BLOCK).map(|at| u8::from(is_letter(&block[at]) & !is_letter(&block[at + 1])));
        let ends = usize::from(ends.sum::<u8>());
        if words + ends > most {
            break;
        }
        (at, words) = (at + BLOCK, words + ends);
    }
    let is_in_word = bytes.get(at).is_some_and(is_letter);
    (at - bytes[..at].iter().rev().take_while(|byte| is_in_word && is_letter(byte)).count(), words)
}

/// The words of `text`, in order. None of them folds to nothing.
pub(crate) fn tokenize(text: &str) -> impl Iterator<Item = Word> {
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
        if spaced {
            rest = &rest[rest
                .bytes()
                .position(|byte| !byte.is_ascii_alphanumeric())
                .unwrap_or(rest.len())..];
        }
        if rest.starts_with(' ') {
            at = text.len() - rest.len();
            return Some(Word { bytes: start..at, spacing });
        }
        let rest = rest.trim_start_matches(|c| match role(c) {
            Role::Mark => true,
            role => spaced && role == Role::Letter(Spacing::Spaced),
        });
        at = text.len() - rest.len() + if spaced { signs(rest) } else { 0 };
        Some(Word { bytes: start..at, spacing })
    };
    std::iter::from_fn(next).filter(|word| Folded::has_letters(&text[word.bytes.clone()]))
}
