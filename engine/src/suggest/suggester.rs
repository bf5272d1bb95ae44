//! The state of one segment's search for suggestions.

use std::cell::RefCell;
use std::ops::Range;

use foldhash::HashSet;
use roaring::RoaringBitmap;

use super::best::Best;
use super::candidates::CandidateCache;
use crate::fuzzy::Span;
use crate::ids::{RecordId, TermId, WordId};
use crate::model::ModelView;
use crate::query::{Lattice, Step};
use crate::score::Cost;
use crate::search::Interrupted;
use crate::segment::Index;

/// A scan checks whether to stop once in this many records.
pub(super) const POLL_RECORDS: usize = 32;

/// A word of a suggestion.
#[derive(Clone, Debug)]
pub(super) struct ChosenWord {
    pub(super) word: WordId,
    /// The terms that spell it.
    pub(super) terms: Range<TermId>,
    /// The step that the word matched, unless nothing of the word has been typed.
    pub(super) step: Option<Step>,
    pub(super) typos: u8,
    /// Whether a record must have this word directly after the word before it.
    pub(super) adjacent: bool,
}

/// A point of the depth-first search. What can follow it does not depend on how it was reached.
#[derive(PartialEq, Eq, Hash)]
pub(super) struct SearchState {
    pub junction: usize,
    /// The number of the set of candidates.
    pub candidates: u64,
    /// The last word, if the next must follow it directly.
    pub after: Option<WordId>,
}

/// Searches one segment for suggestions. Each stage of the search adds its methods in its own file.
pub(crate) struct Suggester<'a> {
    pub(super) index: &'a Index<'a>,
    pub(super) model: &'a ModelView<'a>,
    pub(super) text: &'a str,
    pub(super) lattice: &'a Lattice,
    pub(super) filter: Option<&'a RoaringBitmap>,
    pub(super) deleted: &'a RoaringBitmap,
    pub(super) cache: &'a mut CandidateCache,
    pub(super) best: &'a mut Best,
    pub(super) stop: RefCell<&'a mut dyn FnMut() -> bool>,
    /// The words so far.
    pub(super) path: Vec<ChosenWord>,
    /// Suggestions with fewer typos than this are in `best` already.
    pub(super) fewest_typos: u8,
    /// How many suggestions have been looked at.
    pub(super) offers: usize,
    /// The states that are known to lead to no suggestion.
    pub(super) dead_ends: HashSet<SearchState>,
}

/// What a search for suggestions reads.
pub(crate) struct Scope<'a> {
    pub index: &'a Index<'a>,
    pub model: &'a ModelView<'a>,
    pub text: &'a str,
    pub lattice: &'a Lattice,
    pub filter: Option<&'a RoaringBitmap>,
    pub deleted: &'a RoaringBitmap,
}

impl<'a> Suggester<'a> {
    pub fn new(
        scope: Scope<'a>,
        cache: &'a mut CandidateCache,
        best: &'a mut Best,
        stop: &'a mut dyn FnMut() -> bool,
    ) -> Self {
        let Scope { index, model, text, lattice, filter, deleted } = scope;
        Self {
            index,
            model,
            text,
            lattice,
            filter,
            deleted,
            cache,
            best,
            stop: RefCell::new(stop),
            path: Vec::new(),
            fewest_typos: 0,
            offers: 0,
            dead_ends: HashSet::default(),
        }
    }

    pub(super) fn typo_cost(&self, typos: u8) -> Cost {
        self.index.settings.suggestions.typo * typos.into()
    }

    /// The terms that may be the last word: those of `step`, or all terms if nothing of it is
    /// typed. Neighbouring spans with equal edits are joined.
    pub(super) fn spans(&self, step: Option<&Step>) -> Vec<Span> {
        let start = TermId(0);
        let end = TermId(self.index.trie.terms.len() as u32);
        let any = Span { start, end, prefix_edits: 0, whole_edits: 0, best: RecordId::FIRST };
        let Some(step) = step else { return vec![any] };
        // Suggestions of one word with fewer typos were found by an earlier round.
        let is_new = |span: &&Span| !self.path.is_empty() || span.prefix_edits >= self.fewest_typos;
        let mut spans: Vec<Span> = Vec::new();
        for span in step.spans().filter(is_new) {
            match spans.last_mut() {
                Some(last) if last.end == span.start && last.prefix_edits == span.prefix_edits => {
                    last.end = span.end
                }
                _ => spans.push(*span),
            }
        }
        spans
    }

    /// Fails if the caller wants the search to stop.
    pub(super) fn poll(&self) -> Result<(), Interrupted> {
        if self.stop.borrow_mut()() { Err(Interrupted) } else { Ok(()) }
    }
}
