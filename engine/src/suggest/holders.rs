//! The records that hold all the words of a suggestion.

use std::ops::{ControlFlow, Range};
use std::sync::Arc;

use foldhash::HashMap;

use super::{Chosen, Suggester};
use crate::ids::{TermId, WordId};
use crate::query::TypedWord;
use crate::search::Interrupted;
use crate::segment::forward::Token;
use crate::{Cost, RecordId, limits};

/// The records that pass the filter and hold the words so far, in any field.
#[derive(Clone)]
pub(super) enum Holders {
    /// There are no words yet.
    Everyone,
    /// In order, and never empty.
    Listed(Arc<[u32]>),
}

/// The holders of the word sequences that the latest keystrokes tried. While the last word is
/// being typed, those of the words before it are all found here.
#[derive(Default)]
pub(crate) struct HolderCache {
    current: HashMap<Vec<WordId>, Arc<[u32]>>,
    previous: HashMap<Vec<WordId>, Arc<[u32]>>,
    bytes: [usize; 2],
}

impl HolderCache {
    const MOST_BYTES: usize = 4 << 20;

    pub fn next_keystroke(&mut self) {
        self.previous = std::mem::take(&mut self.current);
        self.bytes = [0, self.bytes[0]];
    }

    pub fn bytes(&self) -> usize {
        self.bytes[0] + self.bytes[1]
    }

    fn keep(&mut self, words: Vec<WordId>, holders: &Arc<[u32]>) {
        let bytes = 4 * (words.len() + holders.len()) + 96;
        if self.bytes[0] + bytes <= Self::MOST_BYTES
            && self.current.insert(words, holders.clone()).is_none()
        {
            self.bytes[0] += bytes;
        }
    }
}

/// Visits the values that two rising lists share. The work follows the shorter.
fn intersect<B>(
    a: &[u32],
    b: &[u32],
    visit: &mut impl FnMut(u32) -> ControlFlow<B>,
) -> ControlFlow<B> {
    let (short, mut long) = if a.len() < b.len() { (a, b) } else { (b, a) };
    for &value in short {
        let mut reach = 1;
        while long.get(reach).is_some_and(|&other| other < value) {
            reach *= 2;
        }
        long = &long[long[..reach.min(long.len())].partition_point(|&other| other < value)..];
        match long.first() {
            Some(&other) if other == value => visit(value)?,
            Some(_) => {}
            None => break,
        }
    }
    ControlFlow::Continue(())
}

impl Suggester<'_> {
    /// Visits those of `holders` that have one of `terms`, perhaps more than once. Returns what
    /// ended that, and about how much work it was.
    fn each_holder<B>(
        &self,
        holders: &Holders,
        terms: &Range<TermId>,
        mut visit: impl FnMut(u32) -> ControlFlow<B>,
    ) -> (Option<B>, usize) {
        let mut work = 4;
        let ended = TermId::each(terms)
            .flat_map(|term| self.index.postings.lists(term.0..term.0 + 1))
            .try_for_each(|list| match holders {
                Holders::Listed(listed) => {
                    work += listed.len().min(list.len());
                    intersect(listed, list, &mut visit)
                }
                Holders::Everyone => {
                    work += list.len();
                    list.iter()
                        .filter(|&&record| self.filter.is_none_or(|filter| filter.contains(record)))
                        .try_for_each(|&record| visit(record))
                }
            });
        (ended.break_value(), work)
    }

    /// Those of `holders` that also have the latest word, unless none does.
    pub(super) fn narrow(&mut self, holders: &Holders) -> Option<Holders> {
        let words: Vec<_> = self.path.iter().map(|chosen| chosen.word).collect();
        let known =
            self.cache.current.get(&words).or_else(|| self.cache.previous.get(&words)).cloned();
        let narrowed = known.unwrap_or_else(|| {
            let mut found = Vec::new();
            self.each_holder::<()>(holders, &self.path[self.path.len() - 1].terms, |record| {
                found.push(record);
                ControlFlow::Continue(())
            });
            // A stable sort, because it merges the lists, which are in order already.
            found.sort();
            found.dedup();
            found.into()
        });
        self.cache.keep(words, &narrowed);
        (!narrowed.is_empty()).then_some(Holders::Listed(narrowed))
    }

    /// Whether a search for the words so far would find one of `holders`, which have the words
    /// before the one at `place`. Returns the work of looking too.
    pub(super) fn has_witness(
        &self,
        place: usize,
        holders: &Holders,
    ) -> Result<(bool, usize), Interrupted> {
        let (index, settings) = (self.index, &self.index.settings);
        // Each word of the text takes a separator of three bytes at most.
        if self.path.iter().map(|chosen| self.written(chosen).len() + 3).sum::<usize>()
            > limits::TEXT_BYTES
        {
            return Ok((false, 0));
        }
        let rule = (!settings.rules.is_empty())
            .then(|| index.lexicon.rule(&TypedWord::all(&self.render(Cost::ZERO, 0).text, false)));
        let hidden = rule.flatten().map_or(&[][..], |rule| &settings.rules[rule].hidden);
        let counts = |field: usize| {
            settings.search.get(field).is_some_and(|field| field.suggest)
                && self.lattice.fields[field] != Cost::NEVER
        };
        let must_read =
            self.path.iter().any(|chosen| chosen.tied) || !(0..settings.search.len()).all(counts);
        if matches!(holders, Holders::Everyone)
            && self.filter.is_none()
            && !must_read
            && hidden.is_empty()
        {
            return Ok((true, 0));
        }
        let mut read = 0usize;
        let (ended, work) = self.each_holder(holders, &self.path[place].terms, |record| {
            let is_hidden = hidden.iter().any(|id| id == index.records.id(RecordId(record)));
            if !is_hidden
                && (!must_read || holds(index.forward.get(RecordId(record)).1, &self.path, counts))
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

/// Whether a record has each of `words` in a field that `counts`, the tied ones side by side.
fn holds(tokens: &[Token], words: &[Chosen], counts: impl Fn(usize) -> bool) -> bool {
    words.chunk_by(|_, next| next.tied).all(|run| {
        tokens.windows(run.len()).any(|window| {
            window.iter().zip(run).all(|(token, chosen)| chosen.terms.contains(&token.term()))
                && window[1..].iter().all(|token| !token.starts())
                && counts(window[0].field())
        })
    })
}
