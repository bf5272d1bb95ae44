//! The first step of a build: tokenizes the records, and numbers their distinct words.
//!
//! Chunks of records are tokenized in parallel, and each chunk numbers its terms in order of
//! appearance. The terms of all chunks are then sorted, and the rows are renumbered to match.

use foldhash::HashMap;
use rayon::prelude::*;

use super::token::Token;
use crate::dictionary::{TermsBuilder, into_key};
use crate::format::{BuildError, TableBuilder};
use crate::forms::{FormRules, Shape};
use crate::ids::TermId;
use crate::limits;
use crate::record::{Object, Record};
use crate::score::Score;
use crate::settings::Settings;
use crate::text::{Analyzer, Folded, links};

/// A chunk ends with the record that takes it to this many bytes of JSON. That leaves it so few
/// words that its own term numbers always fit in a token.
const CHUNK_BYTES: usize = Token::TERMS / 2 - limits::RECORD_BYTES;
/// A word that is written at greater length than this is suggested in its folded form.
const WRITTEN_BYTES: usize = 4 * limits::WORD_LETTERS;

/// Which words are read, and what tells them apart.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Keys {
    /// The words of every searched field, told apart by their folded spelling and their shape.
    Searched,
    /// The words of the fields that suggestions draw on, told apart by exactly how they are
    /// written.
    Suggested,
}

/// How the words of every chunk are read.
#[derive(Clone, Copy)]
struct Reading<'a> {
    analyzer: Analyzer,
    rules: &'a FormRules,
    keys: Keys,
}

/// The forward index of some records, with terms numbered in order of appearance.
#[derive(Default)]
struct Chunk {
    keys: HashMap<Box<str>, TermId>,
    forward: TableBuilder<Token>,
    /// A buffer that is reused for folding each word.
    word: Folded,
}

impl Chunk {
    fn of(records: &[Record], settings: &Settings, reading: Reading) -> Self {
        let mut chunk = Self::default();
        for record in records {
            let gain = Score::gain(record.weight, settings.costs.gain);
            chunk.forward.items.push(Token::header(gain));
            if let Ok(object) = Object::parse(&record.json) {
                for (number, field) in settings.search.iter().enumerate() {
                    if field.suggest || reading.keys == Keys::Searched {
                        object.each_value(&field.name, &mut |_, _, value| {
                            chunk.add(&field.text_of(value.text()), number, reading)
                        });
                    }
                }
            }
            chunk.forward.end_row();
        }
        chunk
    }

    /// Appends a token for each word of one `value` of a field.
    fn add(&mut self, value: &str, field: usize, reading: Reading) {
        let Reading { analyzer, rules, keys } = reading;
        let tokens = &mut self.forward.items;
        let start = tokens.len();
        let mut end = 0;
        for word in analyzer.tokenize(value) {
            let between = if end > 0 { &value[end..word.bytes.start] } else { "" };
            let linked = links(between);
            end = word.bytes.end;
            let written = &value[word.bytes];
            self.word.set(written, analyzer);
            if keys == Keys::Suggested
                && written != self.word.letters
                && written.len() <= WRITTEN_BYTES
            {
                written.clone_into(&mut self.word.spelling);
            }
            let shape = match keys {
                Keys::Searched => rules.shape_of(written, between),
                Keys::Suggested => Shape::default(),
            };
            let key = into_key(&mut self.word, shape);
            let term = match self.keys.get(key) {
                Some(&term) => term,
                None => {
                    let term = TermId(self.keys.len() as u32);
                    self.keys.insert(key.into(), term);
                    term
                }
            };
            tokens.push(Token::new(term, field, tokens.len() == start, linked));
        }
        if let Some(last) = tokens[start..].last_mut() {
            *last = last.ending();
        }
    }
}

/// A term as one chunk knows it. The fields are in the order by which terms are sorted.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct ChunkTerm<'a> {
    leading_bytes: u64,
    key: &'a str,
    chunk: u32,
    /// The term's number within its chunk.
    local: TermId,
}

/// The terms of `records` in alphabetical order, and the records' forward index.
pub(crate) fn build(
    records: &[Record],
    settings: &Settings,
    rules: &FormRules,
    keys: Keys,
) -> Result<(TermsBuilder, TableBuilder<Token>), BuildError> {
    let reading = Reading { analyzer: settings.features.analyzer(), rules, keys };
    let mut bytes = 0;
    let parts: Vec<_> = records
        .split_inclusive(|record| {
            bytes = if bytes >= CHUNK_BYTES { 0 } else { bytes } + record.json.len();
            bytes >= CHUNK_BYTES
        })
        .collect();
    let chunks: Vec<_> =
        parts.into_par_iter().map(|part| Chunk::of(part, settings, reading)).collect();

    let mut sorted = Vec::new();
    for (number, chunk) in (0..).zip(&chunks) {
        sorted.extend(chunk.keys.iter().map(|(key, &local)| ChunkTerm {
            leading_bytes: leading_bytes(key),
            key,
            chunk: number,
            local,
        }));
    }
    sorted.par_sort_unstable();
    let mut terms = TermsBuilder::default();
    let mut renumbered: Vec<_> =
        chunks.iter().map(|chunk| vec![TermId(0); chunk.keys.len()]).collect();
    for same in sorted.chunk_by(|a, b| a.key == b.key) {
        let term = terms.push(same[0].key);
        for each in same {
            renumbered[each.chunk as usize][each.local.index()] = term;
        }
    }
    BuildError::check(terms.view().len(), Token::TERMS, "distinct words")?;

    let mut forward = TableBuilder::default();
    for (chunk, terms) in chunks.into_iter().zip(renumbered) {
        for row in (0..chunk.forward.len()).map(|row| chunk.forward.view().row(row)) {
            // The first slot is the row's header, which has no term.
            forward.items.push(row[0]);
            forward
                .items
                .extend(row[1..].iter().map(|token| token.with_term(terms[token.term().index()])));
            forward.end_row();
        }
    }
    Ok((terms, forward))
}

/// The first eight bytes of `key`, as a number that sorts as they do. Comparing these settles most
/// comparisons without following a pointer.
fn leading_bytes(key: &str) -> u64 {
    u64::from_be_bytes(std::array::from_fn(|at| key.as_bytes().get(at).copied().unwrap_or(0)))
}
