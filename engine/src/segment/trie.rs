//! The ranked trie over a segment's terms.
//!
//! Nodes lie in breadth-first order, so a node's children are consecutive and end where the next
//! node's begin. Terms are numbered alphabetically, so the terms below a node are a range. Each
//! node also carries the best record below it (Wien §3). Once a branch holds only one word it
//! stops, and the rest of that word, its *tail*, is read from the term's text. A child of the root has
//! no tail, so one with no children is a word of one letter.

use std::ops::Range;

use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

use super::terms::Terms;
use crate::ids::{RecordId, TermId};

/// A set of letters that may have false members: one bit for all digits, one for each of `a` to
/// `z`, and five shared by every other letter.
pub(crate) type LetterSet = u32;

pub(crate) const DIGITS: LetterSet = 1;
pub(crate) const LATIN: LetterSet = ((1 << 26) - 1) << 1;

pub(crate) fn letter_bit(letter: u32) -> LetterSet {
    match letter {
        0..0x61 => DIGITS,
        0x61..=0x7a => 1 << (letter - 0x60),
        _ => 1 << (27 + letter % 5),
    }
}

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub(crate) struct Node {
    /// The letter that leads here, the count of children that are digits, and two flags.
    packed: u32,
    pub first_child: u32,
    pub first_term: TermId,
    /// The letters that can come next.
    pub next: LetterSet,
    /// The letters that come anywhere below.
    pub below: LetterSet,
    /// The lowest-numbered record that holds a term below this node.
    pub best: RecordId,
}

impl Node {
    const DIGITS_SHIFT: u32 = 21;
    const IS_WORD: u32 = 1 << 25;
    const HAS_TAIL: u32 = 1 << 26;

    pub fn letter(&self) -> u32 {
        self.packed & ((1 << Self::DIGITS_SHIFT) - 1)
    }

    /// Whether the path to this node spells a whole word.
    pub fn is_word(&self) -> bool {
        self.packed & Self::IS_WORD != 0
    }

    pub fn has_tail(&self) -> bool {
        self.packed & Self::HAS_TAIL != 0
    }

    /// How many children come before the one for `bit`, which is one of `a` to `z`.
    pub fn children_before(&self, bit: LetterSet) -> usize {
        let digits = (self.packed >> Self::DIGITS_SHIFT) & 0xf;
        (digits + (self.next & LATIN & (bit - 1)).count_ones()) as usize
    }

    fn new(letter: char, first_term: usize, best: RecordId) -> Self {
        Self {
            packed: letter.into(),
            first_child: 0,
            first_term: TermId(first_term as u32),
            next: 0,
            below: 0,
            best,
        }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Trie<'a> {
    /// The root comes first. The last node only ends the children of the one before.
    pub nodes: &'a [Node],
    pub terms: Terms<'a>,
}

impl<'a> Trie<'a> {
    /// The number of `node`'s first child, and all its children.
    pub fn children(&self, node: u32) -> (u32, &'a [Node]) {
        match self.nodes.get(node as usize..node as usize + 2) {
            Some([this, next]) => {
                let range = this.first_child as usize..next.first_child as usize;
                (this.first_child, self.nodes.get(range).unwrap_or_default())
            }
            _ => (0, &[]),
        }
    }
}

/// Builds the nodes for `terms`, given each term's best record.
pub(crate) fn build(terms: Terms, best: &[RecordId]) -> Vec<Node> {
    let words: Vec<_> = (0..terms.len() as u32).map(|term| terms.letters(TermId(term))).collect();
    let best_of = |range: Range<usize>| best[range].iter().copied().min().unwrap_or(RecordId::END);
    let mut nodes = vec![Node::new('\0', 0, best_of(0..words.len()))];
    // For each node, where its terms end and how many bytes of them it spells.
    let mut extents = vec![(words.len() as u32, 0u8)];
    let mut at = 0;
    while let Some(&(end, bytes)) = extents.get(at) {
        let (end, bytes) = (end as usize, usize::from(bytes));
        let mut node = Node { first_child: nodes.len() as u32, ..nodes[at] };
        let mut start = node.first_term.index();
        let is_deep = at > 0 && bytes > char::from_u32(node.letter()).map_or(0, char::len_utf8);
        let one_word = is_deep && words[start] == words[end - 1];
        while start < end {
            let word = words[start];
            let Some(letter) = word[bytes..].chars().next() else {
                node.packed |= Node::IS_WORD;
                start += 1;
                continue;
            };
            node.next |= letter_bit(letter.into());
            if one_word {
                node.packed |= Node::HAS_TAIL;
                node.below =
                    word[bytes..].chars().fold(0, |set, letter| set | letter_bit(letter.into()));
                break;
            }
            let prefix = &word[..bytes + letter.len_utf8()];
            let child_end =
                start + words[start..end].partition_point(|word| word.starts_with(prefix));
            node.packed += u32::from(letter.is_ascii_digit()) << Node::DIGITS_SHIFT;
            nodes.push(Node::new(letter, start, best_of(start..child_end)));
            extents.push((child_end as u32, prefix.len() as u8));
            start = child_end;
        }
        nodes[at] = node;
        at += 1;
    }
    let first_child = nodes.len() as u32;
    nodes.push(Node { first_child, ..Node::new('\0', words.len(), RecordId::END) });
    for at in (0..nodes.len() - 1).rev() {
        let children = &nodes[nodes[at].first_child as usize..nodes[at + 1].first_child as usize];
        nodes[at].below |= children.iter().fold(nodes[at].next, |set, child| set | child.below);
    }
    nodes
}
