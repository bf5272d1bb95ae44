//! Finds the terms that a typed word matches: those with a prefix within its typo budget.
//!
//! The result for a word, its *expansion*, keeps the word's active nodes (Ji §3). A session keeps
//! recent expansions, so one more letter walks on from those nodes, and a backspace, or an edit to
//! another word, finds the expansion ready.

mod automaton;
#[cfg(test)]
mod tests;
mod walk;

use std::ops::Range;
use std::sync::Arc;

pub(crate) use automaton::TOO_FAR;
use automaton::prefix_distances;
use compact_str::CompactString;
use foldhash::HashMap;

use crate::ids::{RecordId, TermId};
use crate::segment::trie::Trie;

/// What to look for.
#[derive(Clone, Copy)]
pub(crate) struct Pattern<'a> {
    pub letters: &'a str,
    pub budget: u8,
    /// Also report a match of a whole term that takes more edits than one of its prefixes does.
    /// That is a longer walk, and matters only where a prefix is barred or costs more than a typo.
    pub every_whole_word: bool,
}

/// Consecutive terms that match equally well.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Span {
    pub start: TermId,
    pub end: TermId,
    /// The edits to the closest prefix of each term.
    pub prefix_edits: u8,
    /// The edits to the whole of each term, or [`TOO_FAR`].
    pub whole_edits: u8,
    /// No record before this one holds any of the terms.
    pub best: RecordId,
}

impl Span {
    /// The one of `spans`, which are in order and disjoint, that holds `term`.
    pub fn holding(spans: &[Self], term: TermId) -> Option<&Self> {
        spans.get(spans.partition_point(|span| span.end <= term)).filter(|span| span.start <= term)
    }

    /// Whether it holds one of some `terms`, which are in order.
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

#[derive(Debug)]
pub(crate) struct Expansion {
    pub letters: CompactString,
    pub budget: u8,
    /// In order, and disjoint.
    pub spans: Vec<Span>,
    /// A span of no terms, with the fewest edits of each kind that any has.
    pub closest: Span,
    active: Vec<walk::ActiveNode>,
}

impl Expansion {
    fn new(letters: &str, budget: u8, spans: Vec<Span>) -> Self {
        let fewest = |edits: fn(&Span) -> u8| spans.iter().map(edits).fold(TOO_FAR, u8::min);
        let closest = Span {
            start: TermId(0),
            end: TermId(0),
            prefix_edits: fewest(|span| span.prefix_edits),
            whole_edits: fewest(|span| span.whole_edits),
            best: RecordId::END,
        };
        Self { letters: letters.into(), budget, spans, closest, active: Vec::new() }
    }

    /// The same word with only some of its `spans`.
    pub fn with_spans(&self, spans: Vec<Span>) -> Self {
        Self::new(&self.letters, self.budget, spans)
    }

    /// The matches of the terms that begin with the very letters and that `keep` accepts.
    pub fn exact_where(&self, mut keep: impl FnMut(TermId) -> bool) -> Self {
        let mut spans: Vec<Span> = Vec::new();
        for span in self.spans.iter().filter(|span| span.prefix_edits == 0) {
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
        for (span, terms) in
            self.spans.iter().flat_map(|span| lists.iter().map(move |terms| (span, terms)))
        {
            let from = &terms[terms.partition_point(|&term| term < span.start)..];
            let within = from.iter().take_while(|&&term| term < span.end);
            spans.extend(within.map(|&term| Span { start: term, end: term.next(), ..*span }));
        }
        if lists.len() > 1 {
            spans.sort_by_key(|span| span.start);
            spans.dedup();
        }
        self.with_spans(spans)
    }

    /// The length of the prefix of `term` with the fewest edits for its length (Ji §5.2), and of two
    /// such the longer. So `lus` marks all of `luis`, and not just `lu`.
    pub fn best_prefix(&self, term: &str) -> Option<usize> {
        let (letters, typed) = (&*self.letters, self.letters.chars().count());
        if term.starts_with(letters) {
            return Some(typed);
        }
        let prefixes = (1usize..).zip(prefix_distances(letters, term, self.budget));
        let within = prefixes
            .filter(|&(_, edits)| edits != TOO_FAR)
            .map(|(length, edits)| (length, usize::from(edits)));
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
            + self.active.capacity() * size_of::<walk::ActiveNode>()
    }
}

/// The expansions of some letters with one budget, without and with every whole word.
struct Entry {
    expansions: [Option<Arc<Expansion>>; 2],
    last_used: u32,
}

impl Entry {
    fn bytes(&self) -> usize {
        self.expansions.iter().flatten().map(|expansion| Expansions::bytes_of(expansion)).sum()
    }
}

/// The recent expansions in one trie.
#[derive(Default)]
pub(crate) struct Expansions {
    /// By a character that stands for the budget, followed by the letters.
    entries: HashMap<CompactString, Entry>,
    key: String,
    keystroke: u32,
    bytes: usize,
}

impl Expansions {
    /// How many keystrokes an unused expansion is kept for, at least.
    const KEPT_FOR: u32 = 32;

    fn bytes_of(expansion: &Expansion) -> usize {
        expansion.bytes() + 2 * size_of::<(CompactString, Entry)>()
    }

    pub fn expand(&mut self, trie: Trie, pattern: Pattern) -> Arc<Expansion> {
        self.key.clear();
        self.key.push(pattern.budget.into());
        self.key.push_str(pattern.letters);
        let kind = usize::from(pattern.every_whole_word && pattern.budget > 0);
        if let Some(entry) = self.entries.get_mut(self.key.as_str()) {
            entry.last_used = self.keystroke;
            if let Some(known) = &entry.expansions[kind] {
                return known.clone();
            }
        }
        // Both kinds have the same active nodes.
        let mut prefixes = self.key.char_indices().rev().map(|(at, c)| at + c.len_utf8());
        let shorter = prefixes.find_map(|end| self.entries.get(&self.key[..end]));
        let shorter = shorter.and_then(|entry| entry.expansions.iter().flatten().next());
        let expansion = Arc::new(walk::expand(trie, pattern, shorter.map(Arc::as_ref)));
        self.bytes += Self::bytes_of(&expansion);
        let empty = Entry { expansions: [None, None], last_used: self.keystroke };
        let entry = self.entries.entry(self.key.as_str().into()).or_insert(empty);
        entry.expansions[kind].insert(expansion).clone()
    }

    /// Now and then, forgets what recent keystrokes have not used.
    pub fn next_keystroke(&mut self) {
        self.keystroke = self.keystroke.wrapping_add(1);
        if self.keystroke.is_multiple_of(Self::KEPT_FOR) {
            self.entries
                .retain(|_, entry| self.keystroke.wrapping_sub(entry.last_used) <= Self::KEPT_FOR);
            self.bytes = self.entries.values().map(Entry::bytes).sum();
        }
    }

    pub fn bytes(&self) -> usize {
        self.bytes
    }
}
