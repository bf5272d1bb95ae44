//! Finds the matched words in the record's original text.

use super::Presenter;
use super::shown::{Decoded, Value};
use crate::Damage;
use crate::search::Arrival;
use crate::segment::forward::Token;
use crate::text::original_length;

/// The part of a record's word that a typed word matched.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Highlight {
    /// The searched field.
    pub field: String,
    /// The value's place if the field holds a list, and otherwise 0.
    pub value: usize,
    /// Where the part starts in the value's text, in bytes, on a character's boundary.
    pub start: usize,
    /// Where it ends.
    pub end: usize,
}

impl Presenter<'_> {
    pub(super) fn highlights(
        &self,
        decoded: &mut Decoded,
        tokens: &[Token],
        path: &[Arrival],
    ) -> Result<Vec<Highlight>, Damage> {
        let mut matched: Vec<_> =
            path.iter().map(|arrival| (arrival.position(), arrival)).collect();
        matched.sort_by_key(|&(position, _)| position);
        let mut highlights: Vec<Highlight> = Vec::with_capacity(matched.len());
        for in_field in matched.chunk_by(|a, b| tokens[a.0].field() == tokens[b.0].field()) {
            let place = tokens[in_field[0].0].field();
            let Some(field) = self.index.settings.search.get(place).map(|field| &field.name) else {
                continue;
            };
            let (words, first) = (
                decoded.field(place, field)?,
                tokens.partition_point(|token| token.field() < place),
            );
            for &(position, arrival) in in_field {
                let Some((&Value { place: value, ref text }, bytes)) =
                    words.word(position.saturating_sub(first))
                else {
                    break;
                };
                let letters = if arrival.fit.is_prefix {
                    let terms = &self.lattice.steps[arrival.step as usize].terms;
                    if arrival.fit.typos == 0 {
                        Some(terms.letters.chars().count())
                    } else {
                        terms.best_prefix(self.index.trie.terms.letters(tokens[position].term()))
                    }
                } else {
                    None
                };
                let end = letters.map_or(bytes.end, |letters| {
                    bytes.start + original_length(&text[bytes.clone()], letters)
                });
                match highlights.last_mut() {
                    Some(last)
                        if last.field == *field
                            && last.value == value
                            && last.end >= bytes.start =>
                    {
                        last.end = last.end.max(end)
                    }
                    _ => highlights.push(Highlight {
                        field: field.clone(),
                        value,
                        start: bytes.start,
                        end,
                    }),
                }
            }
        }
        Ok(highlights)
    }
}
