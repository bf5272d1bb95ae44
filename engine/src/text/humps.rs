//! Finds where capital letters divide a word into parts, as in `setIdleTimeout` and `XMLHttpRequest`.

use super::fold::folded_length;
use crate::limits::WORD_LETTERS;

/// The places in a folded word at which a capital letter began a new part. Each place is the number
/// of letters before it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Humps(u64);

impl Humps {
    /// The humps of a word as it is `written`.
    #[inline]
    pub fn of(written: &str) -> Self {
        let mut humps = Self::default();
        let has_inner_capital = written.chars().skip(1).any(char::is_uppercase);
        if !has_inner_capital {
            return humps;
        }
        let mut place = 0;
        let mut previous = ' ';
        for (byte, letter) in written.char_indices() {
            let rest = &written[byte + letter.len_utf8()..];
            // The last capital of an acronym begins the next part, unless it only takes a plural.
            let begins_word = rest.starts_with(char::is_lowercase) && !is_plural_ending(rest);
            let follows_part = previous.is_lowercase() || (previous.is_uppercase() && begins_word);
            if letter.is_uppercase() && follows_part {
                humps.add(place);
            }
            let letters = folded_length(letter);
            place += letters;
            if letters > 0 {
                previous = letter;
            }
        }
        humps
    }

    /// Adds a place. One beyond the letters that folding keeps is ignored.
    pub fn add(&mut self, place: usize) {
        if place < WORD_LETTERS {
            self.0 |= 1 << place;
        }
    }

    pub fn contains(self, place: usize) -> bool {
        self.0.unbounded_shr(place as u32) & 1 == 1
    }

    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    pub fn places(self) -> impl Iterator<Item = usize> {
        (0..WORD_LETTERS).filter(move |&place| self.contains(place))
    }
}

/// Whether the lower-case letters with which `rest` begins are only the `s` of `URLs`.
fn is_plural_ending(rest: &str) -> bool {
    rest.strip_prefix('s').is_some_and(|after| !after.starts_with(char::is_lowercase))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_capital_begins_a_part_after_a_small_letter_or_at_the_end_of_an_acronym() {
        for (word, places) in [
            ("setIdleTimeout", &[3, 7][..]),
            ("XMLHttpRequest", &[3, 7]),
            ("getURLsFor", &[3, 7]),
            ("größeÄndern", &[6]),
            ("Walnut", &[]),
            ("NASA", &[]),
        ] {
            assert_eq!(Humps::of(word).places().collect::<Vec<_>>(), places, "{word}");
        }
    }
}
