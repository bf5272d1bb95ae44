//! Finds the matched words in the record's original text.

use super::Presenter;
use crate::record::Object;
use crate::search::Arrival;
use crate::segment::forward::Token;
use crate::text::{cut, original_length};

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
        object: &Object,
        tokens: &[Token],
        path: &[Arrival],
    ) -> Vec<Highlight> {
        let mut matched: Vec<_> =
            path.iter().map(|arrival| (arrival.position(), arrival)).collect();
        matched.sort_by_key(|&(position, _)| position);
        let mut highlights: Vec<Highlight> = Vec::with_capacity(matched.len());
        for in_field in matched.chunk_by(|a, b| tokens[a.0].field() == tokens[b.0].field()) {
            let place = tokens[in_field[0].0].field();
            let field = &self.index.settings.search[place].name;
            let values = object.values(field);
            // The field's words come again in the order of its tokens.
            let words = values.iter().flat_map(|(value, text)| {
                cut(text.text()).map(move |word| (*value, text.text(), word.bytes))
            });
            let mut words =
                (tokens.partition_point(|token| token.field() < place)..).zip(words).peekable();
            for &(position, arrival) in in_field {
                while words.next_if(|&(at, _)| at < position).is_some() {}
                let Some(&(_, (value, text, ref bytes))) = words.peek() else { break };
                let term = self.index.trie.terms.letters(tokens[position].term());
                let letters = if arrival.fit.is_prefix {
                    self.lattice.steps[arrival.step as usize].terms.best_prefix(term)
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
        highlights
    }
}
