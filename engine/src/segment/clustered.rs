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

use super::container::{BuildError, Damage, Sections, Writer};
use super::minima::Minima;
use super::table::{Table, TableBuilder};
use super::terms::Terms;
use crate::Cost;
use crate::ids::{TermId, WordId};
use crate::model::Parts;

/// A word of the model that the segment has.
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
    /// For each term, twice the number of the model's words before it, plus one if it is a word
    /// that may be suggested. This never falls.
    codes: &'a [u32],
    /// The best first. A word's *place* is its index here.
    pub by_rank: &'a [RankedWord],
    /// For each term, its word's place if it is that word's first term.
    pub places: Minima<'a>,
    /// For each cluster, the first terms of its words.
    members: Table<'a, TermId>,
    /// The places of those.
    pub places_by_cluster: Minima<'a>,
}

impl<'a> Clustered<'a> {
    pub fn read(sections: &mut Sections<'a>) -> Result<Self, Damage> {
        Ok(Self {
            codes: sections.next()?,
            by_rank: sections.next()?,
            places: Minima::read(sections)?,
            members: Table::read(sections)?,
            places_by_cluster: Minima::read(sections)?,
        })
    }

    /// The word that `term` spells, if it may be suggested.
    pub fn word(&self, term: TermId) -> Option<WordId> {
        self.codes.get(term.index()).filter(|&code| code % 2 == 1).map(|code| WordId(code / 2))
    }

    /// A range that holds the words of `terms`, and none that other terms spell.
    pub fn words(&self, terms: Range<TermId>) -> Range<WordId> {
        match self.codes.get(terms.start.index()..terms.end.index()) {
            Some([only]) => WordId(only / 2)..WordId(only.div_ceil(2)),
            Some([first, .., last]) => WordId(first / 2)..WordId(last.div_ceil(2)),
            _ => WordId(0)..WordId(0),
        }
    }

    /// The first term of `word`, if it is one of `among`.
    pub fn find(&self, word: WordId, among: Range<TermId>) -> Option<TermId> {
        let codes = self.codes.get(among.start.index()..among.end.index())?;
        let term = TermId(
            among.start.0 + codes.partition_point(|&code| code <= word.0.saturating_mul(2)) as u32,
        );
        (term < among.end && self.word(term) == Some(word)).then_some(term)
    }

    /// The terms that spell the same word as `term`.
    pub fn spellings(&self, term: TermId) -> Range<TermId> {
        let (before, rest) = self.codes.split_at(term.index().min(self.codes.len()));
        let is_same = |code: &&u32| Some(*code) == rest.first();
        let (before, rest) = (
            before.iter().rev().take_while(is_same).count(),
            rest.iter().take_while(is_same).count(),
        );
        TermId(term.0 - before as u32)..TermId(term.0 + rest as u32)
    }

    /// No word has a better rank.
    pub fn best_rank(&self) -> Cost {
        self.by_rank.first().map_or(Cost::ZERO, RankedWord::rank)
    }

    /// The slice of [`places_by_cluster`](Self::places_by_cluster) for a cluster's share of `terms`.
    pub fn in_cluster(&self, cluster: usize, terms: Range<TermId>) -> Range<usize> {
        let (start, members) =
            (self.members.extent(cluster..cluster + 1).start, self.members.row(cluster));
        let at = |term| start + members.partition_point(|&member| member < term);
        at(terms.start)..at(terms.end)
    }
}

pub(super) fn write(terms: Terms, model: &Parts, out: &mut Writer) -> Result<(), BuildError> {
    let (mut codes, mut by_rank, mut word) = (Vec::new(), Vec::new(), WordId(0));
    for term in (0..terms.len() as u32).map(TermId) {
        let letters = terms.letters(term);
        while word.index() < model.len() && model.letters(word) < letters {
            word.0 += 1;
        }
        let is_word = word.index() < model.len() && model.letters(word) == letters;
        let code = 2 * word.0 + u32::from(is_word);
        if is_word && codes.last() != Some(&code) {
            by_rank.push(RankedWord { rank: model.entry(word).rank().0, word, term });
        }
        codes.push(code);
    }
    by_rank.par_sort_unstable_by_key(|ranked| (ranked.rank, ranked.word));
    let mut places = vec![u32::MAX; codes.len()];
    (0..).zip(&by_rank).for_each(|(place, ranked)| places[ranked.term.index()] = place);
    let mut members: Vec<_> =
        by_rank.iter().map(|ranked| (model.entry(ranked.word).cluster(), ranked.term)).collect();
    members.par_sort_unstable();
    let members = TableBuilder::of_sorted(members);

    out.section(&codes)?;
    out.section(&by_rank)?;
    Minima::write(places.iter().copied(), out, "distinct words")?;
    members.write(out, "distinct words")?;
    Minima::write(members.items.iter().map(|term| places[term.index()]), out, "distinct words")
}
