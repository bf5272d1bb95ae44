//! The text of a segment's terms.
//!
//! A term is one spelling of some letters: `zurich` and `zürich` are two terms, next to each other.
//! Its key is the letters, followed by a zero byte and the spelling if that differs.

use crate::format::{BuildError, Damage, Sections, Table, TableBuilder, Writer};
use crate::ids::TermId;
use crate::prefetch::prefetch;
use crate::text::Folded;

/// Stands for the count of plain letters in a term that has no accent or sign.
pub(crate) const ALL_PLAIN: u8 = u8::MAX;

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
        let key = self.key(term);
        key.rsplit('\0').next().unwrap_or(key)
    }

    pub fn letters(&self, term: TermId) -> &'a str {
        Key::split(self.key(term)).letters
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

/// The two parts of a term's key.
struct Key<'a> {
    letters: &'a str,
    /// The spelling is empty if the term has no accent or sign.
    spelling: &'a str,
}

impl<'a> Key<'a> {
    fn split(key: &'a str) -> Self {
        match key.bytes().position(|byte| byte == 0) {
            Some(at) => Self { letters: &key[..at], spelling: &key[at + 1..] },
            None => Self { letters: key, spelling: "" },
        }
    }
}

/// Turns `word` into its key, which is left in its letters.
pub(crate) fn into_key(word: &mut Folded) -> &str {
    if !word.spelling.is_empty() {
        word.letters.push('\0');
        word.letters.push_str(&word.spelling);
    }
    &word.letters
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
            Key { letters, spelling } => Folded::plain_letters(letters, spelling) as u8,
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
