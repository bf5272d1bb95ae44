//! One form of a word, and the kinds of form.

use std::ops::Range;

use icu_normalizer::ComposingNormalizerBorrowed;

use crate::text::{Folded, Humps, without_signs};

/// What a form is to its word. The kind decides what a match costs, and how a typed word may match.
///
/// Segments store the numbers of these variants.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum FormKind {
    /// A part that another part follows, such as `idle` in `setIdleTimeout`.
    Part = 0,
    /// The word from one of its later parts on, such as `idletimeout`, or `4070` in `GX4070`.
    Tail = 1,
    /// The whole of a word that capitals divide, which may therefore be typed as several words.
    Compound = 2,
    /// The word from any later letter on, in a field that is searched from inside.
    Infix = 3,
    /// What the word's inflections have in common.
    Stem = 4,
    /// Another way to write the word, such as `oel` for `Öl`, or `7` for `007`.
    Spelling = 5,
    /// A reading of a Chinese character. People type these without spaces between them.
    Syllable = 6,
    /// The whole of a word that follows an `&`.
    AfterAmpersand = 7,
    /// What a typed word would be on another keyboard layout. No record's word has such a form.
    OtherLayout = 8,
}

impl FormKind {
    /// The kinds of which a segment has dictionaries, in the order of their numbers.
    pub(crate) const INDEXED: [Self; 8] = [
        Self::Part,
        Self::Tail,
        Self::Compound,
        Self::Infix,
        Self::Stem,
        Self::Spelling,
        Self::Syllable,
        Self::AfterAmpersand,
    ];
}

/// Another form of a word.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Form {
    /// What the form is to its word.
    pub kind: FormKind,
    /// The form's folded letters.
    pub text: String,
    /// The folded letters of the word that the form stands for, which are the ones to highlight.
    pub letters: Range<usize>,
    /// The word is being typed, and has this form only once more letters have been added.
    pub is_anticipated: bool,
}

/// What folding loses of how a record writes a word, although the word's forms depend on it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Shape {
    pub humps: Humps,
    pub follows_ampersand: bool,
}

/// Everything about a word that its forms depend on.
#[derive(Clone, Copy)]
pub(crate) struct WordView<'a> {
    pub letters: &'a str,
    /// The letters with their accents and signs, or nothing if they have none.
    pub spelling: &'a str,
    pub shape: Shape,
}

impl<'a> WordView<'a> {
    pub fn of(folded: &'a Folded, shape: Shape) -> Self {
        Self { letters: &folded.letters, spelling: &folded.spelling, shape }
    }

    /// The word with each accent composed with its letter, as stemmers and tables expect it.
    pub(super) fn composed(&self) -> String {
        if self.spelling.is_empty() {
            return self.letters.into();
        }
        ComposingNormalizerBorrowed::new_nfc().normalize(without_signs(self.spelling)).into_owned()
    }

    /// A form that stands for the whole word.
    pub(super) fn form(&self, kind: FormKind, text: String) -> Form {
        Form { kind, text, letters: 0..self.letters.chars().count(), is_anticipated: false }
    }

    /// The form that is made of some of the word's `letters`.
    pub(super) fn slice(&self, kind: FormKind, letters: Range<usize>) -> Form {
        let text = self.letters.chars().take(letters.end).skip(letters.start).collect();
        Form { kind, text, letters, is_anticipated: false }
    }
}
