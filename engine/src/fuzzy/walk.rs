//! Intersects the trie with a word's Levenshtein automaton, and collects the terms that match.
//!
//! The walk has two phases, which meet at the *active depth*: the word's length less its budget.
//! For `walnut` with one edit, that depth is 5.
//!
//! 1. Above that depth no prefix is long enough to match. The walk goes breadth first, so that the
//!    cache misses of a whole level overlap.
//! 2. From that depth on it goes depth first, so that spans come out in the order of their terms.
//!
//! The nodes at the active depth that lead to a match are kept (Ji §3), and the walk for `walnuts`
//! starts from them. A child is pruned if too many of the word's letters occur nowhere below it.

use std::cell::RefCell;

use super::distance::Distance;
use super::expansion::{ActiveNode, Expansion, Pattern, Span};
use super::levenshtein::{LevenshteinAutomaton, Rows, State, TOO_FAR};
use super::slips::EditRules;
use crate::dictionary::{BEYOND_Z, DIGITS, LATIN, Node, Trie};
use crate::ids::{RecordId, TermId};

/// The closest match among the prefixes above a node, which every term below it shares.
#[derive(Clone, Copy)]
struct PrefixMatch {
    edits: u8,
    /// The letters in the prefix.
    length: u8,
    best: RecordId,
}

const NO_PREFIX_MATCH: PrefixMatch = PrefixMatch { edits: TOO_FAR, length: 0, best: RecordId::END };

/// A child that may be worth entering.
#[derive(Clone, Copy)]
struct Branch {
    /// The child's index among its siblings.
    index: u32,
    /// Whether the child is already known to be worth entering.
    is_sure: bool,
}

/// A branch that waits to be entered while its node is being prefetched.
#[derive(Clone, Copy)]
struct QueuedBranch {
    /// The parent's index in its level. The depth-first phase knows the parent, and leaves this 0.
    parent: u32,
    branch: Branch,
}

/// The buffers of a walk, which each thread reuses. A keystroke makes several walks, and most of
/// them take less time than allocating these would.
#[derive(Default)]
struct Scratch {
    spans: Vec<Span>,
    /// For each span, the letters in its closest prefix.
    prefix_lengths: Vec<u8>,
    active: Vec<ActiveNode>,
    levels: [Vec<ActiveNode>; 2],
    /// The branches of the current level, or a stack of those of every visit in progress.
    branches: Vec<QueuedBranch>,
}

impl Scratch {
    /// Buffers that have grown past this many items are freed, so that one large walk does not hold
    /// memory for ever.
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
    /// Every term before this one has been either put in a span or passed over.
    done: TermId,
    spans: &'a mut Vec<Span>,
    prefix_lengths: &'a mut Vec<u8>,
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
    for at in start {
        trie.prefetch(at.node);
    }
    let automaton = &LevenshteinAutomaton::new(pattern.letters);
    let active_depth = automaton.length().saturating_sub(pattern.budget.into());
    SCRATCH.with_borrow_mut(|scratch| {
        let Scratch { spans, prefix_lengths, active, levels: [level, next], branches } = scratch;
        spans.clear();
        prefix_lengths.clear();
        active.clear();
        start.clone_into(level);
        let done = TermId(0);
        let mut walk =
            Walk { trie, automaton, pattern, active_depth, done, spans, prefix_lengths, active };
        for _ in first.depth..active_depth {
            walk.advance(level, branches, next);
            std::mem::swap(level, next);
        }
        for (node, _) in level.iter().filter_map(|at| walk.node_at(at)) {
            if node.has_tail() {
                trie.terms.prefetch(node.first_term());
            } else {
                trie.prefetch(node.first_child);
            }
        }
        branches.clear();
        for at in &*level {
            if let Some((node, at)) = walk.node_at(at) {
                walk.visit(node, at, NO_PREFIX_MATCH, branches);
            }
        }
        let has_refused_terms = weigh_edits(trie, pattern, spans, prefix_lengths);
        let found = Expansion::new(pattern.letters, pattern.budget, spans.clone());
        let found = Expansion { active: active.clone(), has_refused_terms, ..found };
        if spans.capacity().max(level.capacity()).max(branches.capacity()) > Scratch::KEPT {
            *scratch = Scratch::default();
        }
        found
    })
}

/// Gives the edits of each span their weights, and takes out the matches that the pattern's rules
/// forbid. Returns whether there were any.
fn weigh_edits(trie: Trie, pattern: Pattern, spans: &mut Vec<Span>, prefix_lengths: &[u8]) -> bool {
    let Pattern { letters, budget, rules, .. } = pattern;
    if budget == 0 || rules == EditRules::default() {
        return false;
    }
    // The terms' text is fetched in two passes, so that the cache misses of each pass overlap.
    for span in &*spans {
        trie.terms.prefetch_offset(span.start);
    }
    for span in &*spans {
        trie.terms.prefetch(span.start);
    }
    let mut has_refused = false;
    for (span, &prefix_length) in spans.iter_mut().zip(prefix_lengths) {
        let has_edits = |distance: Distance| distance.matches() && distance != Distance::EXACT;
        if !has_edits(span.prefix) && !has_edits(span.whole) {
            continue;
        }
        // All the terms of a span share their closest prefix, and those that match whole share all
        // their letters. So the first term stands for them all.
        let term = trie.terms.letter_bytes(span.start);
        let mut weighed = |distance: Distance, length: usize| {
            if !has_edits(distance) {
                return distance;
            }
            let weight = rules.weigh(letters, term, length, distance.edits);
            has_refused |= weight.is_none();
            weight.map_or(Distance::TOO_FAR, |weight| Distance { weight, ..distance })
        };
        let is_closest_prefix_whole = usize::from(prefix_length) == term.len();
        span.prefix = weighed(span.prefix, prefix_length.into());
        span.whole =
            if is_closest_prefix_whole { span.prefix } else { weighed(span.whole, term.len()) };
    }
    spans.retain(|span| span.prefix.matches() || span.whole.matches());
    has_refused
}

/// How many `siblings` can be skipped, given that the first has no children. Every ideograph is a
/// word, so the root may have thousands of childless children. A run of them shares one
/// `first_child`, which lets the search gallop through it.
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

    /// Goes from one `level` of the trie to the `next`, above the active depth. All the children
    /// are prefetched before any is read. A node with a tail is carried over as it is.
    fn advance(
        &self,
        level: &[ActiveNode],
        branches: &mut Vec<QueuedBranch>,
        next: &mut Vec<ActiveNode>,
    ) {
        const TAIL: Branch = Branch { index: u32::MAX, is_sure: true };
        let rows = self.rows(TOO_FAR);
        branches.clear();
        next.clear();
        for (parent, at) in (0..).zip(level) {
            let Some((node, at)) = self.node_at(at) else { continue };
            if node.has_tail() {
                branches.push(QueuedBranch { parent, branch: TAIL });
                continue;
            }
            self.branches(node, at, rows, |branch| {
                self.trie.prefetch(node.first_child.wrapping_add(branch.index));
                branches.push(QueuedBranch { parent, branch });
            });
        }
        for &QueuedBranch { parent, branch } in &*branches {
            let at = level[parent as usize];
            let reached = if branch.index == TAIL.index {
                self.node_at(&at)
            } else {
                self.enter(at, branch, rows)
            };
            let Some((child, entered)) = reached else { continue };
            if child.has_tail() {
                self.trie.terms.prefetch_offset(child.first_term());
            } else if entered.state.takes_any_letter(rows) {
                self.trie.prefetch(child.first_child);
            }
            next.push(entered);
        }
    }

    /// Steps from `at` into one child, unless that child can neither match nor lead to a match.
    #[inline(always)]
    fn enter(
        &self,
        at: ActiveNode,
        Branch { index, is_sure }: Branch,
        rows: Rows,
    ) -> Option<(&'a Node, ActiveNode)> {
        let automaton = self.automaton;
        let (first_child, children) = self.trie.children(at.node);
        let child = children.get(index as usize)?;
        let depth = at.depth + 1;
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
        if !is_promising {
            return None;
        }
        let end = children.get(index as usize + 1).map_or(at.end, |next| next.first_term());
        Some((child, ActiveNode { node: first_child + index, end, depth, state }))
    }

    /// Gives, in order, the children that may be worth entering.
    #[inline(always)]
    fn branches(&self, node: &Node, at: ActiveNode, rows: Rows, mut give: impl FnMut(Branch)) {
        let automaton = self.automaton;
        let children = || {
            let (_, children) = self.trie.children(at.node);
            children
        };
        if at.state.takes_any_letter(rows) {
            // Every letter that the word lacks here leads to the same state, which is computed
            // once.
            let other = automaton.step(at.state, at.depth, 0, rows);
            let depth = at.depth + 1;
            let matches = automaton.distance(other, depth) != TOO_FAR;
            let wanted = automaton.wanted(other, depth, rows);
            let needs = automaton.needs(other, depth, rows);
            let mut consider = |index: usize, child: &Node| {
                let is_sure = matches || (child.next & wanted != 0 && needs.are_met(child.below));
                if is_sure || automaton.positions_of(child.letter(), at.depth) != 0 {
                    give(Branch { index: index as u32, is_sure });
                }
            };
            let children = children();
            if at.depth > 0 || self.active_depth <= 1 {
                for (index, child) in children.iter().enumerate() {
                    consider(index, child);
                }
            } else if automaton.letters_beyond_z().next().is_none() {
                // The root may have thousands of children in other scripts. A Latin word can match
                // below one of those only if it has a digit or a Latin letter below it.
                let latin = 0..node.children_before(BEYOND_Z);
                for index in latin.chain(self.trie.mixed.iter().map(|&index| index as usize)) {
                    if let Some(child) = children.get(index) {
                        consider(index, child);
                    }
                }
            } else {
                // A word of one letter is too short to match, so childless children are skipped.
                let mut index = 0;
                while let Some(child) = children.get(index) {
                    consider(index, child);
                    index += if child.next == 0 { childless(&children[index..]) } else { 1 };
                }
            }
            return;
        }
        // With no edit to spare, only the word's own letters can come next.
        let mut give = |index| give(Branch { index, is_sure: false });
        let wanted = node.next & automaton.wanted(at.state, at.depth, rows);
        if wanted & DIGITS != 0 {
            for index in 0..node.children_before(DIGITS << 1) as u32 {
                give(index);
            }
        }
        let mut latin = wanted & LATIN;
        while latin != 0 {
            give(node.children_before(1 << latin.trailing_zeros()) as u32);
            latin &= latin - 1;
        }
        if wanted & !(DIGITS | LATIN) != 0 {
            for letter in automaton.letters_beyond_z() {
                if let Ok(index) = children().binary_search_by_key(&letter, Node::letter) {
                    give(index as u32);
                }
            }
        }
    }

    /// Emits the spans below `node`, depth first. `above` is the closest match among its ancestors.
    fn visit(
        &mut self,
        node: &Node,
        at: ActiveNode,
        above: PrefixMatch,
        branches: &mut Vec<QueuedBranch>,
    ) {
        if node.has_tail() {
            return self.follow_tail(node, at, above);
        }
        let spans_before = self.spans.len();
        let here = self.automaton.distance(at.state, at.depth);
        let closer = here < above.edits;
        let prefix = if closer {
            PrefixMatch { edits: here, length: at.depth as u8, best: node.best() }
        } else {
            above
        };
        let whole = node.is_word() && self.counts_as_whole(here, prefix.edits);
        if closer || whole {
            self.fill(node.first_term(), above);
        }
        if whole {
            let (_, children) = self.trie.children(at.node);
            let end = children.first().map_or(at.end, |child| child.first_term());
            self.emit(end, PrefixMatch { best: node.best(), ..prefix }, here);
        }
        let rows = self.rows(prefix.edits);
        let first = branches.len();
        self.branches(node, at, rows, |branch| {
            self.trie.prefetch(node.first_child.wrapping_add(branch.index));
            branches.push(QueuedBranch { parent: 0, branch });
        });
        for number in first..branches.len() {
            if let Some((child, entered)) = self.enter(at, branches[number].branch, rows) {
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
    fn follow_tail(&mut self, node: &Node, at: ActiveNode, above: PrefixMatch) {
        let terms = self.trie.terms;
        let bytes = terms.letter_bytes(node.first_term());
        if bytes.is_ascii() {
            self.follow(bytes.iter().map(|&byte| char::from(byte)).skip(at.depth), node, at, above);
        } else {
            self.follow(terms.letters(node.first_term()).chars().skip(at.depth), node, at, above);
        }
    }

    /// Does that, given the `letters` of the tail that come after `at`.
    fn follow(
        &mut self,
        mut letters: impl Iterator<Item = char>,
        node: &Node,
        mut at: ActiveNode,
        above: PrefixMatch,
    ) {
        let mut prefix = PrefixMatch { best: node.best(), ..above };
        let mut active = None;
        let whole = loop {
            if at.depth == self.active_depth {
                active = Some(at);
            }
            let here = self.automaton.distance(at.state, at.depth);
            if here < prefix.edits {
                prefix.edits = here;
                prefix.length = at.depth as u8;
            }
            let Some(letter) = letters.next() else { break here };
            let matching = self.automaton.positions_of(letter.into(), at.depth);
            at.state = self.automaton.step(at.state, at.depth, matching, self.rows(prefix.edits));
            at.depth += 1;
            if !at.state.is_alive() {
                break TOO_FAR;
            }
        };
        let whole = if self.counts_as_whole(whole, prefix.edits) { whole } else { TOO_FAR };
        if prefix.edits < above.edits || whole != TOO_FAR {
            self.fill(node.first_term(), above);
            self.emit(at.end, prefix, whole);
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

    /// Emits the remaining terms before `end`, which match as `prefix` does and no better. If no
    /// prefix matches, they are passed over.
    fn fill(&mut self, end: TermId, prefix: PrefixMatch) {
        if prefix.edits != TOO_FAR && self.done < end {
            self.emit(end, prefix, TOO_FAR);
        }
        self.done = end;
    }

    /// Emits a span of the remaining terms before `end`.
    fn emit(&mut self, end: TermId, prefix: PrefixMatch, whole_edits: u8) {
        // Even in a damaged trie, whoever goes through a span's terms must come to an end.
        let end = end.min(TermId(self.trie.terms.len() as u32));
        self.spans.push(Span {
            start: self.done,
            end,
            prefix: Distance::plain(prefix.edits),
            whole: Distance::plain(whole_edits),
            best: prefix.best,
        });
        self.prefix_lengths.push(prefix.length);
        self.done = end;
    }
}
