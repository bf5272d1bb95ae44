//! One step of a lattice: the terms that it accepts, and what each costs.

use std::ops::Range;
use std::sync::Arc;

use crate::Cost;
use crate::forward::Token;
use crate::fuzzy::{Expansion, Span, TOO_FAR};
use crate::segment::Index;

/// How a step reads the typed words.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Reading {
    /// One word, typed with no accent or sign, of this many letters.
    Plain(u8),
    /// One word typed with accents or signs, for terms that have them too.
    SameMarks,
    /// The same word, for any term.
    ExtraMarks,
    /// Two words joined, or part of a word that was split.
    Respaced,
    /// Several words that were typed with only punctuation between them, as one.
    ExtraPunctuation,
    /// Part of a word that a record has with punctuation in it. All but the first are `linked`.
    OmittedPunctuation { linked: bool },
    /// A word of a synonym.
    Synonym,
}

#[derive(Clone, Debug)]
pub(crate) struct Step {
    pub from: usize,
    pub to: usize,
    /// The typed words that the step's reading stands for.
    pub words: Range<usize>,
    pub reading: Reading,
    pub terms: Arc<Expansion>,
    pub typo: Cost,
    /// The cost of matching only a prefix of a term.
    pub prefix: Cost,
    /// What the reading costs before any term is matched, and the typos counted in that.
    pub cost: Cost,
    pub typos: u8,
}

/// The cheapest way in which a step matches a term.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Fit {
    pub cost: Cost,
    pub typos: u8,
    pub is_prefix: bool,
}

impl Fit {
    /// The cheaper of matching the whole of a term in `span` and matching its closest prefix, with
    /// at most `edits` edits.
    #[inline]
    pub fn of(span: &Span, typo: Cost, prefix: Cost, edits: u8) -> Option<Self> {
        let option = |typos: u8, cost: Cost, is_prefix| {
            let cost = if typos <= edits { typo * typos.into() + cost } else { Cost::NEVER };
            Self { cost, typos, is_prefix }
        };
        let best = option(span.whole_edits, Cost::ZERO, false).min(option(
            span.prefix_edits,
            prefix,
            true,
        ));
        (best.cost != Cost::NEVER).then_some(best)
    }
}

impl Step {
    #[inline]
    pub fn fit(&self, span: &Span, allows_typos: bool) -> Option<Fit> {
        let fit =
            Fit::of(span, self.typo, self.prefix, if allows_typos { TOO_FAR - 1 } else { 0 })?;
        (allows_typos || self.typos == 0).then_some(Fit {
            cost: fit.cost + self.cost,
            typos: fit.typos + self.typos,
            ..fit
        })
    }

    /// No term costs less.
    pub fn least_cost(&self) -> Cost {
        self.fit(&self.terms.closest, true).map_or(Cost::NEVER, |fit| fit.cost)
    }

    /// Whether the step can match where `token` stands, if it accepts the token's term.
    pub fn allows(&self, token: Token) -> bool {
        token.is_linked() || self.reading != Reading::OmittedPunctuation { linked: true }
    }

    /// The cost if the term has accents or signs on letters that were typed without.
    #[inline]
    pub fn omitted_marks(&self, index: &Index, token: Token) -> Cost {
        match self.reading {
            Reading::Plain(letters) if index.trie.terms.plain_letters(token.term()) < letters => {
                index.settings.costs.omitted_marks
            }
            _ => Cost::ZERO,
        }
    }

    pub fn bytes(&self) -> usize {
        size_of::<Self>() + self.terms.bytes()
    }

    pub fn is_as_typed(&self) -> bool {
        matches!(self.reading, Reading::Plain(_) | Reading::SameMarks | Reading::ExtraMarks)
    }

    /// The spans that the step accepts.
    pub fn spans(&self) -> impl Iterator<Item = &Span> {
        self.terms
            .spans
            .iter()
            .filter(|span| self.prefix != Cost::NEVER || span.whole_edits != TOO_FAR)
    }

    /// The terms that it accepts, as keys of the postings.
    pub fn keys(&self) -> impl Iterator<Item = Range<u32>> {
        Span::joined(self.spans()).map(|terms| terms.start.0..terms.end.0)
    }

    /// Whether `other` accepts every term that this step does, in a field with typos or without.
    pub fn is_within(&self, other: &Self) -> bool {
        if Arc::ptr_eq(&self.terms, &other.terms)
            && other.prefix != Cost::NEVER
            && other.typos <= self.typos
        {
            return true;
        }
        let mut theirs = other.spans().peekable();
        self.spans().all(|span| {
            let needs_exact = self.fit(span, false).is_some();
            let mut covered = span.start;
            while covered < span.end {
                while theirs.next_if(|other| other.end <= covered).is_some() {}
                match theirs.peek() {
                    Some(next)
                        if next.start <= covered
                            && (!needs_exact || other.fit(next, false).is_some()) =>
                    {
                        covered = next.end;
                    }
                    _ => return false,
                }
            }
            true
        })
    }
}
