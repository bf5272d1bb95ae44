//! The text of a segment's terms.
//!
//! A term is one spelling of some letters: `zurich` and `zürich` are two terms, next to each other.
//! Its key is the letters, followed by a zero byte and the spelling if that differs. If the word's
//! [`Shape`] is not the usual one, the key has the zero byte in any case, and ends with the byte 1 and
//! the shape. So `therapist` and `TheRapist` are two terms as well, and only one of them has parts.

use std::ops::Range;

use crate::format::{BuildError, Damage, Sections, Table, TableBuilder, Writer};
use crate::forms::{Shape, WordView};
use crate::ids::TermId;
use crate::prefetch::prefetch;
use crate::text::Folded;

/// Stands for the count of plain letters in a term that has no accent or sign.
pub(crate) const ALL_PLAIN: u8 = u8::MAX;

/// In a key, this byte comes before the shape.
const SHAPE_FOLLOWS: char = '\u{1}';
/// In a shape, this byte says that the word follows an ampersand. Each other byte is a hump's place
/// plus `FIRST_HUMP`.
const AMPERSAND: u8 = b'&';
const FIRST_HUMP: u8 = b'0';

#[derive(Clone, Copy)]
pub(crate) struct Terms<'a> {
    keys: Table<'a, u8>,
    /// For each term, how many letters come before its first accent or sign.
    plain_letters: &'a [u8],
}

impl<'a> Terms<'a> {
    pub fn read(sections: &mut Sections<'a>) -> Result<Self, Damage> {
        Ok(Self { keys: Table::read(sections)?, plain_letters: sections.next()? })
    }

    pub fn len(&self) -> usize {
        self.keys.len()
    }

    pub fn key(&self, term: TermId) -> &'a str {
        std::str::from_utf8(self.keys.row(term.index())).unwrap_or_default()
    }

    pub fn prefetch_offset(&self, term: TermId) {
        self.keys.prefetch_offset(term.index());
    }

    pub fn prefetch(&self, term: TermId) {
        prefetch(self.keys.row(term.index()).first());
    }

    /// The first term with these letters.
    pub fn find(&self, letters: &str) -> Option<TermId> {
        let term = TermId(self.keys.partition_point(|key| key < letters.as_bytes()) as u32);
        (term.index() < self.len() && self.letters(term) == letters).then_some(term)
    }

    /// The term's spelling, or its letters if it has no accent or sign.
    pub fn written(&self, term: TermId) -> &'a str {
        let Key { letters, spelling, .. } = Key::split(self.key(term));
        if spelling.is_empty() { letters } else { spelling }
    }

    /// All that the term's forms depend on.
    pub fn word(&self, term: TermId) -> WordView<'a> {
        let Key { letters, spelling, shape: bytes } = Key::split(self.key(term));
        let mut shape = Shape::default();
        for byte in bytes.bytes() {
            match byte {
                AMPERSAND => shape.follows_ampersand = true,
                hump => shape.humps.add(hump.wrapping_sub(FIRST_HUMP).into()),
            }
        }
        WordView { letters, spelling, shape }
    }

    /// The terms whose letters begin with `prefix`.
    pub fn starting_with(&self, prefix: &str) -> Range<TermId> {
        let prefix = prefix.as_bytes();
        let start = self.keys.partition_point(|key| key < prefix);
        let end = self.keys.partition_point(|key| key < prefix || key.starts_with(prefix));
        TermId(start as u32)..TermId(end as u32)
    }

    pub fn letters(&self, term: TermId) -> &'a str {
        std::str::from_utf8(self.letter_bytes(term)).unwrap_or_default()
    }

    /// The bytes of the term's [`letters`](Self::letters), which are not checked to be UTF-8.
    #[inline]
    pub fn letter_bytes(&self, term: TermId) -> &'a [u8] {
        let key = self.keys.row(term.index());
        &key[..key.iter().position(|&byte| byte == 0).unwrap_or(key.len())]
    }

    /// The letters with their accents and signs, or nothing if they have none.
    pub fn spelling(&self, term: TermId) -> &'a str {
        Key::split(self.key(term)).spelling
    }

    /// How many letters come before the first accent or sign, or [`ALL_PLAIN`].
    pub fn plain_letters(&self, term: TermId) -> u8 {
        self.plain_letters.get(term.index()).copied().unwrap_or(ALL_PLAIN)
    }
}

/// The parts of a term's key.
struct Key<'a> {
    letters: &'a str,
    /// The spelling is empty if the term has no accent or sign.
    spelling: &'a str,
    /// The shape is empty if it is the usual one.
    shape: &'a str,
}

impl<'a> Key<'a> {
    fn split(key: &'a str) -> Self {
        let Some(at) = key.bytes().position(|byte| byte == 0) else {
            return Self { letters: key, spelling: "", shape: "" };
        };
        let rest = &key[at + 1..];
        let (spelling, shape) = rest.split_once(SHAPE_FOLLOWS).unwrap_or((rest, ""));
        Self { letters: &key[..at], spelling, shape }
    }
}

/// Turns a `word` of this `shape` into its key, which is left in its letters.
pub(crate) fn into_key(word: &mut Folded, shape: Shape) -> &str {
    let key = &mut word.letters;
    let is_usual_shape = shape == Shape::default();
    if !word.spelling.is_empty() || !is_usual_shape {
        key.push('\0');
        key.push_str(&word.spelling);
    }
    if !is_usual_shape {
        key.push(SHAPE_FOLLOWS);
        key.extend(shape.follows_ampersand.then_some(char::from(AMPERSAND)));
        key.extend(shape.humps.places().map(|place| char::from(FIRST_HUMP + place as u8)));
    }
    key
}

#[derive(Default)]
pub(crate) struct TermsBuilder {
    keys: TableBuilder<u8>,
    plain_letters: Vec<u8>,
}

impl TermsBuilder {
    /// Adds the term that follows the last one alphabetically.
    pub fn push(&mut self, key: &str) -> TermId {
        self.keys.push_row(key.as_bytes());
        self.plain_letters.push(match Key::split(key) {
            Key { spelling: "", .. } => ALL_PLAIN,
            Key { letters, spelling, .. } => Folded::plain_letters(letters, spelling) as u8,
        });
        TermId(self.plain_letters.len() as u32 - 1)
    }

    pub fn view(&self) -> Terms<'_> {
        Terms { keys: self.keys.view(), plain_letters: &self.plain_letters }
    }

    pub fn write(&self, out: &mut Writer) -> Result<(), BuildError> {
        self.keys.write(out, "bytes of distinct words")?;
        out.section(&self.plain_letters)
    }
}
