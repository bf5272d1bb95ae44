//! The priority queue from which the last word of a suggestion is drawn.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::format::OrderedUnion;
use crate::fuzzy::Span;
use crate::ids::{TermId, WordId};
use crate::score::Cost;
use crate::segment::clustered::Clustered;

/// Below a node with fewer terms than this, trying them all is less work than going by cluster.
const CLUSTERED_FROM: usize = 256;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Item {
    /// The nodes with this many edits that are too small to go by cluster.
    Unclustered(u8),
    /// The other nodes with this many edits, in one cluster's trie.
    Cluster(u8, u16),
    /// A word that ends a known phrase, with the number of its span.
    Follower(u32),
    /// The best word of an opened stream, with its term.
    Head(u32, TermId),
}

/// Words in the order of their ranks, each at the same further cost.
pub(super) struct Stream<'a> {
    pub(super) ordinals: OrderedUnion<'a>,
    pub(super) further: Cost,
}

/// Gives words by a lower bound on their cost, and then alphabetically.
pub(super) struct Queue<'a> {
    pub(super) clustered: &'a Clustered<'a>,
    pub(super) spans: &'a [Span],
    pub(super) by_cluster: bool,
    pub(super) heap: BinaryHeap<Reverse<(Cost, WordId, Item)>>,
    pub(super) streams: Vec<Stream<'a>>,
}

impl<'a> Queue<'a> {
    pub(super) fn is_large(&self, span: &Span) -> bool {
        self.by_cluster && span.end.index() - span.start.index() >= CLUSTERED_FROM
    }

    /// Opens the nodes that `item` stands for, which cost `further` besides their ranks.
    pub(super) fn open(&mut self, item: Item, further: Cost) {
        let (edits, cluster) = match item {
            Item::Cluster(edits, cluster) => (edits, Some(usize::from(cluster))),
            Item::Unclustered(edits) => (edits, None),
            Item::Follower(_) | Item::Head(..) => return,
        };
        let mut ordinals = OrderedUnion::new(if cluster.is_some() {
            &self.clustered.ordinals_by_cluster
        } else {
            &self.clustered.ordinals
        });
        for span in self
            .spans
            .iter()
            .filter(|span| span.prefix_edits == edits && self.is_large(span) == cluster.is_some())
        {
            let all = span.start.index()..span.end.index();
            ordinals.add(
                cluster.map_or(all, |cluster| self.clustered.in_cluster(cluster, span.terms())),
                false,
            );
        }
        self.streams.push(Stream { ordinals, further });
        self.advance(self.streams.len() as u32 - 1);
    }

    pub(super) fn advance(&mut self, number: u32) {
        let stream = &mut self.streams[number as usize];
        if let Some(next) = stream
            .ordinals
            .next(u32::MAX)
            .and_then(|ordinal| self.clustered.by_rank.get(ordinal as usize))
        {
            self.heap.push(Reverse((
                stream.further + next.rank(),
                next.word,
                Item::Head(number, next.term),
            )));
        }
    }
}
