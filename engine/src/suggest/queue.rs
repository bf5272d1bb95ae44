//! The priority queue from which the last word of a suggestion is drawn.
//!
//! It is a lazy k-way merge. A group of trie nodes first enters unopened, under a lower bound on
//! the cost of its words. Once it reaches the front it is opened as a stream of words in the order
//! of their ranks, and from then on the queue holds only the stream's best word.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::priced_span::PricedSpan;
use crate::format::OrderedUnion;
use crate::ids::{TermId, WordId};
use crate::score::Cost;
use crate::segment::clustered::Clustered;

/// Below a node with fewer terms than this, trying them all is less work than going by cluster.
const CLUSTERED_FROM: usize = 256;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Item {
    /// The nodes whose typos have this cost, and that are too small to go by cluster.
    Unclustered { typo_cost: Cost },
    /// The other nodes whose typos have this cost, in one cluster's trie.
    Cluster { typo_cost: Cost, cluster: u16 },
    /// A word that ends a known phrase, with the number of its span.
    Follower { span: u32 },
    /// The followers that were left out of the queue.
    FurtherFollowers,
    /// The best word of an opened stream, with its term.
    Head { stream: u32, term: TermId },
}

/// An item under a lower bound on its cost. Ties go to the earlier word, as they do among
/// suggestions. Unopened nodes have word 0, so they are opened before any word that they tie with.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Queued {
    pub bound: Cost,
    pub word: WordId,
    pub item: Item,
}

/// Keeps at least the best so many of the followers that it is offered.
pub(super) struct BestFollowers {
    wanted: usize,
    kept: Vec<Queued>,
    /// No follower that was left out comes before this one.
    best_left_out: Option<Queued>,
}

impl BestFollowers {
    pub fn new(wanted: usize) -> Self {
        Self { wanted, kept: Vec::new(), best_left_out: None }
    }

    #[inline]
    pub fn offer(&mut self, follower: Queued) {
        if self.best_left_out.is_some_and(|left_out| follower >= left_out) {
            return;
        }
        self.kept.push(follower);
        if self.kept.len() / 2 > self.wanted {
            let (_, &mut left_out, _) = self.kept.select_nth_unstable(self.wanted);
            self.best_left_out = Some(left_out);
            self.kept.truncate(self.wanted);
        }
    }

    /// The followers that were kept, and one item for all the others.
    pub fn into_items(mut self) -> Vec<Queued> {
        let further = |left_out| Queued { item: Item::FurtherFollowers, ..left_out };
        self.kept.extend(self.best_left_out.map(further));
        self.kept
    }
}

/// Words in the order of their ranks, each at the same further cost.
pub(super) struct Stream<'a> {
    ordinals: OrderedUnion<'a>,
    further: Cost,
}

/// Gives words by a lower bound on their cost, and then alphabetically.
pub(super) struct Queue<'a> {
    pub(super) clustered: &'a Clustered<'a>,
    pub(super) spans: &'a [PricedSpan],
    /// Whether a word's cost depends on its cluster at all.
    pub(super) by_cluster: bool,
    pub(super) heap: BinaryHeap<Reverse<Queued>>,
    pub(super) streams: Vec<Stream<'a>>,
}

impl<'a> Queue<'a> {
    /// Whether the terms of `span` are searched cluster by cluster.
    pub(super) fn is_large(&self, span: &PricedSpan) -> bool {
        self.by_cluster && span.terms.end.index() - span.terms.start.index() >= CLUSTERED_FROM
    }

    /// Opens the nodes that `item` stands for, which cost `further` besides their ranks.
    pub(super) fn open(&mut self, item: Item, further: Cost) {
        let clustered = self.clustered;
        let ordinals = match item {
            Item::Cluster { typo_cost, cluster } => {
                let mut ordinals = OrderedUnion::new(&clustered.ordinals_by_cluster);
                for span in self.spans {
                    if span.cost == typo_cost && self.is_large(span) {
                        ordinals
                            .add(clustered.in_cluster(cluster.into(), span.terms.clone()), false);
                    }
                }
                ordinals
            }
            Item::Unclustered { typo_cost } => {
                let mut ordinals = OrderedUnion::new(&clustered.ordinals);
                for span in self.spans {
                    if span.cost == typo_cost && !self.is_large(span) {
                        ordinals.add(span.terms.start.index()..span.terms.end.index(), false);
                    }
                }
                ordinals
            }
            Item::Follower { .. } | Item::FurtherFollowers | Item::Head { .. } => return,
        };
        self.streams.push(Stream { ordinals, further });
        self.advance(self.streams.len() as u32 - 1);
    }

    /// Queues the next word of the stream with this `number`, if it has one.
    pub(super) fn advance(&mut self, number: u32) {
        let stream = &mut self.streams[number as usize];
        let Some(ordinal) = stream.ordinals.next(u32::MAX) else { return };
        let Some(next) = self.clustered.by_rank.get(ordinal as usize) else { return };
        self.heap.push(Reverse(Queued {
            bound: stream.further + next.rank(),
            word: next.word,
            item: Item::Head { stream: number, term: next.term },
        }));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_item_stands_before_all_the_followers_that_are_left_out() {
        let follower = |word: u32| Queued {
            bound: Cost(word * 37 % 101),
            word: WordId(word),
            item: Item::Follower { span: 0 },
        };
        let mut best = BestFollowers::new(4);
        (0..100).for_each(|word| best.offer(follower(word)));
        let mut items = best.into_items();
        items.sort_unstable();
        let mut all = Vec::from_iter((0..100).map(follower));
        all.sort_unstable();

        let further = items.pop().unwrap();
        assert!((4..10).contains(&items.len()) && items == all[..items.len()]);
        assert!(further == Queued { item: Item::FurtherFollowers, ..all[items.len()] });
    }
}
