//! Finds the matched words in the record's original text.

use std::borrow::Cow;
use std::ops::Range;

use super::record_cache::{CachedRecord, LocatedWord};
use crate::Damage;
use crate::forms::{Form, FormKind};
use crate::forward::Token;
use crate::fuzzy::{Expansion, TOO_FAR, prefix_distances};
use crate::query::{Fit, Lattice, Reading};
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
        record.locate_words(&index.settings, tokens, &unlocated)?;
    }

    let mut highlights: Vec<Highlight> = Vec::with_capacity(path.len());
    let mut in_word = Vec::new();
    // Several typed words may match parts of one word, in any order.
    for matches in path.chunk_by(|a, b| a.position() == b.position()) {
        let token = tokens[matches[0].position()];
        let Some(field) = index.settings.search.get(token.field()) else { continue };
        let Some(word) = record.word(matches[0].position()) else { continue };
        in_word.extend(matches.iter().map(|matched| {
            let step = &lattice.steps[matched.step as usize];
            if let Reading::OfForm(kind) = step.reading {
                return bytes_of_form(index, word, token, kind, &step.terms, matched.fit);
            }
            let term = || index.trie.terms.letters(token.term());
            word.bytes_of(0, matched_letters(&step.terms, matched.fit, term))
        }));
        in_word.sort_by_key(|bytes| bytes.start);
        for Range { start, end } in in_word.drain(..).filter(|bytes| !bytes.is_empty()) {
            // Two highlights that touch or overlap become one.
            if let Some(last) = highlights.last_mut()
                && last.value == word.value
                && last.end >= start
                && last.field == field.name
            {
                last.end = last.end.max(end);
            } else {
                let field = field.name.clone();
                highlights.push(Highlight { field, value: word.value, start, end });
            }
        }
    }
    Ok(highlights)
}

/// How many letters of a term or a form the `typed` word matches with this `fit`, unless it matches
/// them all.
fn matched_letters<'t>(
    typed: &Expansion,
    fit: Fit,
    text: impl FnOnce() -> &'t str,
) -> Option<usize> {
    match fit {
        Fit { is_prefix: false, .. } => None,
        Fit { typos: 0, .. } => Some(typed.letters.chars().count()),
        _ => typed.best_prefix(text()),
    }
}

/// The bytes of a record's `word` that the `typed` word matches through a form of this `kind`.
fn bytes_of_form(
    index: &Index,
    word: &LocatedWord,
    token: Token,
    kind: FormKind,
    typed: &Expansion,
    fit: Fit,
) -> Range<usize> {
    let edits_to = |form: &Form| {
        let distances = prefix_distances(&typed.letters, &form.text, typed.budget);
        let mut distances =
            distances.chain(std::iter::repeat(TOO_FAR)).take(form.text.chars().count());
        if fit.is_prefix { distances.min() } else { distances.by_ref().last() }
    };
    let forms =
        index.form_rules.of_term(index.trie.terms.word(token.term()), kind == FormKind::Infix);
    let of_kind = forms.iter().filter(|form| form.kind == kind);
    let Some(form) = of_kind.min_by_key(|&form| (edits_to(form), form.letters.start)) else {
        return 0..0;
    };
    let length = form.text.chars().count();
    let matched = matched_letters(typed, fit, || &form.text).unwrap_or(length);
    if length == form.letters.len() {
        return word.bytes_of(form.letters.start, Some(form.letters.start + matched));
    }
    // The form has more or fewer letters than it stands for, so the same share of those is marked.
    word.share_of(form.letters.clone(), matched, length)
}
