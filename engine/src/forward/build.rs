//! The first step of a build: cuts records into words, and numbers the distinct ones.

use foldhash::HashMap;
use rayon::prelude::*;

use super::token::Token;
use crate::dictionary::{TermsBuilder, into_key};
use crate::format::{BuildError, TableBuilder};
use crate::ids::TermId;
use crate::limits;
use crate::record::{Object, Record};
use crate::score::Score;
use crate::settings::Settings;
use crate::text::{Folded, links, tokenize};

/// So few that a chunk's own term numbers always fit a token, at two bytes a word.
const CHUNK_BYTES: usize = Token::TERMS / 2 - limits::RECORD_BYTES;
/// A word that is written at greater length than this is suggested in its folded form.
const WRITTEN_BYTES: usize = 4 * limits::WORD_LETTERS;

/// Which words are read, and what tells them apart.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Keys {
    /// Those of every searched field, by their folded spelling.
    Searched,
    /// Those of the fields that suggestions draw on, exactly as they are written.
    Suggested,
}

/// Forward lists for some records, with terms numbered in order of appearance.
#[derive(Default)]
struct Chunk {
    keys: HashMap<Box<str>, TermId>,
    forward: TableBuilder<Token>,
    word: Folded,
}

impl Chunk {
    fn of(records: &[Record], settings: &Settings, keys: Keys) -> Self {
        let mut chunk = Self::default();
        for record in records {
            chunk
                .forward
                .items
                .push(Token::header(Score::gain(record.weight, settings.costs.gain)));
            if let Ok(object) = Object::parse(&record.json) {
                for (number, field) in settings
                    .search
                    .iter()
                    .enumerate()
                    .filter(|(_, field)| field.suggest || keys == Keys::Searched)
                {
                    object.each_value(&field.name, &mut |_, _, value| {
                        chunk.add(value.text(), number, keys)
                    });
                }
            }
            chunk.forward.end_row();
        }
        chunk
    }

    fn add(&mut self, value: &str, field: usize, keys: Keys) {
        let tokens = &mut self.forward.items;
        let start = tokens.len();
        let mut end = 0;
        for word in tokenize(value) {
            let linked = end > 0 && links(&value[end..word.bytes.start]);
            end = word.bytes.end;
            let written = &value[word.bytes];
            self.word.set(written);
            if keys == Keys::Suggested
                && written != self.word.letters
                && written.len() <= WRITTEN_BYTES
            {
                written.clone_into(&mut self.word.spelling);
            }
            let key = into_key(&mut self.word);
            let term = self.keys.get(key).copied().unwrap_or_else(|| {
                let term = TermId(self.keys.len() as u32);
                self.keys.insert(key.into(), term);
                term
            });
            tokens.push(Token::new(term, field, tokens.len() == start, linked));
        }
        if let Some(last) = tokens[start..].last_mut() {
            *last = last.ending();
        }
    }
}

/// The terms of `records` in alphabetical order, and the records' forward lists.
pub(crate) fn build(
    records: &[Record],
    settings: &Settings,
    keys: Keys,
) -> Result<(TermsBuilder, TableBuilder<Token>), BuildError> {
    let mut bytes = 0;
    let parts: Vec<_> = records
        .split_inclusive(|record| {
            bytes = if bytes >= CHUNK_BYTES { 0 } else { bytes } + record.json.len();
            bytes >= CHUNK_BYTES
        })
        .collect();
    let chunks: Vec<_> =
        parts.into_par_iter().map(|part| Chunk::of(part, settings, keys)).collect();

    let mut keys: Vec<(u64, &str, u32, TermId)> = Vec::new();
    for (number, chunk) in (0..).zip(&chunks) {
        keys.extend(
            chunk.keys.iter().map(|(key, &local)| (leading_bytes(key), &**key, number, local)),
        );
    }
    keys.par_sort_unstable();
    let mut terms = TermsBuilder::default();
    let mut renumbered: Vec<_> =
        chunks.iter().map(|chunk| vec![TermId(0); chunk.keys.len()]).collect();
    for same in keys.chunk_by(|a, b| a.1 == b.1) {
        let term = terms.push(same[0].1);
        same.iter()
            .for_each(|&(_, _, chunk, local)| renumbered[chunk as usize][local.index()] = term);
    }
    BuildError::check(terms.view().len(), Token::TERMS, "distinct words")?;

    let mut forward = TableBuilder::default();
    for (chunk, terms) in chunks.into_iter().zip(renumbered) {
        for row in (0..chunk.forward.len()).map(|row| chunk.forward.view().row(row)) {
            forward.items.push(row[0]);
            forward
                .items
                .extend(row[1..].iter().map(|token| token.with_term(terms[token.term().index()])));
            forward.end_row();
        }
    }
    Ok((terms, forward))
}

/// Sorts as `key` does, and settles most comparisons without following a pointer.
fn leading_bytes(key: &str) -> u64 {
    u64::from_be_bytes(std::array::from_fn(|at| key.as_bytes().get(at).copied().unwrap_or(0)))
}
