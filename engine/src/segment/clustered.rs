//! The clustered tries (Wien §3.4): a segment's terms by their rank in the model, for all clusters
//! together and for each alone.
//!
//! The tries share the nodes of the segment's one trie, since a node is just a range of terms.
//! What each has of its own is its terms in alphabetical order, under a tree of their ranks. A
//! typed word is therefore matched once, however many clusters there are, and a node of a cluster's
//! trie is found from the shared node only when the search gets to that cluster.

use std::ops::Range;

use rayon::prelude::*;
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

use crate::dictionary::Terms;
use crate::format::{BuildError, Damage, RangeMinTree, Sections, Table, TableBuilder, Writer};
use crate::forward::ForwardIndex;
use crate::ids::{TermId, WordId};
use crate::model::ModelView;
use crate::score::Cost;

/// What a term is to suggestions: nothing, the first or a later spelling of a new word, or a
/// spelling of a word of the model.
const NO_WORD: u32 = 0;
const NEW_WORD: u32 = 1;
const NEW_SPELLING: u32 = 2;
const MODEL_WORD: u32 = 3;
const KINDS: u32 = 4;

/// A word that the segment has.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub(crate) struct RankedWord {
    rank: u32,
    pub word: WordId,
    /// The first of the terms that spell it.
    pub term: TermId,
}

impl RankedWord {
    pub fn rank(&self) -> Cost {
        Cost(self.rank)
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Clustered<'a> {
    /// For each term, [`KINDS`] times the number of the model's words before it, plus its kind.
    codes: &'a [u32],
    /// The best first. A word's *ordinal* is its index here.
    pub by_rank: &'a [RankedWord],
    /// For each term, its word's ordinal if it is that word's first term.
    pub ordinals: RangeMinTree<'a>,
    /// For each cluster, the first terms of its words.
    members: Table<'a, TermId>,
    /// The ordinals of those.
    pub ordinals_by_cluster: RangeMinTree<'a>,
}

impl<'a> Clustered<'a> {
    pub fn read(sections: &mut Sections<'a>) -> Result<Self, Damage> {
        Ok(Self {
            codes: sections.next()?,
            by_rank: sections.next()?,
            ordinals: RangeMinTree::read(sections)?,
            members: Table::read(sections)?,
            ordinals_by_cluster: RangeMinTree::read(sections)?,
        })
    }

    /// The word that `term` spells, if it may be suggested.
    pub fn word(&self, term: TermId) -> Option<WordId> {
        let code = self.codes.get(term.index())?;
        match code % KINDS {
            NO_WORD => None,
            MODEL_WORD => Some(WordId(code / KINDS)),
            _ => Some(WordId::new_at(self.spellings(term).start)),
        }
    }

    /// A range that holds the model's words among `terms`, and none that other terms spell.
    pub fn words(&self, terms: Range<TermId>) -> Range<WordId> {
        let codes = self.codes.get(terms.start.index()..terms.end.index()).unwrap_or_default();
        let word = |code: Option<&u32>, past| {
            WordId(code.map_or(0, |code| code.saturating_add(past) / KINDS))
        };
        word(codes.first(), 0)..word(codes.last(), 1)
    }

    /// The first term of a `word` of the model, if it is one of `among`.
    pub fn find(&self, word: WordId, among: Range<TermId>) -> Option<TermId> {
        let codes = self.codes.get(among.start.index()..among.end.index())?;
        let wanted = word.0.saturating_mul(KINDS) | MODEL_WORD;
        let at = codes.partition_point(|&code| code < wanted);
        (codes.get(at) == Some(&wanted)).then_some(TermId(among.start.0 + at as u32))
    }

    /// The terms that spell the same word as `term`.
    pub fn spellings(&self, term: TermId) -> Range<TermId> {
        let repeats =
            |term: u32| match self.codes.get(term.wrapping_sub(1) as usize..=term as usize) {
                Some(&[before, code]) => {
                    code % KINDS == NEW_SPELLING || (code % KINDS == MODEL_WORD && code == before)
                }
                _ => false,
            };
        let before = (0..=term.0).rev().take_while(|&term| repeats(term)).count();
        let after = (term.0 + 1..).take_while(|&term| repeats(term)).count();
        TermId(term.0 - before as u32)..TermId(term.0 + 1 + after as u32)
    }

    /// No word has a better rank.
    pub fn best_rank(&self) -> Cost {
        self.by_rank.first().map_or(Cost::ZERO, RankedWord::rank)
    }

    /// The slice of [`ordinals_by_cluster`](Self::ordinals_by_cluster) for a cluster's share of `terms`.
    pub fn in_cluster(&self, cluster: usize, terms: Range<TermId>) -> Range<usize> {
        let (start, members) =
            (self.members.extent(cluster..cluster + 1).start, self.members.row(cluster));
        let at = |term| start + members.partition_point(|&member| member < term);
        at(terms.start)..at(terms.end)
    }
}

pub(super) fn write(
    terms: Terms,
    forward: ForwardIndex,
    model: &ModelView,
    out: &mut Writer,
) -> Result<(), BuildError> {
    let mut is_suggested = vec![false; terms.len()];
    for token in forward.iter().flat_map(|(_, tokens)| tokens) {
        is_suggested[token.term().index()] |= model.settings.search[token.field()].suggest;
    }
    let all: Vec<_> = (0..terms.len() as u32).map(TermId).collect();
    let (mut codes, mut by_rank, mut next) = (Vec::new(), Vec::new(), WordId(0));
    for alike in all.chunk_by(|&a, &b| terms.letters(a) == terms.letters(b)) {
        let (term, letters) = (alike[0], terms.letters(alike[0]));
        next = model.seek(next, letters);
        let (word, first, rest) = if model.letters(next) == letters {
            (Some(next), MODEL_WORD, MODEL_WORD)
        } else if alike.iter().any(|term| is_suggested[term.index()])
            && model.lexicon.may_suggest(letters)
        {
            (Some(WordId::new_at(term)), NEW_WORD, NEW_SPELLING)
        } else {
            (None, NO_WORD, NO_WORD)
        };
        by_rank.extend(word.map(|word| RankedWord {
            rank: model.entry(word).rank().0,
            word,
            term,
        }));
        codes.extend(
            alike.iter().map(|&each| KINDS * next.0 + if each == term { first } else { rest }),
        );
    }
    by_rank.par_sort_unstable_by_key(|ranked| (ranked.rank, ranked.word));
    let mut ordinals = vec![u32::MAX; codes.len()];
    (0..).zip(&by_rank).for_each(|(ordinal, ranked)| ordinals[ranked.term.index()] = ordinal);
    let mut members: Vec<_> =
        by_rank.iter().map(|ranked| (model.entry(ranked.word).cluster(), ranked.term)).collect();
    members.par_sort_unstable();
    let members = TableBuilder::of_sorted(members);

    out.section(&codes)?;
    out.section(&by_rank)?;
    RangeMinTree::write(ordinals.iter().copied(), out, "distinct words")?;
    members.write(out, "distinct words")?;
    RangeMinTree::write(
        members.items.iter().map(|term| ordinals[term.index()]),
        out,
        "distinct words",
    )
}
