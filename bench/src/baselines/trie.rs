//! The sorted trie of §3.1, and the rows of edit distances that walk it.

use foretype_engine::Model;

pub(super) struct Node {
    pub letter: char,
    /// The best rank at or below this node.
    pub best: u32,
    /// The word that ends here, with its rank.
    pub word: Option<(u32, u32)>,
    /// The best first.
    pub children: Vec<u32>,
}

/// A trie in which each node has the best rank below it, and its children in that order.
pub struct Trie {
    pub(super) nodes: Vec<Node>,
    /// The cost of an edit, in hundredths of a point.
    pub(super) typo: u32,
}

impl Trie {
    /// The trie of a model's words.
    pub fn new(model: &Model, typo: f64) -> Self {
        let node = |letter| Node { letter, best: u32::MAX, word: None, children: Vec::new() };
        let mut nodes = vec![node('\0')];
        for (number, word) in (0..).zip(model.words()) {
            let rank = (word.rank.points() * 100.0).round() as u32;
            let mut at = 0;
            nodes[0].best = nodes[0].best.min(rank);
            for letter in word.letters.chars() {
                // The words come in order, so only the last child can be the one.
                if nodes[at]
                    .children
                    .last()
                    .is_none_or(|&child| nodes[child as usize].letter != letter)
                {
                    let child = nodes.len() as u32;
                    nodes[at].children.push(child);
                    nodes.push(node(letter));
                }
                at = nodes[at].children[nodes[at].children.len() - 1] as usize;
                nodes[at].best = nodes[at].best.min(rank);
            }
            nodes[at].word = Some((number, rank));
        }
        let bests: Vec<_> = nodes.iter().map(|node| node.best).collect();
        for node in &mut nodes {
            node.children.sort_by_key(|&child| bests[child as usize]);
        }
        Self { nodes, typo: (typo * 100.0).round() as u32 }
    }

    pub(super) fn node(&self, number: u32) -> &Node {
        &self.nodes[number as usize]
    }
}

/// A node, with the distances from its prefix to every prefix of the typed word (§4.9.2).
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Position {
    pub node: u32,
    row: Vec<u8>,
    above: Vec<u8>,
    /// The least distance from the typed word to a prefix of this node's.
    pub closest: u8,
}

impl Position {
    pub fn root(typed: &[char]) -> Self {
        Self {
            node: 0,
            row: (0..=typed.len() as u8).collect(),
            above: Vec::new(),
            closest: typed.len() as u8,
        }
    }

    pub fn child(&self, trie: &Trie, node: u32, typed: &[char]) -> Self {
        let letter = trie.node(node).letter;
        let previous = trie.node(self.node).letter;
        let mut row = vec![self.row[0].saturating_add(1)];
        for at in 1..=typed.len() {
            let mut best = (self.row[at - 1] + u8::from(typed[at - 1] != letter))
                .min(self.row[at] + 1)
                .min(row[at - 1] + 1);
            if at > 1
                && !self.above.is_empty()
                && (typed[at - 2], typed[at - 1]) == (letter, previous)
            {
                best = best.min(self.above[at - 2] + 1);
            }
            row.push(best);
        }
        Self { node, closest: self.closest.min(row[typed.len()]), row, above: self.row.clone() }
    }

    /// The edits with which the word that ends here matches: as a completion if `is_open`.
    pub fn edits(&self, is_open: bool) -> u8 {
        if is_open { self.closest } else { self.row[self.row.len() - 1] }
    }

    /// The fewest edits with which any word below can match.
    pub fn fewest_edits(&self, is_open: bool) -> u8 {
        self.row.iter().copied().fold(self.edits(is_open), u8::min)
    }
}
