//! The naive search of §4.4: keeps every active node, and at each keystroke takes every word below
//! them.

use std::collections::HashMap;

use super::{Found, Trie};

/// One search box.
pub struct Naive<'a> {
    trie: &'a Trie,
    budget: u8,
    /// The active nodes with their edits, after the latest keystroke and after the one before.
    active: [HashMap<u32, u8>; 2],
    latest: char,
}

impl<'a> Naive<'a> {
    /// A box with nothing typed, which allows `budget` edits.
    pub fn new(trie: &'a Trie, budget: u8) -> Self {
        let mut naive = Self { trie, budget, active: Default::default(), latest: '\0' };
        let mut active = HashMap::new();
        naive.activate(0, 0, &mut active);
        naive.active[0] = active;
        naive
    }

    /// Activates a node, and those that inserting letters leads to.
    fn activate(&self, node: u32, edits: u8, active: &mut HashMap<u32, u8>) {
        if edits <= self.budget && active.get(&node).is_none_or(|&known| edits < known) {
            active.insert(node, edits);
            for &child in &self.trie.node(node).children {
                self.activate(child, edits + 1, active);
            }
        }
    }

    fn child(&self, node: u32, letter: char) -> Option<u32> {
        self.trie
            .node(node)
            .children
            .iter()
            .copied()
            .find(|&child| self.trie.node(child).letter == letter)
    }

    /// Types one more letter, and returns the best `k` words.
    pub fn press(&mut self, letter: char, k: usize) -> Vec<Found> {
        let mut next = HashMap::new();
        for (&node, &edits) in &self.active[0] {
            self.activate(node, edits + 1, &mut next);
            for &child in &self.trie.node(node).children {
                self.activate(
                    child,
                    edits + u8::from(self.trie.node(child).letter != letter),
                    &mut next,
                );
            }
        }
        for (&node, &edits) in &self.active[1] {
            if let Some(swapped) =
                self.child(node, letter).and_then(|child| self.child(child, self.latest))
            {
                self.activate(swapped, edits + 1, &mut next);
            }
        }
        self.active = [next, std::mem::take(&mut self.active[0])];
        self.latest = letter;

        let mut found = Vec::new();
        let mut pending: Vec<_> =
            self.active[0].iter().map(|(&node, &edits)| (node, edits)).collect();
        while let Some((node, edits)) = pending.pop() {
            let node = self.trie.node(node);
            found.extend(
                node.word.map(|(word, rank)| (rank + self.trie.typo * u32::from(edits), word)),
            );
            pending.extend(node.children.iter().map(|&child| (child, edits)));
        }
        found.sort_unstable();
        let mut best: Vec<Found> = Vec::new();
        for one in found {
            if best.len() == k {
                break;
            }
            if best.iter().all(|other| other.1 != one.1) {
                best.push(one);
            }
        }
        best
    }
}
