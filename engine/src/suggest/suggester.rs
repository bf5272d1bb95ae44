//! The state of one segment's search for suggestions.

use std::cell::RefCell;
use std::ops::Range;

use foldhash::HashSet;
use roaring::RoaringBitmap;

use super::best::Best;
use super::candidates::CandidateCache;
use super::priced_span::PricedSpan;
use crate::charges::{TermPrices, typo_cost};
use crate::ids::{TermId, WordId};
use crate::model::{ModelView, Tilt};
use crate::query::{Fit, Lattice, Step};
use crate::score::Cost;
use crate::search::Interrupted;
use crate::segment::{Index, RecordSet};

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
    /// Whether the word only completes the phrase of another, and so has no part in the ranking.
    pub(super) is_added: bool,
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
    pub(super) tilt: &'a Tilt,
    pub(super) text: &'a str,
    pub(super) lattice: &'a Lattice,
    pub(super) filter: Option<&'a RecordSet>,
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
    pub tilt: &'a Tilt,
    pub text: &'a str,
    pub lattice: &'a Lattice,
    pub filter: Option<&'a RecordSet>,
    pub deleted: &'a RoaringBitmap,
}

impl<'a> Suggester<'a> {
    pub fn new(
        scope: Scope<'a>,
        cache: &'a mut CandidateCache,
        best: &'a mut Best,
        stop: &'a mut dyn FnMut() -> bool,
    ) -> Self {
        let Scope { index, model, tilt, text, lattice, filter, deleted } = scope;
        Self {
            index,
            model,
            tilt,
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

    /// What the typos in the reading of `step` cost, before any edit to a term.
    pub(super) fn rewrite_cost(&self, step: Option<&Step>) -> Cost {
        let weight = step.map_or(0, |step| step.rewrite.typo_weight);
        typo_cost(self.index.settings.suggestions.typo, weight)
    }

    /// The terms that `step` accepts, with what their typos cost in a suggestion. Neighbouring spans
    /// that cost alike are joined.
    pub(super) fn priced_spans(&self, step: &Step) -> Vec<PricedSpan> {
        let prices = TermPrices {
            typo: self.index.settings.suggestions.typo,
            // Completing a word is what suggestions are for, so it is free wherever it is allowed.
            prefix: if step.prices.prefix == Cost::NEVER { Cost::NEVER } else { Cost::ZERO },
            ..step.prices
        };
        let rewrite_cost = self.rewrite_cost(Some(step));
        let mut spans: Vec<PricedSpan> = Vec::new();
        for span in step.spans() {
            let Some(fit) = Fit::of(span, prices, Fit::ANY_EDITS) else { continue };
            let cost = rewrite_cost + fit.cost;
            let typos = step.typos + fit.typos;
            match spans.last_mut() {
                Some(last)
                    if last.terms.end == span.start && last.cost == cost && last.typos == typos =>
                {
                    last.terms.end = span.end;
                }
                _ => spans.push(PricedSpan { terms: span.terms(), cost, typos }),
            }
        }
        spans
    }

    /// A word that only completes a phrase.
    pub(super) fn added_word(&self, word: WordId, term: TermId, adjacent: bool) -> ChosenWord {
        let terms = self.index.clustered.spellings(term);
        ChosenWord { word, terms, step: None, typos: 0, adjacent, is_added: true }
    }

    /// Fails if the caller wants the search to stop.
    pub(super) fn poll(&self) -> Result<(), Interrupted> {
        if self.stop.borrow_mut()() { Err(Interrupted) } else { Ok(()) }
    }
}
