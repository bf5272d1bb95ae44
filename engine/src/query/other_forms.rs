//! Readings through the other [forms](crate::forms) of a typed word, or of a record's word.
//!
//! The typed letters are looked up among the forms of the records' words. Each form of the typed word
//! is looked up there too, and among the terms themselves. So `batteries` finds "battery" because
//! both have the stem `batteri`, and `cats` finds "cat" because that term is its stem.

use std::ops::Range;
use std::sync::Arc;

use super::builder::LatticeBuilder;
use super::reading_cache::Family;
use super::step::{Reading, Step};
use super::typed::QUOTES;
use crate::Cost;
use crate::charges::{self, Rewrite, total};
use crate::forms::FormKind;
use crate::fuzzy::{Expansion, Span};
use crate::ids::TermId;
use crate::segment::form_index::FormDictionary;

/// Fewer letters than this begin too many parts and infixes to say which is meant.
const LETTERS_TO_BEGIN_A_PART: usize = 3;
/// A last word of this many letters may be a half-typed "and".
const LETTERS_TO_BEGIN_AND: usize = 2;

/// What `letters` pay for only beginning a form of this `kind`, when a prefix of a term costs `price`.
fn prefix_price_for(kind: FormKind, letters: &str, price: Cost) -> Cost {
    let may_be_prefix = match kind {
        FormKind::Part | FormKind::Stem => false,
        FormKind::Tail | FormKind::Compound | FormKind::Infix => {
            letters.chars().count() >= LETTERS_TO_BEGIN_A_PART
        }
        FormKind::Spelling
        | FormKind::Syllable
        | FormKind::AfterAmpersand
        | FormKind::OtherLayout => true,
    };
    if may_be_prefix { price } else { Cost::NEVER }
}

impl LatticeBuilder<'_> {
    /// Adds the readings of `word` alone that go through a form.
    pub(super) fn add_other_forms(&mut self, word: usize) {
        self.add_cached(word, Family::OtherForms, |builder| {
            builder.add_forms_of_terms(word);
            builder.add_forms_of_typed_word(word);
            true
        });
    }

    fn add_forms_of_terms(&mut self, word: usize) {
        let letters = self.words[word].letters();
        let budget = self.budget(letters);
        // A slip in a short part, or anywhere inside a word, would match far too much. One in a tail is
        // seldom meant either, and is looked for only as a last resort.
        let tail_budget = if self.found_nothing { budget.min(1) } else { 0 };
        for (kind, budget) in [
            (FormKind::Part, 0),
            (FormKind::Tail, tail_budget),
            (FormKind::Infix, 0),
            (FormKind::Stem, 0),
            (FormKind::Spelling, budget),
        ] {
            if self.index.forms.of(kind).is_none() {
                continue;
            }
            let needless = self.begun_more_cheaply(word, kind);
            let price = self.prefix_price(word);
            if let Some(step) = self.form_step_without(needless, kind, letters, budget, price) {
                self.add_reading(word..word + 1, [self.paying_for(Rewrite::through(kind), step)]);
            }
        }
    }

    /// The terms that `word` begins as it was typed, if beginning a form of this `kind` costs no less.
    ///
    /// `a` begins both the code `a007` and its spelling `a7`. Such forms may be thousands, and each would
    /// be a span of its own. Where the two cost the same, the match is thus explained as one without a form.
    fn begun_more_cheaply(&mut self, word: usize, kind: FormKind) -> Range<TermId> {
        let costs = &self.index.settings.costs;
        let folded = &self.words[word].folded;
        let none = TermId(0)..TermId(0);
        let is_cheaper = total(charges::spelling(costs, true))
            <= total(charges::reading(costs, Rewrite::through(kind)));
        if !is_cheaper || !folded.spelling.is_empty() {
            return none;
        }
        let pattern = self.pattern(&folded.letters, 0, Cost::NEVER);
        let begun = self.caches.terms.expand(self.index.trie, pattern);
        Span::joined(begun.spans.iter()).next().unwrap_or(none)
    }

    fn add_forms_of_typed_word(&mut self, word: usize) {
        let typed = &self.words[word];
        let price = self.prefix_price(word);
        for form in self.index.form_rules.of_typed(&self.text[typed.bytes.clone()], typed.finished)
        {
            let prefix_costs = if form.is_anticipated { price } else { Cost::ZERO };
            let rewrite = Rewrite { prefix_costs, ..Rewrite::through(form.kind) };
            let prefix_price = prefix_price_for(form.kind, &form.text, price);
            let as_term = self.step(&form.text, 0, prefix_price, Reading::AsForm);
            let as_form = self.form_step(form.kind, &form.text, 0, price);
            for step in [as_term].into_iter().chain(as_form) {
                self.add_reading(word..word + 1, [self.paying_for(rewrite, step)]);
            }
        }
    }

    /// Lets an "and" at `word` find an `&`, and an `&` before `word` find an "and".
    pub(super) fn add_ampersand(&mut self, word: usize) {
        let and_words = self.index.form_rules.and_words();
        let typed = &self.words[word];
        let rewrite = Rewrite::through(FormKind::AfterAmpersand);
        if typed.follows_ampersand {
            let budget = self.budget(typed.letters());
            for and in and_words {
                let and = self.step(and, 0, Cost::NEVER, Reading::AsForm);
                let next =
                    self.step(typed.letters(), budget, self.prefix_price(word), Reading::AsForm);
                self.add_reading(word..word + 1, [self.paying_for(rewrite, and), next]);
            }
        }
        // An `&` is no word of its record, so the step matches the word after it.
        let is_and = and_words.iter().any(|and| and == typed.letters());
        if let Some(next) = self.words.get(word + 1) {
            let budget = self.budget(next.letters());
            let price = self.prefix_price(word + 1);
            if is_and
                && let Some(step) =
                    self.form_step(FormKind::AfterAmpersand, next.letters(), budget, price)
            {
                self.add_reading(word..word + 2, [self.paying_for(rewrite, step)]);
            }
            return;
        }
        let begins_and = !typed.finished
            && typed.letters().chars().count() >= LETTERS_TO_BEGIN_AND
            && and_words.iter().any(|and| and.starts_with(typed.letters()));
        // Nothing of the word after the `&` has been typed, so it may be any.
        let any_word_price = self.index.settings.costs.unfinished;
        if word > 0
            && (is_and || begins_and)
            && let Some(step) = self.form_step(FormKind::AfterAmpersand, "", 0, any_word_price)
        {
            self.add_reading(word..word + 1, [self.paying_for(rewrite, step)]);
        }
    }

    /// Reads the keys from `word` to the next space as if they were typed on another layout. Keys that
    /// give punctuation on one layout give letters on the other, so this may take several words.
    pub(super) fn add_other_layouts(&mut self, word: usize) {
        if !self.index.form_rules.has_layouts() {
            return;
        }
        let is_gap = |c: char| c.is_whitespace() || QUOTES.contains(&c);
        let (before, from_word) = self.text.split_at(self.words[word].bytes.start);
        let start = before.trim_end_matches(|c| !is_gap(c)).len();
        let end = before.len() + from_word.find(is_gap).unwrap_or(from_word.len());
        if self.words[..word].last().is_some_and(|previous| previous.bytes.end > start) {
            return;
        }
        let count = self.words[word..].iter().take_while(|word| word.bytes.start < end).count();
        let costs = &self.index.settings.costs;
        let price = charges::prefix_price(costs, end < self.text.len(), self.prefix_last_only);
        for letters in self.index.form_rules.on_other_layouts(&self.text[start..end]) {
            let step = self.step(&letters, 0, price, Reading::AsForm);
            let step = self.paying_for(Rewrite::through(FormKind::OtherLayout), step);
            self.add_reading(word..word + count, [step]);
        }
    }

    /// Whether any form of this `kind` begins with `letters`.
    pub(super) fn begins_a_form(&mut self, kind: FormKind, letters: &str) -> bool {
        let Some(dictionary) = self.index.forms.of(kind) else { return false };
        let pattern = self.pattern(letters, 0, Cost::NEVER);
        !self.caches.forms[kind as usize].expand(dictionary.trie, pattern).spans.is_empty()
    }

    /// A step for the terms that have a form of this `kind` within `budget` edits of `letters`, if
    /// there are any. `price` is what a prefix of a term would cost. The step has no junctions yet.
    pub(super) fn form_step(
        &mut self,
        kind: FormKind,
        letters: &str,
        budget: u8,
        price: Cost,
    ) -> Option<Step> {
        self.form_step_without(TermId(0)..TermId(0), kind, letters, budget, price)
    }

    /// The same step, without those of some `needless` terms whose forms the letters only begin.
    fn form_step_without(
        &mut self,
        needless: Range<TermId>,
        kind: FormKind,
        letters: &str,
        budget: u8,
        price: Cost,
    ) -> Option<Step> {
        let dictionary = self.index.forms.of(kind)?;
        let price = prefix_price_for(kind, letters, price);
        let pattern = self.pattern(letters, budget, price);
        let forms = self.caches.forms[kind as usize].expand(dictionary.trie, pattern);
        let accepted =
            forms.spans.iter().filter(|span| price != Cost::NEVER || span.whole.matches());
        let spans = terms_with_forms(dictionary, accepted, needless);
        if spans.is_empty() {
            return None;
        }
        let mut step = self.step_for(
            Arc::new(Expansion::new(letters, budget, spans)),
            price,
            Reading::OfForm(kind),
        );
        if kind == FormKind::Infix {
            let fields = (0..).zip(&self.index.settings.search);
            step.fields = fields.map(|(number, field)| u32::from(field.infix) << number).sum();
        }
        Some(step)
    }
}

/// Turns spans of `forms` into spans of the terms that have them. A term with several of the forms is
/// as close as the closest.
fn terms_with_forms<'s>(
    dictionary: &FormDictionary,
    forms: impl Iterator<Item = &'s Span>,
    needless_as_prefixes: Range<TermId>,
) -> Vec<Span> {
    let mut spans = Vec::new();
    for span in forms {
        let terms = dictionary.terms.rows(span.start.index()..span.end.index());
        let is_needed =
            |term: &&TermId| span.whole.matches() || !needless_as_prefixes.contains(term);
        spans.extend(terms.iter().filter(is_needed).map(|&term: &TermId| Span {
            start: term,
            end: term.next(),
            ..*span
        }));
    }
    // A stable sort, because it merges each form's terms, which are in order already.
    spans.sort_by_key(|span| span.start);
    spans.dedup_by(|later, kept| {
        let is_same_term = later.start == kept.start;
        if is_same_term {
            kept.prefix = kept.prefix.min(later.prefix);
            kept.whole = kept.whole.min(later.whole);
            kept.best = kept.best.min(later.best);
        }
        is_same_term
    });
    spans.dedup_by(|next, kept| {
        let goes_on =
            kept.end == next.start && kept.prefix == next.prefix && kept.whole == next.whole;
        if goes_on {
            kept.end = next.end;
            kept.best = kept.best.min(next.best);
        }
        goes_on
    });
    spans
}
