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

// The kinds of term, as suggestions see them. `find` relies on `MODEL_WORD` being the greatest.
/// A term that is never suggested.
const NO_WORD: u32 = 0;
/// The first spelling of a word that the model lacks.
const NEW_WORD: u32 = 1;
/// A later spelling of a word that the model lacks.
const NEW_SPELLING: u32 = 2;
/// Any spelling of a word of the model.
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
    /// The segment's words, best rank first. A word's *ordinal* is its index here.
    pub by_rank: &'a [RankedWord],
    /// For each term that is the first spelling of a word, that word's ordinal. Other terms have
    /// `u32::MAX`, which an ordered union never yields.
    pub ordinals: RangeMinTree<'a>,
    /// For each cluster, the first terms of its words.
    members: Table<'a, TermId>,
    /// The ordinal of each item of `members`.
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
        // Adding 1 to the last code carries into the next word only if its kind is `MODEL_WORD`.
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
        // Whether a term spells the same word as the term before it.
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

    /// The best rank of any of the segment's words, and so a lower bound on all of them.
    pub fn best_rank(&self) -> Cost {
        self.by_rank.first().map_or(Cost::ZERO, RankedWord::rank)
    }

    /// The slice of [`ordinals_by_cluster`](Self::ordinals_by_cluster) for a cluster's share of
    /// `terms`.
    pub fn in_cluster(&self, cluster: usize, terms: Range<TermId>) -> Range<usize> {
        let start = self.members.extent(cluster..cluster + 1).start;
        let members = self.members.row(cluster);
        let at = |term| start + members.partition_point(|&member| member < term);
        at(terms.start)..at(terms.end)
    }
}

/// Joins the segment's terms with the model's words, which are both in alphabetical order, and
/// writes the clustered tries.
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
    let mut codes = Vec::new();
    let mut by_rank = Vec::new();
    let mut next = WordId(0);
    for alike in all.chunk_by(|&a, &b| terms.letters(a) == terms.letters(b)) {
        let term = alike[0];
        let letters = terms.letters(term);
        next = model.seek(next, letters);
        let word = if model.letters(next) == letters {
            Some(next)
        } else if alike.iter().any(|term| is_suggested[term.index()])
            && model.lexicon.may_suggest(letters)
        {
            Some(WordId::new_at(term))
        } else {
            None
        };
        if let Some(word) = word {
            by_rank.push(RankedWord { rank: model.entry(word).rank().0, word, term });
        }
        let kind = |spelling: TermId| match word {
            None => NO_WORD,
            Some(word) if !word.is_new() => MODEL_WORD,
            Some(_) if spelling == term => NEW_WORD,
            Some(_) => NEW_SPELLING,
        };
        codes.extend(alike.iter().map(|&spelling| KINDS * next.0 + kind(spelling)));
    }
    // Words of equal rank go by their numbers, as suggestions of equal cost do.
    by_rank.par_sort_unstable_by_key(|ranked| (ranked.rank, ranked.word));
    let mut ordinals = vec![u32::MAX; codes.len()];
    for (ordinal, ranked) in (0..).zip(&by_rank) {
        ordinals[ranked.term.index()] = ordinal;
    }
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
