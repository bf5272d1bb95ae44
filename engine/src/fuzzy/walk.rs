//! Walks the trie with a word's automaton, and collects the terms that the word matches.

use std::cell::RefCell;

use super::expansion::{ActiveNode, Expansion, Pattern, Span};
use super::levenshtein::{LevenshteinAutomaton, Rows, State, TOO_FAR};
use crate::dictionary::{BEYOND_Z, DIGITS, LATIN, Node, Trie};
use crate::ids::{RecordId, TermId};

/// The closest match among the prefixes above a node, which every term below it shares.
#[derive(Clone, Copy)]
struct PrefixMatch {
    edits: u8,
    best: RecordId,
}

const NO_PREFIX_MATCH: PrefixMatch = PrefixMatch { edits: TOO_FAR, best: RecordId::END };

/// A child that may be worth entering.
#[derive(Clone, Copy)]
struct Branch {
    index: u32,
    /// It is known to be.
    is_sure: bool,
}

/// The scratch of a walk. A keystroke makes several walks, and most would be shorter than making these.
#[derive(Default)]
struct Scratch {
    spans: Vec<Span>,
    active: Vec<ActiveNode>,
    levels: [Vec<ActiveNode>; 2],
    /// Those that a level, or each visit in progress, is going through. In a level, each comes with its
    /// parent's number there.
    branches: Vec<(u32, Branch)>,
}

impl Scratch {
    /// Longer ones are given back.
    const KEPT: usize = 1 << 14;
}

thread_local! {
    static SCRATCH: RefCell<Scratch> = RefCell::default();
}

struct Walk<'a> {
    trie: Trie<'a>,
    automaton: &'a LevenshteinAutomaton,
    pattern: Pattern<'a>,
    /// The deepest level whose states do not depend on what is typed next.
    active_depth: usize,
    /// The terms before this one are dealt with.
    done: TermId,
    spans: &'a mut Vec<Span>,
    active: &'a mut Vec<ActiveNode>,
}

/// Expands `pattern`, starting from the active nodes of `shorter` if there is one: the expansion
/// of some or all of its first letters, with the same budget.
pub(super) fn expand(trie: Trie, pattern: Pattern, shorter: Option<&Expansion>) -> Expansion {
    let state = State::start(Rows::up_to(pattern.budget));
    let root = [ActiveNode { node: 0, end: TermId(trie.terms.len() as u32), depth: 0, state }];
    let start = shorter.map_or(&root[..], |shorter| &shorter.active);
    let Some(first) = start.first() else {
        return Expansion::new(pattern.letters, pattern.budget, Vec::new());
    };
    start.iter().for_each(|at| trie.prefetch(at.node));
    let automaton = &LevenshteinAutomaton::new(pattern.letters);
    let active_depth = automaton.length().saturating_sub(pattern.budget.into());
    SCRATCH.with_borrow_mut(|scratch| {
        let Scratch { spans, active, levels: [level, next], branches } = scratch;
        spans.clear();
        active.clear();
        start.clone_into(level);
        let mut walk =
            Walk { trie, automaton, pattern, active_depth, done: TermId(0), spans, active };
        for _ in first.depth..active_depth {
            walk.advance(level, branches, next);
            std::mem::swap(level, next);
        }
        for (node, _) in level.iter().filter_map(|at| walk.node_at(at)) {
            match node.has_tail() {
                true => trie.terms.prefetch(node.first_term()),
                false => trie.prefetch(node.first_child),
            }
        }
        branches.clear();
        for at in &*level {
            if let Some((node, at)) = walk.node_at(at) {
                walk.visit(node, at, NO_PREFIX_MATCH, branches);
            }
        }
        let found = Expansion::new(pattern.letters, pattern.budget, spans.clone());
        let found = Expansion { active: active.clone(), ..found };
        if spans.capacity().max(level.capacity()).max(branches.capacity()) > Scratch::KEPT {
            *scratch = Scratch::default();
        }
        found
    })
}

/// How many of some siblings to pass over, of which the first has no children. Every ideograph is a
/// word, so the root has thousands of such.
fn childless(siblings: &[Node]) -> usize {
    let is_past_childless = |&count: &usize| {
        siblings.get(count).is_some_and(|next| next.first_child == siblings[0].first_child)
    };
    std::iter::successors(Some(4), |count| Some(count * 4))
        .take_while(is_past_childless)
        .last()
        .unwrap_or(1)
}

impl<'a> Walk<'a> {
    fn node_at(&self, at: &ActiveNode) -> Option<(&'a Node, ActiveNode)> {
        Some((self.trie.nodes.get(at.node as usize)?, *at))
    }

    /// Goes from a `level` of the trie above the active nodes, where nothing matches yet, to the `next`.
    /// A whole level's nodes are asked for before any is read. A tail stays where it is.
    fn advance(
        &self,
        level: &[ActiveNode],
        branches: &mut Vec<(u32, Branch)>,
        next: &mut Vec<ActiveNode>,
    ) {
        const TAIL: Branch = Branch { index: u32::MAX, is_sure: true };
        let rows = self.rows(TOO_FAR);
        branches.clear();
        next.clear();
        for (number, (node, at)) in
            (0..).zip(level).filter_map(|(number, at)| Some((number, self.node_at(at)?)))
        {
            if node.has_tail() {
                branches.push((number, TAIL));
                continue;
            }
            self.branches(node, at, rows, |branch| {
                self.trie.prefetch(node.first_child.wrapping_add(branch.index));
                branches.push((number, branch));
            });
        }
        for &(number, branch) in &*branches {
            let at = level[number as usize];
            let Some((child, entered)) = (if branch.index == TAIL.index {
                self.node_at(&at)
            } else {
                self.enter(at, branch, rows)
            }) else {
                continue;
            };
            if child.has_tail() {
                self.trie.terms.prefetch_offset(child.first_term());
            } else if entered.state.takes_any_letter(rows) {
                self.trie.prefetch(child.first_child);
            }
            next.push(entered);
        }
    }

    /// The child, if it can match or lead to a match.
    #[inline(always)]
    fn enter(
        &self,
        at: ActiveNode,
        Branch { index, is_sure }: Branch,
        rows: Rows,
    ) -> Option<(&'a Node, ActiveNode)> {
        let ((first_child, children), automaton) = (self.trie.children(at.node), self.automaton);
        let (child, depth) = (children.get(index as usize)?, at.depth + 1);
        let state = automaton.step(
            at.state,
            at.depth,
            automaton.positions_of(child.letter(), at.depth),
            rows,
        );
        let is_promising = is_sure
            || automaton.distance(state, depth) != TOO_FAR
            || (automaton.can_end(state, depth, rows, child.below)
                && child.next & automaton.wanted(state, depth, rows) != 0);
        is_promising.then(|| {
            let end = children.get(index as usize + 1).map_or(at.end, |next| next.first_term());
            (child, ActiveNode { node: first_child + index, end, depth, state })
        })
    }

    /// Gives, in order, the children that may be worth entering.
    #[inline(always)]
    fn branches(&self, node: &Node, at: ActiveNode, rows: Rows, mut give: impl FnMut(Branch)) {
        let (automaton, children) = (self.automaton, || self.trie.children(at.node).1);
        if at.state.takes_any_letter(rows) {
            // Every letter that the word lacks here leads to one state.
            let (other, depth) = (automaton.step(at.state, at.depth, 0, rows), at.depth + 1);
            let matches = automaton.distance(other, depth) != TOO_FAR;
            let (wanted, needs) =
                (automaton.wanted(other, depth, rows), automaton.needs(other, depth, rows));
            let mut consider = |index: usize, child: &Node| {
                let is_sure = matches || (child.next & wanted != 0 && needs.are_met(child.below));
                if is_sure || automaton.positions_of(child.letter(), at.depth) != 0 {
                    give(Branch { index: index as u32, is_sure });
                }
            };
            let (children, mut index) = (children(), 0);
            if at.depth > 0 || self.active_depth <= 1 {
                children.iter().enumerate().for_each(|(index, child)| consider(index, child));
            } else if automaton.letters_beyond_z().next().is_none() {
                let latin = 0..node.children_before(BEYOND_Z);
                for index in latin.chain(self.trie.mixed.iter().map(|&index| index as usize)) {
                    children.get(index).into_iter().for_each(|child| consider(index, child));
                }
            } else {
                while let Some(child) = children.get(index) {
                    consider(index, child);
                    index += if child.next == 0 { childless(&children[index..]) } else { 1 };
                }
            }
            return;
        }
        let mut give = |index| give(Branch { index, is_sure: false });
        let wanted = node.next & automaton.wanted(at.state, at.depth, rows);
        if wanted & DIGITS != 0 {
            (0..node.children_before(DIGITS << 1) as u32).for_each(&mut give);
        }
        let mut latin = wanted & LATIN;
        while latin != 0 {
            give(node.children_before(1 << latin.trailing_zeros()) as u32);
            latin &= latin - 1;
        }
        if wanted & !(DIGITS | LATIN) != 0 {
            let places = automaton
                .letters_beyond_z()
                .filter_map(|letter| children().binary_search_by_key(&letter, Node::letter).ok());
            places.for_each(|index| give(index as u32));
        }
    }

    fn visit(
        &mut self,
        node: &Node,
        at: ActiveNode,
        above: PrefixMatch,
        branches: &mut Vec<(u32, Branch)>,
    ) {
        if node.has_tail() {
            return self.follow_tail(node, at, above);
        }
        let spans_before = self.spans.len();
        let here = self.automaton.distance(at.state, at.depth);
        let closer = here < above.edits;
        let prefix = if closer { PrefixMatch { edits: here, best: node.best() } } else { above };
        let whole = node.is_word() && self.counts_as_whole(here, prefix.edits);
        if closer || whole {
            self.fill(node.first_term(), above);
        }
        if whole {
            let end =
                self.trie.children(at.node).1.first().map_or(at.end, |child| child.first_term());
            self.emit(end, prefix.edits, here, node.best());
        }
        let (rows, first) = (self.rows(prefix.edits), branches.len());
        self.branches(node, at, rows, |branch| {
            self.trie.prefetch(node.first_child.wrapping_add(branch.index));
            branches.push((0, branch));
        });
        for number in first..branches.len() {
            if let Some((child, entered)) = self.enter(at, branches[number].1, rows) {
                self.visit(child, entered, prefix, branches);
            }
        }
        branches.truncate(first);
        if closer {
            self.fill(at.end, prefix);
        }
        // A node with no match below it has none for any longer word either.
        if at.depth == self.active_depth && self.spans.len() > spans_before {
            self.active.push(at);
        }
    }

    /// Reads the rest of the only word below `node`.
    fn follow_tail(&mut self, node: &Node, mut at: ActiveNode, above: PrefixMatch) {
        let mut letters = self.trie.terms.letters(node.first_term()).chars().skip(at.depth);
        let (mut edits, mut active) = (above.edits, None);
        let whole = loop {
            if at.depth == self.active_depth {
                active = Some(at);
            }
            let here = self.automaton.distance(at.state, at.depth);
            edits = edits.min(here);
            let Some(letter) = letters.next() else { break here };
            let matching = self.automaton.positions_of(letter.into(), at.depth);
            at.state = self.automaton.step(at.state, at.depth, matching, self.rows(edits));
            at.depth += 1;
            if !at.state.is_alive() {
                break TOO_FAR;
            }
        };
        let whole = if self.counts_as_whole(whole, edits) { whole } else { TOO_FAR };
        if edits < above.edits || whole != TOO_FAR {
            self.fill(node.first_term(), above);
            self.emit(at.end, edits, whole, node.best());
            self.active.extend(active);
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

    /// Deals with the terms up to `end`, which match as `prefix` does and no better.
    fn fill(&mut self, end: TermId, prefix: PrefixMatch) {
        if prefix.edits != TOO_FAR && self.done < end {
            self.emit(end, prefix.edits, TOO_FAR, prefix.best);
        }
        self.done = end;
    }

    fn emit(&mut self, end: TermId, prefix_edits: u8, whole_edits: u8, best: RecordId) {
        // Even in a damaged trie, whoever goes through a span's terms must come to an end.
        let end = end.min(TermId(self.trie.terms.len() as u32));
        self.spans.push(Span { start: self.done, end, prefix_edits, whole_edits, best });
        self.done = end;
    }
}
