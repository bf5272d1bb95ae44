//! One step of a lattice: the terms that it accepts, and what each of them costs.

use std::ops::Range;
use std::sync::Arc;

use crate::charges::{self, Charge, Rewrite, TermPrices, total};
use crate::forms::FormKind;
use crate::forward::Token;
use crate::fuzzy::{Distance, Expansion, Span, TOO_FAR};
use crate::segment::Index;
use crate::{Cost, Costs};

/// How a step reads the typed words.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Reading {
    /// One word of this many letters, which has no accent or sign, or whose marks are ignored.
    Plain(u8),
    /// One word typed with accents or signs, for the terms that have them too.
    SameMarks,
    /// One word typed with accents or signs, for any term.
    ExtraMarks,
    /// Words that were joined, or a half of a word that was split.
    Respaced,
    /// Several words that were typed with only punctuation between them, read as one.
    ExtraPunctuation,
    /// One of the pieces into which typed letters are divided. A piece that is `linked` must follow
    /// the piece before it with only punctuation between them.
    Piece { division: Division, linked: bool },
    /// Typed letters that match a form of this kind of the record's word.
    OfForm(FormKind),
    /// Another form of the typed word, which matches the record's word itself.
    AsForm,
    /// A word of a synonym.
    Synonym,
}

/// A way to divide typed letters into any number of a record's words.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Division {
    /// Where the record has only punctuation, or where a digit stands on either side.
    AtMarks,
    /// The same, for several numbers that were typed with spaces between them.
    Regrouped,
    /// Anywhere, which counts as a typo.
    RunTogether,
    /// Into the readings of Chinese characters.
    Syllables,
}

/// The set of all the searched fields, with one bit for each.
pub(super) const ALL_FIELDS: u32 = u32::MAX;

#[derive(Clone, Debug)]
pub(crate) struct Step {
    /// The junction that the step leaves.
    pub from: usize,
    /// The junction that the step leads to.
    pub to: usize,
    /// The typed words that the step's reading stands for.
    pub words: Range<usize>,
    pub reading: Reading,
    pub terms: Arc<Expansion>,
    pub prices: TermPrices,
    /// The searched fields in which the step may match, with one bit for each.
    pub fields: u32,
    /// How the reading departs from the text. The first step of a reading pays for all its steps.
    pub rewrite: Rewrite,
    /// The total of the charges for `rewrite`.
    pub rewrite_cost: Cost,
    /// The typos among those charges.
    pub typos: u8,
}

/// The cheapest way in which a step matches a term. The cheaper of two fits compares as less: on
/// equal costs that is the fit with fewer typos, and then the fit of the whole term.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Fit {
    pub cost: Cost,
    pub typos: u8,
    pub is_prefix: bool,
    /// The weight of the edits to the term.
    pub weight: u8,
}

impl Fit {
    /// As many edits as the expansion of the word allows.
    pub const ANY_EDITS: u8 = TOO_FAR - 1;

    /// The cheaper of matching the whole of a term in `span` and matching its closest prefix, with
    /// at most `max_edits` edits.
    #[inline]
    pub fn of(span: &Span, prices: TermPrices, max_edits: u8) -> Option<Self> {
        let fit = |distance: Distance, is_prefix: bool| {
            let cost = if distance.edits <= max_edits {
                total(charges::term(prices, distance, is_prefix))
            } else {
                Cost::NEVER
            };
            Self { cost, typos: distance.edits, is_prefix, weight: distance.weight }
        };
        let best = fit(span.whole, false).min(fit(span.prefix, true));
        (best.cost != Cost::NEVER).then_some(best)
    }
}

impl Step {
    /// The same step, as the one that pays for the `rewrite` of its reading.
    pub(super) fn paying_for(self, rewrite: Rewrite, costs: &Costs) -> Self {
        let rewrite_cost = total(charges::reading(costs, rewrite));
        Self { rewrite, rewrite_cost, typos: rewrite.typos, ..self }
    }

    /// How the step matches the terms of `span` in a field that `allows_typos` or does not. The fit
    /// includes the cost and the typos of the rewrite.
    #[inline]
    pub fn fit(&self, span: &Span, allows_typos: bool) -> Option<Fit> {
        let max_edits = if allows_typos { Fit::ANY_EDITS } else { 0 };
        let fit = Fit::of(span, self.prices, max_edits)?;
        (allows_typos || self.typos == 0).then_some(Fit {
            cost: fit.cost + self.rewrite_cost,
            typos: fit.typos + self.typos,
            ..fit
        })
    }

    /// The charges that add up to the cost of a `fit` of this step.
    pub fn charges_of(&self, fit: Fit, costs: &Costs) -> impl Iterator<Item = Charge> + use<> {
        let distance = Distance { edits: fit.typos - self.typos, weight: fit.weight };
        let for_term = charges::term(self.prices, distance, fit.is_prefix);
        charges::reading(costs, self.rewrite).into_iter().chain(for_term)
    }

    /// The charges for how the term of `token` is spelt, which a [`Fit`] does not include.
    #[inline]
    pub fn spelling_charges(&self, index: &Index, token: Token) -> [Charge; 1] {
        let has_untyped_marks = match self.reading {
            Reading::Plain(letters) => index.trie.terms.plain_letters(token.term()) < letters,
            _ => false,
        };
        charges::spelling(&index.settings.costs, has_untyped_marks)
    }

    /// The least that the step costs with any term.
    pub fn least_cost(&self) -> Cost {
        self.fit(&self.terms.closest, true).map_or(Cost::NEVER, |fit| fit.cost)
    }

    /// Whether the step can match where `token` stands, if it accepts the token's term.
    pub fn allows(&self, token: Token) -> bool {
        (token.is_linked() || !self.must_be_linked()) && self.fields >> token.field() & 1 == 1
    }

    /// Whether only punctuation may stand between the step's word and the word before.
    pub fn must_be_linked(&self) -> bool {
        matches!(self.reading, Reading::Piece { linked: true, .. })
    }

    /// Whether any of the step's matches may count as a typo.
    pub fn may_have_typos(&self) -> bool {
        self.typos > 0 || self.terms.budget > 0
    }

    pub fn bytes(&self) -> usize {
        size_of::<Self>() + self.terms.bytes()
    }

    /// Whether the step stands for exactly one typed word, neither replaced nor divided.
    pub fn is_as_typed(&self) -> bool {
        matches!(self.reading, Reading::Plain(_) | Reading::SameMarks | Reading::ExtraMarks)
    }

    /// The spans of terms that the step accepts.
    pub fn spans(&self) -> impl Iterator<Item = &Span> {
        let accepts = |span: &&Span| self.prices.prefix != Cost::NEVER || span.whole.matches();
        self.terms.spans.iter().filter(accepts)
    }

    pub(super) fn accepts_any_term(&self) -> bool {
        self.spans().next().is_some()
    }

    /// The terms that the step accepts, as ranges of keys of the postings.
    pub fn keys(&self) -> impl Iterator<Item = Range<u32>> {
        Span::joined(self.spans()).map(|terms| terms.start.0..terms.end.0)
    }

    /// Whether `other` accepts every term that this step accepts, both in a field that allows typos
    /// and in a field that does not.
    pub(super) fn is_within(&self, other: &Self) -> bool {
        if self.fields & !other.fields != 0 {
            return false;
        }
        if Arc::ptr_eq(&self.terms, &other.terms)
            && other.prices.prefix != Cost::NEVER
            && other.typos <= self.typos
        {
            return true;
        }
        // The spans of both steps are in the order of their terms, so one pass compares them.
        let mut other_spans = other.spans().peekable();
        for span in self.spans() {
            let fits_without_typos = self.fit(span, false).is_some();
            let mut covered_until = span.start;
            while covered_until < span.end {
                while other_spans.next_if(|other| other.end <= covered_until).is_some() {}
                let Some(next) = other_spans.peek() else { return false };
                let needs_typos = fits_without_typos && other.fit(next, false).is_none();
                if next.start > covered_until || needs_typos {
                    return false;
                }
                covered_until = next.end;
            }
        }
        true
    }
}
