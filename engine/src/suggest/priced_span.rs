//! The terms that could be a word of a suggestion, with what their typos cost.

use std::ops::Range;

use crate::ids::TermId;
use crate::score::Cost;

/// Consecutive terms whose typos cost alike.
#[derive(Clone)]
pub(super) struct PricedSpan {
    pub terms: Range<TermId>,
    pub cost: Cost,
    pub typos: u8,
}

impl PricedSpan {
    /// Terms of which nothing has been typed.
    pub fn free(terms: Range<TermId>) -> Self {
        Self { terms, cost: Cost::ZERO, typos: 0 }
    }

    /// The span that holds `term`, among `spans` that are in order and disjoint.
    pub fn holding(spans: &[Self], term: TermId) -> Option<&Self> {
        let span = spans.get(spans.partition_point(|span| span.terms.end <= term))?;
        span.terms.contains(&term).then_some(span)
    }
}
