//! The dictionaries of forms. Each kind of form has a trie like that of the terms, and for each form
//! a list of the terms that have it.

use rayon::prelude::*;

use crate::dictionary::{Terms, TermsBuilder, Trie, TrieBuilder};
use crate::format::{BuildError, Damage, Sections, Table, TableBuilder, Writer};
use crate::forms::{FormKind, FormRules};
use crate::forward::{ForwardIndex, Token};
use crate::ids::{RecordId, TermId};
use crate::settings::Settings;

/// The forms of one kind.
#[derive(Clone, Copy)]
pub(crate) struct FormDictionary<'a> {
    pub trie: Trie<'a>,
    /// For each form, the terms that have it, in order.
    pub terms: Table<'a, TermId>,
}

/// The dictionary of each kind, unless no term has a form of that kind.
#[derive(Clone, Copy, Default)]
pub(crate) struct FormIndex<'a>([Option<FormDictionary<'a>>; FormKind::INDEXED.len()]);

impl<'a> FormIndex<'a> {
    pub fn read(sections: &mut Sections<'a>) -> Result<Self, Damage> {
        let mut index = Self::default();
        if sections.are_format_1() {
            return Ok(index);
        }
        for &kind in sections.next::<u8>()? {
            let slot = index.0.get_mut(usize::from(kind));
            *slot.ok_or(Damage::Malformed("the list of the kinds of form"))? =
                Some(FormDictionary { trie: Trie::read(sections)?, terms: Table::read(sections)? });
        }
        Ok(index)
    }

    pub fn of(&self, kind: FormKind) -> Option<&FormDictionary<'a>> {
        self.0.get(kind as usize)?.as_ref()
    }
}

/// One form of one term. The fields are in the order by which these are sorted.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Entry {
    kind: FormKind,
    text: Box<str>,
    term: TermId,
}

/// Writes the dictionaries for some `terms`, given each one's `best` record.
pub(super) fn write(
    terms: Terms,
    best: &[RecordId],
    forward: ForwardIndex,
    settings: &Settings,
    rules: &FormRules,
    out: &mut Writer,
) -> Result<(), BuildError> {
    let mut is_infix = vec![false; terms.len()];
    if settings.search.iter().any(|field| field.infix) {
        for token in forward.iter().flat_map(|(_, tokens)| tokens) {
            is_infix[token.term().index()] |= settings.search[token.field()].infix;
        }
    }
    let entries_of = |term: TermId| {
        let forms = rules.of_term(terms.word(term), is_infix[term.index()]);
        forms.into_iter().map(move |form| Entry { kind: form.kind, text: form.text.into(), term })
    };
    let all_terms = (0..terms.len() as u32).into_par_iter().map(TermId);
    let mut entries: Vec<_> = all_terms.flat_map_iter(entries_of).collect();
    entries.par_sort_unstable();

    let by_kind = || entries.chunk_by(|a, b| a.kind == b.kind);
    out.section(&by_kind().map(|of_kind| of_kind[0].kind as u8).collect::<Vec<_>>())?;
    for of_kind in by_kind() {
        let mut texts = TermsBuilder::default();
        let mut terms_by_form = TableBuilder::default();
        let mut best_by_form = Vec::new();
        for of_form in of_kind.chunk_by(|a, b| a.text == b.text) {
            texts.push(&of_form[0].text);
            terms_by_form.items.extend(of_form.iter().map(|entry| entry.term));
            terms_by_form.end_row();
            best_by_form.extend(of_form.iter().map(|entry| best[entry.term.index()]).min());
        }
        BuildError::check(best_by_form.len(), Token::TERMS - 1, "distinct forms of words")?;
        TrieBuilder::of(texts, &best_by_form).write(out)?;
        terms_by_form.write(out, "forms of words")?;
    }
    Ok(())
}
