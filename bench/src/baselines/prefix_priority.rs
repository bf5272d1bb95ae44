//! The index-prefix priority search of §4.9: best first over nodes of the trie, each of which
//! carries its own edit distances, so that no word is found twice.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::trie::Position;
use super::{Found, Trie};

/// At one cost, nodes come before words, so that words of equal cost come out in their order.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Item {
    /// The children of a node, from this one on.
    Children(usize, Position),
    Word(u32),
}

/// The words that match one typed word, best first.
pub struct PrefixPriority<'a> {
    trie: &'a Trie,
    typed: Vec<char>,
    budget: u8,
    is_open: bool,
    queue: BinaryHeap<Reverse<(u32, Item)>>,
}

impl<'a> PrefixPriority<'a> {
    /// Words are completions of `typed` if `is_open`, and otherwise match it whole.
    pub fn new(trie: &'a Trie, typed: &str, budget: u8, is_open: bool) -> Self {
        let mut search = Self {
            trie,
            typed: typed.chars().collect(),
            budget,
            is_open,
            queue: BinaryHeap::new(),
        };
        search.push_children(0, Position::root(&search.typed));
        search
    }

    fn push_children(&mut self, first: usize, parent: Position) {
        let edits = parent.fewest_edits(self.is_open);
        if let Some(&child) =
            self.trie.node(parent.node).children.get(first).filter(|_| edits <= self.budget)
        {
            self.queue.push(Reverse((
                self.trie.node(child).best + self.trie.typo * u32::from(edits),
                Item::Children(first, parent),
            )));
        }
    }
}

impl Iterator for PrefixPriority<'_> {
    type Item = Found;

    fn next(&mut self) -> Option<Found> {
        loop {
            let (place, parent) = match self.queue.pop()?.0 {
                (cost, Item::Word(word)) => return Some((cost, word)),
                (_, Item::Children(place, parent)) => (place, parent),
            };
            let child =
                parent.child(self.trie, self.trie.node(parent.node).children[place], &self.typed);
            let edits = child.edits(self.is_open);
            if let Some((word, rank)) =
                self.trie.node(child.node).word.filter(|_| edits <= self.budget)
            {
                self.queue
                    .push(Reverse((rank + self.trie.typo * u32::from(edits), Item::Word(word))));
            }
            self.push_children(0, child);
            self.push_children(place + 1, parent);
        }
    }
}
