//! The ranked trie over a dictionary's terms.
//!
//! Nodes lie in breadth-first order, so a node's children are consecutive and end where the next
//! node's begin. Terms are numbered alphabetically, so the terms below a node are a range. Each
//! node also carries a lower bound on the best record below it (Wien §3).
//!
//! Once a branch holds only one word it stops, as in a trie with tail compression, and the rest of
//! that word, its *tail*, is read from the term's text. A child of the root has no tail, so one
//! with no children is a word of one letter. The terms `car`, `cart` and `dog` give:
//!
//! ```text
//! root ─┬─ c ── a ── r (a word) ── t (a word)
//!       └─ d ── o (with the tail "g")
//! ```

use std::ops::Range;

use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

use super::terms::{Terms, TermsBuilder};
use crate::format::{BuildError, Damage, Sections, Writer, width};
use crate::ids::{RecordId, TermId};
use crate::prefetch::prefetch;

/// A set of letters that may have false members: one bit for all digits, one for each of `a` to
/// `z`, and five shared by every other letter.
pub(crate) type LetterSet = u32;

pub(crate) const DIGITS: LetterSet = 1;
pub(crate) const LATIN: LetterSet = ((1 << 26) - 1) << 1;
/// The first of the five bits that the letters after `z` share.
pub(crate) const BEYOND_Z: LetterSet = 1 << 27;

/// The set of one letter. Folding leaves only digits below `a`, which is 0x61.
pub(crate) fn letter_bit(letter: u32) -> LetterSet {
    match letter {
        0..0x61 => DIGITS,
        0x61..=0x7a => 1 << (letter - 0x60),
        _ => BEYOND_Z << (letter % 5),
    }
}

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub(crate) struct Node {
    /// Bits 0 to 20 hold the letter that leads here, bits 21 to 24 the count of children that are
    /// digits, and bits 25 and 26 the flags `IS_WORD` and `HAS_TAIL`.
    packed: u32,
    pub first_child: u32,
    /// The high 24 bits hold the first term below this node. The low byte holds the number of the
    /// best record, rounded down to a float with five bits of exponent and three of mantissa.
    first: u32,
    /// The letters that can come next.
    pub next: LetterSet,
    /// The letters that come anywhere below.
    pub below: LetterSet,
}

impl Node {
    const DIGITS_SHIFT: u32 = 21;
    const IS_WORD: u32 = 1 << 25;
    const HAS_TAIL: u32 = 1 << 26;

    pub fn letter(&self) -> u32 {
        self.packed & ((1 << Self::DIGITS_SHIFT) - 1)
    }

    pub fn first_term(&self) -> TermId {
        TermId(self.first >> 8)
    }

    /// A lower bound on the records that hold a term below the node. The true best record's number
    /// is at most an eighth greater.
    pub fn best(&self) -> RecordId {
        let exponent = self.first >> 3 & 0x1f;
        let mantissa = self.first & 7;
        RecordId(if exponent == 0 { mantissa } else { (8 | mantissa) << (exponent - 1) })
    }

    /// Whether the path to this node spells a whole word.
    pub fn is_word(&self) -> bool {
        self.packed & Self::IS_WORD != 0
    }

    pub fn has_tail(&self) -> bool {
        self.packed & Self::HAS_TAIL != 0
    }

    /// How many children come before the one for `bit`, which is one of `a` to `z`, or beyond.
    pub fn children_before(&self, bit: LetterSet) -> usize {
        let digits = (self.packed >> Self::DIGITS_SHIFT) & 0xf;
        (digits + (self.next & LATIN & (bit - 1)).count_ones()) as usize
    }

    fn new(letter: char, first_term: usize, best: RecordId) -> Self {
        // The four highest bits of the record's number are kept. Adding them carries the leading 1
        // into the exponent, which leaves three bits of mantissa.
        let dropped = width(best.0).saturating_sub(4);
        let first = (first_term as u32) << 8 | (8 * dropped + (best.0 >> dropped));
        Self { packed: letter.into(), first_child: 0, first, next: 0, below: 0 }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Trie<'a> {
    /// The root comes first. The last node only ends the children of the one before.
    pub nodes: &'a [Node],
    /// The indexes of the root's children beyond `z` that have a digit or a Latin letter below
    /// them. The others, which may be thousands, are of no use to a word with no other letter.
    pub mixed: &'a [u32],
    pub terms: Terms<'a>,
}

impl<'a> Trie<'a> {
    pub fn read(sections: &mut Sections<'a>) -> Result<Self, Damage> {
        Ok(Self { nodes: sections.next()?, mixed: sections.next()?, terms: Terms::read(sections)? })
    }

    /// Asks for a `node`, and for the next, which says where its children and terms end.
    #[inline]
    pub fn prefetch(&self, node: u32) {
        prefetch(self.nodes.get(node as usize));
        prefetch(self.nodes.get(node as usize + 1).map(|next| &next.first));
    }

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

pub(crate) struct TrieBuilder {
    nodes: Vec<Node>,
    mixed: Vec<u32>,
    terms: TermsBuilder,
}

impl TrieBuilder {
    /// The trie of some `terms`, given each one's `best` record.
    pub fn of(terms: TermsBuilder, best: &[RecordId]) -> Self {
        let mut trie = Self { nodes: nodes(terms.view(), best), mixed: Vec::new(), terms };
        let is_mixed =
            |node: &Node| node.letter() > 'z'.into() && node.below & (DIGITS | LATIN) != 0;
        let (_, children) = trie.view().children(0);
        let children = (0..).zip(children);
        trie.mixed = children.filter(|(_, node)| is_mixed(node)).map(|(index, _)| index).collect();
        trie
    }

    pub fn view(&self) -> Trie<'_> {
        Trie { nodes: &self.nodes, mixed: &self.mixed, terms: self.terms.view() }
    }

    pub(crate) fn write(&self, out: &mut Writer) -> Result<(), BuildError> {
        out.section(&self.nodes)?;
        out.section(&self.mixed)?;
        self.terms.write(out)
    }
}

/// What the builder knows of a node beyond what is stored.
#[derive(Clone, Copy)]
struct Extent {
    /// Where the node's terms end.
    end: u32,
    /// How many bytes of those terms the path to the node spells.
    bytes: u8,
}

/// Builds the nodes breadth first, with the list of nodes as the queue.
fn nodes(terms: Terms, best: &[RecordId]) -> Vec<Node> {
    let words: Vec<_> = (0..terms.len() as u32).map(|term| terms.letters(TermId(term))).collect();
    let best_of = |range: Range<usize>| best[range].iter().copied().min().unwrap_or(RecordId::END);
    let mut nodes = vec![Node::new('\0', 0, best_of(0..words.len()))];
    let mut extents = vec![Extent { end: words.len() as u32, bytes: 0 }];
    let mut at = 0;
    while let Some(&extent) = extents.get(at) {
        let end = extent.end as usize;
        let bytes = usize::from(extent.bytes);
        let mut node = Node { first_child: nodes.len() as u32, ..nodes[at] };
        let mut start = node.first_term().index();
        // Only a node below the root's children may have a tail.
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
            extents.push(Extent { end: child_end as u32, bytes: prefix.len() as u8 });
            start = child_end;
        }
        nodes[at] = node;
        at += 1;
    }
    // A sentinel ends the children and the terms of the last real node.
    let first_child = nodes.len() as u32;
    nodes.push(Node { first_child, ..Node::new('\0', words.len(), RecordId::END) });
    // Children come after their parent, so one backward pass gathers the letters below each node.
    for at in (0..nodes.len() - 1).rev() {
        let children = &nodes[nodes[at].first_child as usize..nodes[at + 1].first_child as usize];
        nodes[at].below |= children.iter().fold(nodes[at].next, |set, child| set | child.below);
    }
    nodes
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_nodes_best_record_is_rounded_down_by_an_eighth_at_most() {
        for record in (0..600).chain((9..32).map(|bit| u32::MAX >> (31 - bit))) {
            let node = Node::new('a', 0xff_ffff, RecordId(record));
            assert!((record - record / 8..=record).contains(&node.best().0), "{record}");
            assert_eq!(node.first_term(), TermId(0xff_ffff));
        }
    }
}
