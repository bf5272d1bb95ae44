//! Looks for a *witness* of a suggestion: a live record that a search for the suggestion would
//! find.

use std::cell::Cell;
use std::ops::{ControlFlow, Range};

use super::candidates::{CandidateSet, Candidates, Narrowing, intersect};
use super::render::Spelling;
use super::suggester::{ChosenWord, POLL_RECORDS, Suggester};
use crate::format::Packed;
use crate::forward::Token;
use crate::ids::{RecordId, TermId};
use crate::query::{TypedWord, rule_for};
use crate::score::Cost;
use crate::search::Interrupted;
use crate::segment::RecordBitmap;

/// Work is counted in postings read. Finding a word's posting lists counts as this many.
const LOOKUP_WORK: usize = 4;
/// Checking whether one candidate is a witness counts as this many postings.
const CHECK_WORK: usize = 16;
/// So many postings are tested against a bitmap in the time that one takes in an intersection of lists.
const POSTINGS_TESTED_FOR_ONE: usize = 4;

/// The outcome of looking for a witness.
pub(super) struct Lookup {
    /// Whether a witness ended the search.
    pub found: bool,
    /// About how much work the search took.
    pub work: usize,
}

impl Suggester<'_> {
    /// Visits the `candidates` before `limit` that have the word at `position`, perhaps more than
    /// once. `visit` may lower the limit. Returns the value with which `visit` broke off, if it did,
    /// and about how much work was done.
    fn each_candidate<B>(
        &self,
        candidates: &Candidates,
        position: usize,
        limit: &Cell<RecordId>,
        mut visit: impl FnMut(u32) -> ControlFlow<B>,
    ) -> (Option<B>, usize) {
        let mut work = LOOKUP_WORK;
        // Each list is in order, so the rest of one is of no use once it has reached the limit.
        let mut visit_below_limit = |record: u32| {
            if record >= limit.get().0 {
                return ControlFlow::Break(None);
            }
            visit(record).map_break(Some)
        };
        for list in self.lists_at(position) {
            let ended = match candidates.records() {
                Some(CandidateSet::Few(records)) => {
                    work += records.len().min(list.len());
                    intersect(Packed::unpacked(records), list, &mut visit_below_limit)
                }
                Some(CandidateSet::Many { bitmap, .. }) => {
                    work += self.index.work_of_reading(list) / POSTINGS_TESTED_FOR_ONE;
                    match self.index.bitmap_of(list) {
                        Some(shared) => bitmap
                            .intersection(&shared)
                            .map(|it| it.0)
                            .try_for_each(&mut visit_below_limit),
                        None => list
                            .iter()
                            .filter(|&record| bitmap.contains(RecordId(record)))
                            .try_for_each(&mut visit_below_limit),
                    }
                }
                None => {
                    work += list.len();
                    let passes =
                        |&record: &u32| self.filter.is_none_or(|it| it.contains(RecordId(record)));
                    list.iter().filter(passes).try_for_each(&mut visit_below_limit)
                }
            };
            if let ControlFlow::Break(Some(value)) = ended {
                return (Some(value), work);
            }
        }
        (None, work)
    }

    /// The posting lists of the word at `position`, each of which is in order. An adjacent word is looked
    /// up in the bigram index, and any other word by its own terms.
    fn lists_at(&self, position: usize) -> impl Iterator<Item = Packed<'_>> {
        let chosen = &self.path[position];
        let bigrams = &self.index.bigrams;
        let before = self.adjacent_before(position).map(|before| &before.terms);
        let as_bigram = before.into_iter().flat_map(TermId::each).flat_map(|first| {
            bigrams.keys(first, std::slice::from_ref(&chosen.terms), Range::clone)
        });
        let as_bigram = as_bigram.flatten().map(|key| (&bigrams.postings, key));
        let alone = TermId::each(&chosen.terms)
            .filter(move |_| before.is_none())
            .map(|term| (&self.index.postings, term.0));
        as_bigram.chain(alone).flat_map(|(postings, key)| postings.lists(key..key + 1))
    }

    /// The word before the one at `position`, if a record must have the two side by side.
    fn adjacent_before(&self, position: usize) -> Option<&ChosenWord> {
        if position > 0 && self.path[position].adjacent {
            Some(&self.path[position - 1])
        } else {
            None
        }
    }

    /// The `candidates` that also have the latest word, unless none does.
    pub(super) fn narrow(&mut self, candidates: &Candidates) -> Option<Candidates> {
        let position = self.path.len() - 1;
        let key = Narrowing {
            candidates: candidates.number(),
            word: self.path[position].word,
            after: self.adjacent_before(position).map(|before| before.word),
        };
        if let Some(known) = self.cache.narrowed.get(&key) {
            return known.clone();
        }
        let records = match self.narrow_as_bitmap(candidates, position) {
            Some(bitmap) => CandidateSet::of(bitmap, self.index.records.len()),
            None => CandidateSet::Few(self.narrow_as_list(candidates, position)),
        };
        self.cache.keep(key, records, candidates)
    }

    /// The `candidates` that have the word at `position`, if both they and its postings are many.
    fn narrow_as_bitmap(&self, candidates: &Candidates, position: usize) -> Option<RecordBitmap> {
        let among = match candidates.records() {
            Some(CandidateSet::Few(_)) => return None,
            Some(CandidateSet::Many { bitmap, .. }) => Some(bitmap),
            None => None,
        };
        let records = self.index.records.len();
        let lists: Vec<_> = self.lists_at(position).collect();
        let postings: usize = lists.iter().map(Packed::len).sum();
        if !RecordBitmap::suits(postings, records) {
            return None;
        }
        let mut found = RecordBitmap::empty(records);
        self.index.add_records(&lists, &mut found);
        if let Some(among) = among {
            found.intersect_with(among);
        } else if let Some(filter) = self.filter {
            filter.narrow(&mut found);
        }
        Some(found)
    }

    fn narrow_as_list(&self, candidates: &Candidates, position: usize) -> Vec<u32> {
        let mut found = Vec::new();
        self.each_candidate::<()>(candidates, position, &Cell::new(RecordId::END), |record| {
            found.push(record);
            ControlFlow::Continue(())
        });
        // A stable sort, because it merges the lists, which are in order already.
        found.sort();
        found.dedup();
        found
    }

    /// Looks for one witness of the words so far. The `candidates` have the words before
    /// `position`.
    pub(super) fn find_witness(
        &self,
        position: usize,
        candidates: &Candidates,
    ) -> Result<Lookup, Interrupted> {
        self.each_witness(position, candidates, &Cell::new(RecordId::END), |_| {
            ControlFlow::Break(())
        })
    }

    /// The heaviest witness of the words so far. The `candidates` have the words before `position`.
    pub(super) fn best_witness(
        &self,
        position: usize,
        candidates: &Candidates,
    ) -> Result<Option<RecordId>, Interrupted> {
        let best = Cell::new(RecordId::END);
        self.each_witness(position, candidates, &best, |record| {
            best.set(record);
            ControlFlow::Continue(())
        })?;
        Ok(Some(best.get()).filter(|&best| best != RecordId::END))
    }

    /// Whether suggestions draw on the searched `field` with this number, and the request searches it.
    pub(super) fn is_suggested_field(&self, field: usize) -> bool {
        self.index.settings.search.get(field).is_some_and(|field| field.suggest)
            && self.lattice.fields[field] != Cost::NEVER
    }

    /// The position of the word with the fewest postings, from `position` on. If records are read to check
    /// the other words, any of these leads to all the witnesses, and the rarest does so soonest.
    fn rarest_from(&self, position: usize) -> usize {
        if position + 1 == self.path.len() {
            return position;
        }
        let postings_at = |&it: &usize| self.lists_at(it).map(|list| list.len()).sum::<usize>();
        (position..self.path.len()).min_by_key(postings_at).unwrap_or(position)
    }

    /// Visits the witnesses before `limit` of the words so far, perhaps more than once, until `visit`
    /// breaks off.
    fn each_witness(
        &self,
        position: usize,
        candidates: &Candidates,
        limit: &Cell<RecordId>,
        mut visit: impl FnMut(RecordId) -> ControlFlow<()>,
    ) -> Result<Lookup, Interrupted> {
        let index = self.index;
        let settings = &index.settings;
        let unspelt = &Spelling::default();
        if !self.fits_text_limit(unspelt) {
            return Ok(Lookup { found: false, work: 0 });
        }
        // A record that a rule hides from the suggested text would be no hit for it.
        let mut hidden: &[String] = &[];
        if !settings.rules.is_empty() {
            let words =
                TypedWord::all(&self.render(unspelt).text, settings.features.analyzer(), false);
            if let Some(rule) = rule_for(index, &words) {
                hidden = &rule.hidden;
            }
        }
        let counts = |field: usize| self.is_suggested_field(field);
        // Posting lists show only that a record has each word somewhere. The record itself must be
        // read if the words' order or their fields matter.
        let must_read = self.path.iter().any(|chosen| chosen.adjacent)
            || !(0..settings.search.len()).all(counts);
        let mut read = 0usize;
        let position = if must_read { self.rarest_from(position) } else { position };
        let (ended, work) = self.each_candidate(candidates, position, limit, |record| {
            let is_hidden = hidden.iter().any(|id| id == index.records.id(RecordId(record)));
            if !is_hidden
                && !self.deleted.contains(record)
                && (!must_read || holds(index.forward.tokens(RecordId(record)), &self.path, counts))
                && visit(RecordId(record)).is_break()
            {
                return ControlFlow::Break(Ok(()));
            }
            read += 1;
            if read.is_multiple_of(POLL_RECORDS) && self.poll().is_err() {
                ControlFlow::Break(Err(Interrupted))
            } else {
                ControlFlow::Continue(())
            }
        });
        Ok(Lookup { found: ended.transpose()?.is_some(), work: work + CHECK_WORK * read })
    }
}

/// Whether a record has each of `words` in a field that `counts`, the adjacent ones side by side.
fn holds(tokens: &[Token], words: &[ChosenWord], counts: impl Fn(usize) -> bool) -> bool {
    words.chunk_by(|_, next| next.adjacent).all(|run| {
        tokens.windows(run.len()).any(|window| {
            window.iter().zip(run).all(|(token, chosen)| chosen.terms.contains(&token.term()))
                && window[1..].iter().all(|token| !token.starts())
                && counts(window[0].field())
        })
    })
}
