//! Finds the matched words in the record's original text.

use std::borrow::Cow;

use super::record_cache::CachedRecord;
use crate::Damage;
use crate::forward::Token;
use crate::query::{Fit, Lattice};
use crate::search::StepMatch;
use crate::segment::Index;

/// The part of a record's word that a typed word matched.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Highlight {
    /// The searched field.
    pub field: String,
    /// The value's index if the field holds a list, and otherwise 0.
    pub value: usize,
    /// Where the part starts in the value's text, in bytes, on a character's boundary.
    pub start: usize,
    /// Where the part ends, in the same way.
    pub end: usize,
}

/// The highlights of a `record` that matches by this `path`, in the order of the record.
pub(super) fn highlights(
    index: &Index,
    lattice: &Lattice,
    record: &mut CachedRecord,
    tokens: &[Token],
    path: &[StepMatch],
) -> Result<Vec<Highlight>, Damage> {
    let mut path = Cow::from(path);
    if !path.is_sorted_by_key(StepMatch::position) {
        path.to_mut().sort_by_key(StepMatch::position);
    }
    let positions = path.iter().map(StepMatch::position);
    let unlocated: Vec<_> = positions.filter(|&position| record.word(position).is_none()).collect();
    if !unlocated.is_empty() {
        record.locate_words(tokens, &unlocated)?;
    }

    let mut highlights: Vec<Highlight> = Vec::with_capacity(path.len());
    for matched in path.iter() {
        let token = tokens[matched.position()];
        let Some(field) = index.settings.search.get(token.field()) else { continue };
        let Some(word) = record.word(matched.position()) else { continue };
        let typed = &lattice.steps[matched.step as usize].terms;
        // The number of letters to highlight, unless the whole word is.
        let letters = match matched.fit {
            Fit { is_prefix: false, .. } => None,
            Fit { typos: 0, .. } => Some(typed.letters.chars().count()),
            _ => typed.best_prefix(index.trie.terms.letters(token.term())),
        };
        let start = word.bytes.start;
        let end = letters.map_or(word.bytes.end, |letters| word.end_of(letters));
        // Two highlights that touch or overlap become one.
        if let Some(last) = highlights.last_mut()
            && last.value == word.value
            && last.end >= start
            && last.field == field.name
        {
            last.end = last.end.max(end);
        } else {
            highlights.push(Highlight { field: field.name.clone(), value: word.value, start, end });
        }
    }
    Ok(highlights)
}
