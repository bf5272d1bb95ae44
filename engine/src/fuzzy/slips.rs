//! Weighs the edits between a typed word and a term by how likely people are to make them.
//!
//! This is a weighted edit distance with a few classes of edit, in the manner of a noisy-channel
//! spelling corrector. `acomodate` lacks two doubled letters of "accommodate", and those two slips
//! together weigh less than one letter that was replaced by an unrelated one.
//!
//! The trie walk has already counted the edits, so only the alignments with that many are tried.
//! Letters that agree are matched first, which puts each edit as late in the word as it can be.

use super::distance::PLAIN_EDIT;
use crate::limits::{EDITS, WORD_LETTERS};
use crate::settings::Settings;
use crate::text::is_in_number;

// The weights are in tenths of the cost `typo`. They were fitted to the misspellings of TOEFL-Spell
// and of the codespell dictionary, except that for a neighbouring key.
const DOUBLED_LETTER_MISSED: u8 = 4;
const DOUBLED_LETTER_ADDED: u8 = 5;
const VOWEL_MISSED: u8 = 6;
const LETTER_MISSED: u8 = 7;
const SWAP: u8 = 7;
const VOWEL_FOR_VOWEL: u8 = 8;
const VOWEL_ADDED: u8 = 9;
const SIMILAR_SOUND: u8 = 10;
const NEIGHBOURING_KEY: u8 = 10;
const OTHER: u8 = 12;
/// An edit at the first letter weighs this much more.
const FIRST_LETTER: u8 = 2;

/// How a collection judges edits.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct EditRules {
    /// Edits weigh by their class. Otherwise each weighs [`PLAIN_EDIT`].
    pub weighs_slips: bool,
    /// No edit may add, drop, replace or move a digit or a decimal mark.
    pub protects_digits: bool,
}

impl EditRules {
    pub fn of(settings: &Settings) -> Self {
        let features = settings.features;
        Self { weighs_slips: features.likely_typos, protects_digits: features.numbers }
    }

    /// The least that one edit can weigh.
    pub fn lightest_edit(self) -> u8 {
        if self.weighs_slips { DOUBLED_LETTER_MISSED } else { PLAIN_EDIT }
    }

    /// The least weight with which so many `edits` turn `typed` into the first `length` letters of
    /// `term`, unless these rules forbid every way to do that. The term is given as UTF-8.
    pub(crate) fn weigh(self, typed: &str, term: &[u8], length: usize, edits: u8) -> Option<u8> {
        let meant = &term[..length.min(term.len())];
        if meant.is_ascii() && typed.is_ascii() {
            return Alignment { rules: self, typed: typed.as_bytes(), meant }.from(0, 0, edits);
        }
        let term = std::str::from_utf8(term).ok()?;
        let mut buffers = [['\0'; WORD_LETTERS + EDITS as usize]; 2];
        let [typed_buffer, meant_buffer] = &mut buffers;
        let typed = fill(typed_buffer, typed.chars());
        let meant = fill(meant_buffer, term.chars().take(length));
        Alignment { rules: self, typed, meant }.from(0, 0, edits)
    }
}

fn fill(buffer: &mut [char], letters: impl Iterator<Item = char>) -> &[char] {
    let mut length = 0;
    for (slot, letter) in buffer.iter_mut().zip(letters) {
        *slot = letter;
        length += 1;
    }
    &buffer[..length]
}

/// One edit at the first place where two words differ.
#[derive(Clone, Copy)]
enum Edit {
    Missed,
    Added,
    Replaced,
    Swapped,
}

/// Two words to align, as bytes if both are ASCII and otherwise as characters.
struct Alignment<'a, Letter> {
    rules: EditRules,
    typed: &'a [Letter],
    meant: &'a [Letter],
}

impl<Letter: Copy + Eq + Into<char>> Alignment<'_, Letter> {
    /// The least weight of aligning the two words from these places on, with at most so many `edits`.
    fn from(&self, mut in_typed: usize, mut in_meant: usize, edits: u8) -> Option<u8> {
        let Self { typed, meant, .. } = *self;
        while in_typed < typed.len() && meant.get(in_meant) == Some(&typed[in_typed]) {
            in_typed += 1;
            in_meant += 1;
        }
        if in_typed == typed.len() && in_meant == meant.len() {
            return Some(0);
        }
        let edits_left = edits.checked_sub(1)?;
        let typed_left = typed.len() - in_typed;
        let meant_left = meant.len() - in_meant;
        let mut least: Option<u8> = None;
        // Each edit takes some letters of the typed word and some of the meant one.
        for (edit, from_typed, from_meant) in [
            (Edit::Missed, 0, 1),
            (Edit::Added, 1, 0),
            (Edit::Replaced, 1, 1),
            (Edit::Swapped, 2, 2),
        ] {
            let is_possible = from_typed <= typed_left
                && from_meant <= meant_left
                && (typed_left - from_typed).abs_diff(meant_left - from_meant) <= edits_left.into();
            if is_possible
                && let Some(rest) =
                    self.from(in_typed + from_typed, in_meant + from_meant, edits_left)
                && let Some(weight) = self.weight(edit, in_typed, in_meant)
            {
                least = Some(least.map_or(weight + rest, |least| least.min(weight + rest)));
            }
        }
        least
    }

    /// The weight of an `edit` at these places, if it is possible and allowed.
    fn weight(&self, edit: Edit, in_typed: usize, in_meant: usize) -> Option<u8> {
        let editable = |word: &[Letter], place: usize| {
            let letter: char = (*word.get(place)?).into();
            (!self.rules.protects_digits || !is_in_number(letter)).then_some(letter)
        };
        let is_doubled =
            |word: &[Letter], place: usize| place > 0 && word[place - 1] == word[place];
        let weight = match edit {
            Edit::Missed => match editable(self.meant, in_meant)? {
                _ if is_doubled(self.meant, in_meant) => DOUBLED_LETTER_MISSED,
                letter if is_vowel(letter) => VOWEL_MISSED,
                _ => LETTER_MISSED,
            },
            Edit::Added => match editable(self.typed, in_typed)? {
                _ if is_doubled(self.typed, in_typed) => DOUBLED_LETTER_ADDED,
                letter if is_vowel(letter) => VOWEL_ADDED,
                _ => OTHER,
            },
            Edit::Replaced => {
                replacement(editable(self.typed, in_typed)?, editable(self.meant, in_meant)?)
            }
            Edit::Swapped => {
                let typed = [editable(self.typed, in_typed)?, editable(self.typed, in_typed + 1)?];
                let meant = [editable(self.meant, in_meant + 1)?, editable(self.meant, in_meant)?];
                (typed == meant).then_some(SWAP)?
            }
        };
        if !self.rules.weighs_slips {
            return Some(PLAIN_EDIT);
        }
        Some(if in_typed == 0 && in_meant == 0 { weight + FIRST_LETTER } else { weight })
    }
}

fn is_vowel(letter: char) -> bool {
    matches!(letter, 'a' | 'e' | 'i' | 'o' | 'u' | 'y')
        || (!letter.is_ascii() && "аеиоуыэюяієαεηιουω".contains(letter))
}

fn replacement(typed: char, meant: char) -> u8 {
    if is_vowel(typed) && is_vowel(meant) {
        VOWEL_FOR_VOWEL
    } else if sound_alike(typed, meant) {
        SIMILAR_SOUND
    } else if are_neighbouring_keys(typed, meant) {
        NEIGHBOURING_KEY
    } else {
        OTHER
    }
}

/// Whether two consonants can spell one sound, or differ only in their voicing.
fn sound_alike(one: char, other: char) -> bool {
    matches!(
        [one.min(other), one.max(other)],
        ['b', 'p' | 'v']
            | ['c', 'k' | 'q' | 's' | 't' | 'x']
            | ['d', 't']
            | ['f', 'v']
            | ['g', 'j' | 'k']
            | ['k', 'q']
            | ['l', 'r']
            | ['m', 'n']
            | ['s', 't' | 'x' | 'z']
            | ['v', 'w']
    )
}

/// Whether two letters stand side by side in one row of a QWERTY keyboard.
fn are_neighbouring_keys(one: char, other: char) -> bool {
    const ROWS: &str = "qwertyuiop asdfghjkl zxcvbnm";
    let place = |letter: char| ROWS.bytes().position(|key| char::from(key) == letter);
    place(one).zip(place(other)).is_some_and(|(one, other)| one.abs_diff(other) == 1)
}
