//! The phrase index: every pair of terms that stand next to each other somewhere.
//!
//! Sabale indexes a chosen set of common phrases. Indexing all pairs costs about as much as the
//! postings of single terms, needs no threshold, and proves that a phrase is *absent*, which is
//! what lets a search stop. A longer phrase is a chain of pairs.

use std::ops::Range;

use rayon::prelude::*;

use super::postings::{Postings, PostingsBuilder};
use crate::class::Class;
use crate::format::{BuildError, Damage, Sections, Table, TableBuilder, Writer};
use crate::forward::ForwardIndex;
use crate::ids::{RecordId, TermId};

#[derive(Clone, Copy)]
pub(crate) struct Bigrams<'a> {
    /// For each term, the terms that follow it, in order. A pair's key is its place in this table.
    followers: Table<'a, TermId>,
    /// Those of them that somewhere follow it with only punctuation between.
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
        mut seconds: &[T],
        terms: impl Fn(&T) -> Range<TermId>,
    ) -> impl Iterator<Item = Range<u32>> {
        let end = self.followers.extent(first.index()..first.index() + 1).end;
        let mut followers = self.followers(first);
        // The two lists leapfrog, so the work follows the shorter.
        std::iter::from_fn(move || {
            loop {
                let follower = *followers.first()?;
                seconds =
                    &seconds[seconds.partition_point(|second| terms(second).end <= follower)..];
                let wanted = terms(seconds.split_off_first()?);
                followers = &followers[followers.partition_point(|&term| term < wanted.start)..];
                let start = end - followers.len();
                let count = followers.partition_point(|&term| term < wanted.end);
                followers = &followers[count..];
                if count > 0 {
                    return Some(start as u32..(start + count) as u32);
                }
            }
        })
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
        let (mut entries, mut linked): (Vec<(u64, RecordId)>, _) = (Vec::new(), Vec::new());
        for (record, tokens) in forward.iter() {
            for &[first, second] in tokens.array_windows().filter(|[first, _]| !first.ends()) {
                let class = first.class().followed_by(second.class()).index() as u64;
                let pair = u64::from(first.term().0) << 24 | u64::from(second.term().0);
                entries.push((pair << 8 | class, record));
                linked.extend(second.is_linked().then_some((first.term(), second.term())));
            }
        }
        entries.par_sort_unstable();
        entries.dedup();
        linked.par_sort_unstable();
        linked.dedup();
        let linked = TableBuilder::of_sorted(
            linked.into_iter().map(|(first, second)| (first.index(), second)),
        );
        let mut bigrams = Self { linked, ..Self::default() };
        for same in entries.chunk_by(|a, b| a.0 >> 8 == b.0 >> 8) {
            let pair = same[0].0 >> 8;
            bigrams.followers.push_to((pair >> 24) as usize, TermId(pair as u32 & 0xff_ffff));
            bigrams.postings.next_key();
            for &(key, record) in same {
                bigrams.postings.push(Class::at(key as usize & 0xff), record);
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
