//! Looks for a *witness* of a suggestion: a live record that a search for the suggestion would find.

use std::ops::{ControlFlow, Range};

use super::candidates::{Candidates, intersect};
use super::render::Spelling;
use super::suggester::{ChosenWord, Suggester};
use crate::format::Packed;
use crate::forward::Token;
use crate::ids::{RecordId, TermId};
use crate::query::{TypedWord, rule_for};
use crate::score::Cost;
use crate::search::Interrupted;

impl Suggester<'_> {
    /// Visits those of `candidates` that have the word at `position`, perhaps more than once. Returns what
    /// ended that, and about how much work it was.
    fn each_candidate<B>(
        &self,
        candidates: &Candidates,
        position: usize,
        mut visit: impl FnMut(u32) -> ControlFlow<B>,
    ) -> (Option<B>, usize) {
        let (chosen, pairs) = (&self.path[position], &self.index.bigrams);
        // A word that must follow the one before it can only be where that pair is.
        let before = position
            .checked_sub(1)
            .filter(|_| chosen.adjacent)
            .map(|before| &self.path[before].terms);
        let as_pair = before
            .into_iter()
            .flat_map(TermId::each)
            .flat_map(|first| pairs.keys(first, std::slice::from_ref(&chosen.terms), Range::clone));
        let as_pair = as_pair.flatten().map(|key| (&pairs.postings, key));
        let alone = TermId::each(&chosen.terms)
            .filter(|_| before.is_none())
            .map(|term| (&self.index.postings, term.0));
        let mut work = 4;
        let ended = as_pair
            .chain(alone)
            .flat_map(|(postings, key)| postings.lists(key..key + 1))
            .try_for_each(|list| match candidates {
                Candidates::Listed(listed, _) => {
                    work += listed.len().min(list.len());
                    intersect(Packed::unpacked(listed), list, &mut visit)
                }
                Candidates::All => {
                    work += list.len();
                    list.iter()
                        .filter(|&record| self.filter.is_none_or(|filter| filter.contains(record)))
                        .try_for_each(&mut visit)
                }
            });
        (ended.break_value(), work)
    }

    /// Those of `candidates` that also have the latest word, unless none does.
    pub(super) fn narrow(&mut self, candidates: &Candidates) -> Option<Candidates> {
        let position = self.path.len() - 1;
        let after = position
            .checked_sub(1)
            .filter(|_| self.path[position].adjacent)
            .map(|before| self.path[before].word);
        let key = (candidates.number(), self.path[position].word, after);
        if let Some(known) = self.cache.narrowed.get(&key) {
            return known.clone();
        }
        let mut found = Vec::new();
        self.each_candidate::<()>(candidates, position, |record| {
            found.push(record);
            ControlFlow::Continue(())
        });
        // A stable sort, because it merges the lists, which are in order already.
        found.sort();
        found.dedup();
        self.cache.keep(key, found, candidates)
    }

    /// Whether a search for the words so far would find one of `candidates`, which have the words
    /// before the one at `position`. Returns the work of looking too.
    pub(super) fn find_witness(
        &self,
        position: usize,
        candidates: &Candidates,
    ) -> Result<(bool, usize), Interrupted> {
        self.each_witness(position, candidates, |_| ControlFlow::Break(()))
    }

    /// Visits those records, perhaps more than once. Returns whether `visit` ended that, and the
    /// work.
    pub(super) fn each_witness(
        &self,
        position: usize,
        candidates: &Candidates,
        mut visit: impl FnMut(RecordId) -> ControlFlow<()>,
    ) -> Result<(bool, usize), Interrupted> {
        let (index, settings, unspelt) = (self.index, &self.index.settings, &Spelling::default());
        if !self.fits_text_limit(unspelt) {
            return Ok((false, 0));
        }
        let rule = (!settings.rules.is_empty()).then(|| {
            let words = TypedWord::all(&self.render(Cost::ZERO, 0, unspelt).text, false);
            rule_for(index, &words)
        });
        let hidden = rule.flatten().map_or(&[][..], |rule| &rule.hidden);
        let counts = |field: usize| {
            settings.search.get(field).is_some_and(|field| field.suggest)
                && self.lattice.fields[field] != Cost::NEVER
        };
        let must_read = self.path.iter().any(|chosen| chosen.adjacent)
            || !(0..settings.search.len()).all(counts);
        let mut read = 0usize;
        let (ended, work) = self.each_candidate(candidates, position, |record| {
            let is_hidden = hidden.iter().any(|id| id == index.records.id(RecordId(record)));
            if !is_hidden
                && !self.deleted.contains(record)
                && (!must_read || holds(index.forward.tokens(RecordId(record)), &self.path, counts))
                && visit(RecordId(record)).is_break()
            {
                return ControlFlow::Break(Ok(()));
            }
            read += 1;
            if read.is_multiple_of(32) && self.poll().is_err() {
                ControlFlow::Break(Err(Interrupted))
            } else {
                ControlFlow::Continue(())
            }
        });
        Ok((ended.transpose()?.is_some(), work + 16 * read))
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
