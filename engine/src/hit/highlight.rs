//! Finds the matched words in the record's original text.

use std::borrow::Cow;

use super::Presenter;
use super::shown::Showing;
use crate::Damage;
use crate::forward::Token;
use crate::query::Fit;
use crate::search::Arrival;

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
        showing: &mut Showing,
        tokens: &[Token],
        path: &[Arrival],
    ) -> Result<Vec<Highlight>, Damage> {
        let mut path = Cow::from(path);
        if !path.is_sorted_by_key(Arrival::position) {
            path.to_mut().sort_by_key(Arrival::position);
        }
        let positions = path.iter().map(Arrival::position);
        let unknown: Vec<_> = positions.filter(|&at| showing.word(at).is_none()).collect();
        if !unknown.is_empty() {
            showing.find(tokens, &unknown)?;
        }
        let index = self.segment.index();
        let mut highlights: Vec<Highlight> = Vec::with_capacity(path.len());
        for arrival in path.iter() {
            let token = tokens[arrival.position()];
            let field = index.settings.search.get(token.field()).map(|field| &field.name);
            let Some((field, word)) = field.zip(showing.word(arrival.position())) else { continue };
            let typed = &self.lattice.steps[arrival.step as usize].terms;
            let letters = match arrival.fit {
                Fit { is_prefix: false, .. } => None,
                Fit { typos: 0, .. } => Some(typed.letters.chars().count()),
                _ => typed.best_prefix(index.trie.terms.letters(token.term())),
            };
            let (value, start) = (word.value, word.bytes.start);
            let end = letters.map_or(word.bytes.end, |letters| word.end_of(letters));
            match highlights.last_mut() {
                Some(last) if last.value == value && last.end >= start && last.field == *field => {
                    last.end = last.end.max(end)
                }
                _ => highlights.push(Highlight { field: field.clone(), value, start, end }),
            }
        }
        Ok(highlights)
    }
}
