//! The bigram index: a posting list for every pair of terms that are adjacent somewhere.
//!
//! It is also known as a biword or next-word index. The value `new york city` has the bigrams
//! `new york` and `york city`, and a longer phrase is a chain of bigrams.
//!
//! Sabale indexes a chosen set of common phrases. Indexing all bigrams costs about as much as the
//! postings of single terms, needs no threshold, and proves that a phrase is *absent*, which is
//! what lets a search stop.

use std::ops::Range;

use rayon::prelude::*;

use super::postings::{Postings, PostingsBuilder};
use crate::class::Class;
use crate::format::{BuildError, Damage, Sections, Table, TableBuilder, Writer};
use crate::forward::{ForwardIndex, Token};
use crate::ids::{RecordId, TermId};

#[derive(Clone, Copy)]
pub(crate) struct Bigrams<'a> {
    /// For each term, the terms that follow it, in order. A bigram's key is its index among all the
    /// items of this table.
    followers: Table<'a, TermId>,
    /// For each term, the terms that somewhere follow it with only punctuation between, as in
    /// `AT&T`.
    linked: Table<'a, TermId>,
    pub postings: Postings<'a>,
}

impl<'a> Bigrams<'a> {
    pub fn read(sections: &mut Sections<'a>) -> Result<Self, Damage> {
        Ok(Self {
            followers: Table::read(sections)?,
            linked: Table::read(sections)?,
            postings: Postings::read(sections)?,
        })
    }

    pub fn followers(&self, term: TermId) -> &'a [TermId] {
        self.followers.row(term.index())
    }

    pub fn linked_after(&self, term: TermId) -> &'a [TermId] {
        self.linked.row(term.index())
    }

    /// The ranges of keys for `first` followed by a term in `seconds`, which are sorted and
    /// disjoint. `terms` gives the range of each.
    pub fn keys<T>(
        &self,
        first: TermId,
        seconds: &[T],
        terms: impl Fn(&T) -> Range<TermId>,
    ) -> impl Iterator<Item = Range<u32>> {
        self.keys_by_second(first, seconds, terms).map(|(_, keys)| keys)
    }

    /// The same ranges of keys, each with its entry of `seconds`.
    pub fn keys_by_second<'s, T>(
        &self,
        first: TermId,
        mut seconds: &'s [T],
        terms: impl Fn(&T) -> Range<TermId>,
    ) -> impl Iterator<Item = (&'s T, Range<u32>)> {
        let end = self.followers.extent(first.index()..first.index() + 1).end;
        let mut followers = self.followers(first);
        // The two lists leapfrog, so the work follows the shorter.
        std::iter::from_fn(move || {
            loop {
                let follower = *followers.first()?;
                seconds =
                    &seconds[seconds.partition_point(|second| terms(second).end <= follower)..];
                let second = seconds.split_off_first()?;
                let wanted = terms(second);
                followers = &followers[followers.partition_point(|&term| term < wanted.start)..];
                let start = end - followers.len();
                let count = followers.partition_point(|&term| term < wanted.end);
                followers = &followers[count..];
                if count > 0 {
                    return Some((second, start as u32..(start + count) as u32));
                }
            }
        })
    }
}

/// One occurrence of a bigram. Occurrences sort by first term, second term, class and record.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Occurrence {
    /// The first term and the second in 24 bits each, above the class in the low 8.
    packed: u64,
    record: RecordId,
}

impl Occurrence {
    fn new(first: Token, second: Token, record: RecordId) -> Self {
        let class = first.class().followed_by(second.class()).index() as u64;
        let bigram = u64::from(first.term().0) << 24 | u64::from(second.term().0);
        Self { packed: bigram << 8 | class, record }
    }

    fn bigram(self) -> u64 {
        self.packed >> 8
    }

    fn first(self) -> TermId {
        TermId((self.bigram() >> 24) as u32)
    }

    fn second(self) -> TermId {
        TermId(self.bigram() as u32 & 0xff_ffff)
    }

    fn class(self) -> Class {
        Class::at(self.packed as usize & 0xff)
    }
}

#[derive(Default)]
pub(super) struct BigramsBuilder {
    followers: TableBuilder<TermId>,
    linked: TableBuilder<TermId>,
    postings: PostingsBuilder,
}

impl BigramsBuilder {
    pub fn of(forward: ForwardIndex) -> Self {
        let mut occurrences = Vec::new();
        let mut linked = Vec::new();
        for (record, tokens) in forward.iter() {
            for &[first, second] in tokens.array_windows() {
                // A bigram never spans two values.
                if first.ends() {
                    continue;
                }
                occurrences.push(Occurrence::new(first, second, record));
                if second.is_linked() {
                    linked.push((first.term(), second.term()));
                }
            }
        }
        occurrences.par_sort_unstable();
        occurrences.dedup();
        linked.par_sort_unstable();
        linked.dedup();
        let linked = TableBuilder::of_sorted(
            linked.into_iter().map(|(first, second)| (first.index(), second)),
        );
        let mut bigrams = Self { linked, ..Self::default() };
        for same in occurrences.chunk_by(|a, b| a.bigram() == b.bigram()) {
            bigrams.followers.push_to(same[0].first().index(), same[0].second());
            bigrams.postings.next_key();
            for occurrence in same {
                bigrams.postings.push(occurrence.class(), occurrence.record);
            }
        }
        bigrams.followers.end_row();
        bigrams
    }

    pub fn write(self, out: &mut Writer) -> Result<(), BuildError> {
        self.followers.write(out, "pairs of words")?;
        self.linked.write(out, "pairs of words")?;
        self.postings.write(out)
    }
}
