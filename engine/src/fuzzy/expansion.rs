//! A typed word's expansion: the ranges of terms that it matches, each with its distance.

use std::ops::Range;

use compact_str::CompactString;

use super::distance::Distance;
use super::levenshtein::{State, TOO_FAR, prefix_distances};
use super::slips::EditRules;
use crate::ids::{RecordId, TermId};

/// What to look for.
#[derive(Clone, Copy)]
pub(crate) struct Pattern<'a> {
    pub letters: &'a str,
    pub budget: u8,
    /// Also report a match of a whole term that takes more edits than one of its prefixes does.
    /// That is a longer walk, and matters only where a prefix is barred or costs more than a typo.
    pub every_whole_word: bool,
    /// These must be the same for every pattern that one cache expands.
    pub rules: EditRules,
}

/// Consecutive terms that match equally well.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Span {
    pub start: TermId,
    pub end: TermId,
    /// The distance to the closest prefix of each term. Of several with equally few edits, the
    /// shortest counts.
    pub prefix: Distance,
    /// The distance to the whole of each term.
    pub whole: Distance,
    /// No record before this one holds any of the terms.
    pub best: RecordId,
}

impl Span {
    /// The span that holds `term`, among `spans` that are in order and disjoint.
    pub fn holding(spans: &[Self], term: TermId) -> Option<&Self> {
        spans.get(spans.partition_point(|span| span.end <= term)).filter(|span| span.start <= term)
    }

    /// Whether the span holds any of the sorted `terms`.
    pub fn meets(&self, terms: &[TermId]) -> bool {
        terms
            .get(terms.partition_point(|&term| term < self.start))
            .is_some_and(|&term| term < self.end)
    }

    /// The terms of some `spans`, which are in order, with neighbours joined.
    pub fn joined<'a>(
        spans: impl Iterator<Item = &'a Self>,
    ) -> impl Iterator<Item = Range<TermId>> {
        let mut spans = spans.peekable();
        std::iter::from_fn(move || {
            let mut range = spans.next()?.terms();
            while let Some(next) = spans.next_if(|next| next.start == range.end) {
                range.end = next.end;
            }
            Some(range)
        })
    }

    pub fn terms(&self) -> Range<TermId> {
        self.start..self.end
    }
}

/// The terms that one typed word matches.
#[derive(Debug)]
pub(crate) struct Expansion {
    pub letters: CompactString,
    pub budget: u8,
    /// The spans are in order and disjoint.
    pub spans: Vec<Span>,
    /// A span of no terms, which is as close and has as early a record as any span.
    pub closest: Span,
    /// Whether the edit rules turned down a term that is within the budget.
    pub has_refused_terms: bool,
    /// The nodes from which the walk for a longer word can resume.
    pub(super) active: Vec<ActiveNode>,
}

impl Expansion {
    /// An expansion from which no walk can resume. The `spans` must be in order and disjoint.
    pub fn new(letters: &str, budget: u8, spans: Vec<Span>) -> Self {
        let mut closest = Span {
            start: TermId(0),
            end: TermId(0),
            prefix: Distance::TOO_FAR,
            whole: Distance::TOO_FAR,
            best: RecordId::END,
        };
        for span in &spans {
            closest.prefix = closest.prefix.lower_bound(span.prefix);
            closest.whole = closest.whole.lower_bound(span.whole);
            closest.best = closest.best.min(span.best);
        }
        let letters = letters.into();
        Self { letters, budget, spans, closest, has_refused_terms: false, active: Vec::new() }
    }

    /// The same word with only some of its `spans`.
    pub fn with_spans(&self, spans: Vec<Span>) -> Self {
        Self::new(&self.letters, self.budget, spans)
    }

    /// The matches that need no edit, narrowed to the terms that `keep` accepts.
    pub fn exact_where(&self, mut keep: impl FnMut(TermId) -> bool) -> Self {
        let mut spans: Vec<Span> = Vec::new();
        for span in self.spans.iter().filter(|span| span.prefix == Distance::EXACT) {
            for term in TermId::each(&span.terms()).filter(|&term| keep(term)) {
                match spans.last_mut() {
                    Some(last) if last.end == term && term != span.start => last.end = term.next(),
                    _ => spans.push(Span { start: term, end: term.next(), ..*span }),
                }
            }
        }
        self.with_spans(spans)
    }

    /// The matches of the terms that are in any of some `lists`, each of which is in order.
    pub fn among(&self, lists: &[&[TermId]]) -> Self {
        let mut spans = Vec::new();
        for span in &self.spans {
            for terms in lists {
                let from = &terms[terms.partition_point(|&term| term < span.start)..];
                let within = from.iter().take_while(|&&term| term < span.end);
                spans.extend(within.map(|&term| Span { start: term, end: term.next(), ..*span }));
            }
        }
        if lists.len() > 1 {
            spans.sort_by_key(|span| span.start);
            spans.dedup();
        }
        self.with_spans(spans)
    }

    /// The length of the prefix of `term` that has the fewest edits for its length (Ji §5.2). The
    /// longer prefix wins a tie, so that `lus` marks all of `luis`, and not just `lu`.
    pub fn best_prefix(&self, term: &str) -> Option<usize> {
        let letters = &*self.letters;
        let typed = letters.chars().count();
        if term.starts_with(letters) {
            return Some(typed);
        }
        let prefixes = (1usize..).zip(prefix_distances(letters, term, self.budget));
        let within = prefixes
            .filter(|&(_, edits)| edits != TOO_FAR)
            .map(|(length, edits)| (length, usize::from(edits)));
        // This compares `edits / max(length, typed)`, cross-multiplied to stay in integers.
        let best = within.min_by(|&(a, a_edits), &(b, b_edits)| {
            (a_edits * b.max(typed)).cmp(&(b_edits * a.max(typed))).then(b.cmp(&a))
        });
        best.map(|(length, _)| length)
    }

    pub fn find(&self, term: TermId) -> Option<&Span> {
        Span::holding(&self.spans, term)
    }

    pub fn bytes(&self) -> usize {
        size_of::<Self>()
            + 2 * self.letters.len()
            + self.spans.capacity() * size_of::<Span>()
            + self.active.capacity() * size_of::<ActiveNode>()
    }
}

/// A place in the trie at which the word is still within its budget.
#[derive(Clone, Copy, Debug)]
pub(super) struct ActiveNode {
    pub node: u32,
    /// Where the node's terms end.
    pub end: TermId,
    /// How many letters lead here. In a tail, that is more than lead to the node.
    pub depth: usize,
    pub state: State,
}
