//! Walks the trie with a word's automaton, and collects the terms that the word matches.

use super::automaton::{Automaton, Rows, State, TOO_FAR};
use super::{Expansion, Pattern, Span};
use crate::ids::{RecordId, TermId};
use crate::segment::trie::{DIGITS, LATIN, Node, Trie};

/// A place in the trie at which the word is still within its budget.
#[derive(Clone, Copy, Debug)]
pub(super) struct ActiveNode {
    node: u32,
    /// Where the node's terms end.
    end: TermId,
    /// How many letters lead here. In a tail, that is more than lead to the node.
    depth: usize,
    state: State,
}

/// The closest match among the prefixes above a node, which every term below it shares.
#[derive(Clone, Copy)]
struct Cover {
    edits: u8,
    best: RecordId,
}

const UNCOVERED: Cover = Cover { edits: TOO_FAR, best: RecordId::END };

struct Walk<'a> {
    trie: Trie<'a>,
    automaton: Automaton,
    pattern: Pattern<'a>,
    /// The deepest level whose states do not depend on what is typed next.
    active_depth: usize,
    /// The terms before this one are dealt with.
    done: TermId,
    found: Expansion,
}

/// Expands `pattern`, starting from the active nodes of `shorter` if there is one: the expansion
/// of a prefix of the same letters, with the same budget.
pub(super) fn expand(trie: Trie, pattern: Pattern, shorter: Option<&Expansion>) -> Expansion {
    let automaton = Automaton::new(pattern.letters);
    let active_depth = automaton.length().saturating_sub(pattern.budget.into());
    let found = Expansion::new(pattern.letters, pattern.budget, Vec::new());
    let mut walk = Walk { trie, automaton, pattern, active_depth, done: TermId(0), found };
    let state = State::start(Rows::up_to(pattern.budget));
    let root = [ActiveNode { node: 0, end: TermId(trie.terms.len() as u32), depth: 0, state }];
    for &active in shorter.map_or(&root[..], |shorter| &shorter.active) {
        if let Some(node) = trie.nodes.get(active.node as usize) {
            walk.visit(node, active, UNCOVERED);
        }
    }
    walk.found
}

impl Walk<'_> {
    fn visit(&mut self, node: &Node, at: ActiveNode, above: Cover) {
        if node.has_tail() {
            return self.follow_tail(node, at, above);
        }
        let spans_before = self.found.spans.len();
        let here = self.automaton.distance(at.state, at.depth);
        let closer = here < above.edits;
        let cover = if closer { Cover { edits: here, best: node.best } } else { above };
        let whole = node.is_word() && self.counts_as_whole(here, cover.edits);
        if closer || whole {
            self.fill(node.first_term, above);
        }
        let (first_child, children) = self.trie.children(at.node);
        if whole {
            let end = children.first().map_or(at.end, |child| child.first_term);
            self.emit(end, cover.edits, here, node.best);
        }
        self.descend(node, at, first_child, children, cover);
        if closer {
            self.fill(at.end, cover);
        }
        // A node with no match below it has none for any longer word either.
        if at.depth == self.active_depth && self.found.spans.len() > spans_before {
            self.found.active.push(at);
        }
    }

    /// Visits, in order, the children that can match or lead to a match.
    #[inline]
    fn descend(
        &mut self,
        node: &Node,
        at: ActiveNode,
        first_child: u32,
        children: &[Node],
        cover: Cover,
    ) {
        let rows = self.rows(cover.edits);
        let depth = at.depth + 1;
        let enter = |walk: &mut Self, place: usize, child: &Node, state| {
            let end = children.get(place + 1).map_or(at.end, |next| next.first_term);
            walk.visit(
                child,
                ActiveNode { node: first_child + place as u32, end, depth, state },
                cover,
            );
        };
        let consider = |walk: &mut Self, place: usize| {
            let Some(child) = children.get(place) else { return };
            let automaton = &walk.automaton;
            let state = automaton.step(
                at.state,
                at.depth,
                automaton.places(child.letter(), at.depth),
                rows,
            );
            if automaton.distance(state, depth) != TOO_FAR
                || child.next & automaton.wanted(state, depth, rows) != 0
            {
                enter(walk, place, child, state);
            }
        };
        if at.state.takes_any_letter(rows) {
            // Every letter that the word lacks here leads to one state.
            let other = self.automaton.step(at.state, at.depth, 0, rows);
            let matches = self.automaton.distance(other, depth) != TOO_FAR;
            let wanted = self.automaton.wanted(other, depth, rows);
            for (place, child) in children.iter().enumerate() {
                if self.automaton.places(child.letter(), at.depth) != 0 {
                    consider(self, place);
                } else if matches || child.next & wanted != 0 {
                    enter(self, place, child, other);
                }
            }
            return;
        }
        let wanted = node.next & self.automaton.wanted(at.state, at.depth, rows);
        if wanted & DIGITS != 0 {
            (0..node.children_before(DIGITS << 1)).for_each(|place| consider(self, place));
        }
        let mut latin = wanted & LATIN;
        while latin != 0 {
            consider(self, node.children_before(1 << latin.trailing_zeros()));
            latin &= latin - 1;
        }
        if wanted & !(DIGITS | LATIN) != 0 {
            let mut previous = u32::from('z');
            while let Some(letter) =
                { self.automaton.other_letters().find(|&letter| letter > previous) }
            {
                if let Ok(place) = children.binary_search_by_key(&letter, Node::letter) {
                    consider(self, place);
                }
                previous = letter;
            }
        }
    }

    /// Reads the rest of the only word below `node`.
    fn follow_tail(&mut self, node: &Node, mut at: ActiveNode, above: Cover) {
        let mut letters = self.trie.terms.letters(node.first_term).chars().skip(at.depth);
        let (mut edits, mut active) = (above.edits, None);
        let whole = loop {
            if at.depth == self.active_depth {
                active = Some(at);
            }
            let here = self.automaton.distance(at.state, at.depth);
            edits = edits.min(here);
            let Some(letter) = letters.next() else { break here };
            let places = self.automaton.places(letter.into(), at.depth);
            at.state = self.automaton.step(at.state, at.depth, places, self.rows(edits));
            at.depth += 1;
            if !at.state.is_alive() {
                break TOO_FAR;
            }
        };
        let whole = if self.counts_as_whole(whole, edits) { whole } else { TOO_FAR };
        if edits < above.edits || whole != TOO_FAR {
            self.fill(node.first_term, above);
            self.emit(at.end, edits, whole, node.best);
            self.found.active.extend(active);
        }
    }

    /// The edits worth following below a prefix that matches with `edits`.
    fn rows(&self, edits: u8) -> Rows {
        let budget = self.pattern.budget;
        Rows::up_to(if self.pattern.every_whole_word { budget } else { budget.min(edits) })
    }

    fn counts_as_whole(&self, whole_edits: u8, prefix_edits: u8) -> bool {
        whole_edits != TOO_FAR && (self.pattern.every_whole_word || whole_edits == prefix_edits)
    }

    /// Deals with the terms up to `end`, which match as `cover` does and no better.
    fn fill(&mut self, end: TermId, cover: Cover) {
        if cover.edits != TOO_FAR && self.done < end {
            self.emit(end, cover.edits, TOO_FAR, cover.best);
        }
        self.done = end;
    }

    fn emit(&mut self, end: TermId, prefix_edits: u8, whole_edits: u8, best: RecordId) {
        self.found.spans.push(Span { start: self.done, end, prefix_edits, whole_edits, best });
        self.done = end;
    }
}
