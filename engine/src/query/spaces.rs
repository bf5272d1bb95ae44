//! Readings that divide the typed letters into words differently than the typist did.
//!
//! | Typed | The record has | Reading |
//! |---|---|---|
//! | `key board` | Keyboard | [`add_joined`](LatticeBuilder::add_joined) |
//! | `moondrop` | Moon Drop | [`add_with_lost_space`](LatticeBuilder::add_with_lost_space) |
//! | `u.s.a` | USA | [`add_without_punctuation`](LatticeBuilder::add_without_punctuation) |
//! | `usa` | U.S.A. | [`add_with_punctuation`](LatticeBuilder::add_with_punctuation) |

use std::collections::BTreeMap;
use std::sync::Arc;

use compact_str::CompactString;

use super::builder::LatticeBuilder;
use super::split_cache::{Conditions, Placement, Separator, Splits};
use super::step::{Reading, Step};
use crate::charges::{Boundary, Rewrite};
use crate::fuzzy::{Expansion, Span};
use crate::ids::TermId;
use crate::{Cost, limits};

/// A lost or stray space counts as one typo.
fn wrong_space() -> Rewrite {
    Rewrite { typos: 1, ..Rewrite::default() }
}

/// For each letter of a word, the number of letters up to and including it, and the byte after it.
fn letter_ends(letters: &str) -> impl Iterator<Item = (usize, usize)> {
    (1..).zip(letters.char_indices().map(|(byte, letter)| byte + letter.len_utf8()))
}

impl LatticeBuilder<'_> {
    /// Reads the space after `word` as a typo, which comes out of the joined word's budget.
    pub(super) fn add_joined(&mut self, word: usize) {
        let Some(next) = self.words.get(word + 1) else { return };
        let letters = CompactString::from_iter([self.words[word].letters(), next.letters()]);
        let budget = self.typos.budget(&letters);
        if budget > 0 && letters.chars().count() <= limits::WORD_LETTERS {
            let prefix_price = self.prefix_price(word + 1);
            let step = self.step(&letters, budget - 1, prefix_price, Reading::Respaced);
            self.add_reading(word..word + 2, [self.paying_for(wrong_space(), step)]);
        }
    }

    /// Reads the words from `word` on as one, if only punctuation stands between them.
    pub(super) fn add_without_punctuation(&mut self, word: usize) {
        let linked_words = self.words[word + 1..].iter().take_while(|next| next.linked).count();
        if self.words[word].linked || linked_words == 0 {
            return;
        }
        let end = word + 1 + linked_words;
        let letters: String = self.words[word..end].iter().map(|word| word.letters()).collect();
        if letters.chars().count() <= limits::WORD_LETTERS {
            let prefix_price = self.prefix_price(end - 1);
            let step = self.step(&letters, 0, prefix_price, Reading::ExtraPunctuation);
            let rewrite = Rewrite { drops_marks: true, ..Rewrite::default() };
            self.add_reading(word..end, [self.paying_for(rewrite, step)]);
        }
    }

    /// Reads `word` as two words whose space was lost. Returns false if `stop` ended the work.
    pub(super) fn add_with_lost_space(
        &mut self,
        word: usize,
        stop: &mut dyn FnMut() -> bool,
    ) -> bool {
        self.add_splits(word, Separator::Space, |builder| builder.find_lost_spaces(word, stop))
    }

    /// Reads `word` as several words between which a record has only punctuation.
    pub(super) fn add_with_punctuation(&mut self, word: usize) {
        self.add_splits(word, Separator::Punctuation, |builder| {
            builder.find_omitted_punctuation(word);
            true
        });
    }

    /// Adds the splits of `word` from the cache, or else has `find` add them and then caches them.
    /// Returns false if `find` did, because it was stopped.
    fn add_splits(
        &mut self,
        word: usize,
        separator: Separator,
        find: impl FnOnce(&mut Self) -> bool,
    ) -> bool {
        let letters = self.words[word].letters();
        let conditions =
            Conditions { separator, prefix_price: self.prefix_price(word), typos: self.typos };
        let first_inner_junction = self.boundaries.len();
        let placement = Placement { word, first_inner_junction };
        let splits = if let Some(splits) = self.caches.splits.remove(letters, conditions) {
            self.steps.extend(splits.steps_at(placement));
            self.boundaries.resize(first_inner_junction + splits.inner_junctions, Boundary::Closed);
            splits
        } else {
            let first_step = self.steps.len();
            if !find(self) {
                return false;
            }
            let inner_junctions = self.boundaries.len() - first_inner_junction;
            Splits::new(letters, conditions, &self.steps[first_step..], placement, inner_junctions)
        };
        self.caches.splits.insert(splits);
        true
    }

    /// Tries each point of `word` as the end of a whole word, which is called the head, followed by
    /// the rest, which is called the tail. Each of the two has the typo budget of its own length,
    /// within what the lost space leaves. Returns false if `stop` ended the work.
    fn find_lost_spaces(&mut self, word: usize, stop: &mut dyn FnMut() -> bool) -> bool {
        let letters = self.words[word].letters();
        let Some(spare_edits) = self.typos.budget(letters).checked_sub(1) else { return true };
        let mut dead_ends = self.caches.dead_ends.of(letters).lost_space;
        for (point, (byte, _)) in letters.char_indices().enumerate().skip(1) {
            let (head, tail) = letters.split_at(byte);
            let max_head_budget = self.typos.budget(head).min(spare_edits);
            let max_tail_budget = self.typos.budget(tail).min(spare_edits);
            // A smaller budget for the head would leave the tail more edits than it can use.
            let min_head_budget = (spare_edits - max_tail_budget).min(max_head_budget);
            for head_budget in min_head_budget..=max_head_budget {
                let tail_budget = max_tail_budget.min(spare_edits - head_budget);
                let dead = &mut dead_ends[usize::from(head_budget)][usize::from(tail_budget)];
                if dead.contains(point) {
                    continue;
                }
                // A look-up without edits is too quick to be worth a poll.
                if spare_edits > 0 && stop() {
                    return false;
                }
                let head = self.step(head, head_budget, Cost::NEVER, Reading::Respaced);
                if !head.accepts_any_term() {
                    dead.add(point);
                    continue;
                }
                let tail = self.step(tail, tail_budget, self.prefix_price(word), Reading::Respaced);
                if self.has_bigram(&head, &tail.terms) {
                    self.add_reading(word..word + 1, [self.paying_for(wrong_space(), head), tail]);
                } else {
                    dead.add(point);
                }
            }
        }
        self.caches.dead_ends.lost_space = dead_ends;
        true
    }

    /// Whether some record has a term of `first` followed by a term of `second`.
    fn has_bigram(&self, first: &Step, second: &Expansion) -> bool {
        let is_followed =
            |term| self.index.bigrams.keys(term, &second.spans, Span::terms).next().is_some();
        let mut first_terms = first.spans().flat_map(|span| TermId::each(&span.terms()));
        !second.spans.is_empty() && first_terms.any(is_followed)
    }

    /// Adds the ways to spell `word` with terms that a record links by punctuation. There is one
    /// junction for each point in the word, so the ways to divide it never multiply.
    fn find_omitted_punctuation(&mut self, word: usize) {
        let letters = self.words[word].letters();
        let first_step = self.steps.len();
        let pieces = self.linked_pieces(word);
        if !pieces.is_empty() {
            self.add_pieces(word, pieces);
        }
        // If the word had to match whole, its failures say nothing about longer words.
        if self.prefix_price(word) == Cost::NEVER {
            return;
        }
        for (point, end) in letter_ends(letters).filter(|&(_, end)| end < letters.len()) {
            let ends_here = |step: &Step| step.from == word && step.terms.letters.len() == end;
            if !self.steps[first_step..].iter().any(ends_here) {
                self.caches.dead_ends.punctuation.add(point);
            }
        }
    }

    /// A step for each piece of `word` that can be reached from its start through linked terms. The
    /// `from` and `to` of these steps are byte offsets in the word, not yet junctions.
    fn linked_pieces(&mut self, word: usize) -> Vec<Step> {
        let letters = self.words[word].letters();
        let bigrams = self.index.bigrams;
        let dead_ends = self.caches.dead_ends.of(letters).punctuation;
        let mut pieces = Vec::new();
        // For each offset at which a piece ends, the terms that a record links to such a piece.
        let mut followers: BTreeMap<usize, Vec<&[TermId]>> = BTreeMap::new();
        let mut next_start = Some((0, Vec::<&[TermId]>::new()));
        while let Some((start, allowed)) = next_start {
            let is_first = start == 0;
            let is_allowed =
                |span: &Span| is_first || allowed.iter().any(|terms| span.meets(terms));
            for (point, end) in letter_ends(letters).filter(|&(_, end)| end > start) {
                let is_last = end == letters.len();
                if is_first && (is_last || dead_ends.contains(point)) {
                    continue;
                }
                let prefix_price = if is_last { self.prefix_price(word) } else { Cost::NEVER };
                let reading = Reading::OmittedPunctuation { linked: !is_first };
                let mut step = self.step(&letters[start..end], 0, prefix_price, reading);
                if !step.terms.spans.iter().any(is_allowed) {
                    // No allowed term begins with this piece, so none begins with a longer piece.
                    break;
                }
                if is_first {
                    step =
                        self.paying_for(Rewrite { adds_marks: true, ..Rewrite::default() }, step);
                } else if step.spans().any(is_allowed) {
                    // The many terms that the piece only begins are dropped before the intersection.
                    let accepted = step.spans().copied().collect();
                    step.terms = Arc::new(step.terms.with_spans(accepted).among(&allowed));
                } else {
                    continue;
                }
                if !is_last {
                    let terms = step.spans().flat_map(|span| TermId::each(&span.terms()));
                    let linked = terms.map(|term| bigrams.linked_after(term));
                    let linked: Vec<_> = linked.filter(|terms| !terms.is_empty()).collect();
                    if linked.is_empty() {
                        continue;
                    }
                    followers.entry(end).or_default().extend(linked);
                }
                pieces.push(Step { from: start, to: end, words: word..word + 1, ..step });
            }
            next_start = followers.pop_first();
        }
        pieces
    }

    /// Adds those of the [`linked_pieces`](Self::linked_pieces) that lead to the end of `word`, and
    /// gives each byte offset between them a junction.
    fn add_pieces(&mut self, word: usize, pieces: Vec<Step>) {
        let mut junctions = BTreeMap::from([(self.words[word].letters().len(), word + 1)]);
        let first_step = self.steps.len();
        for piece in pieces.into_iter().rev().filter(Step::accepts_any_term) {
            let Some(&to) = junctions.get(&piece.to) else { continue };
            let from = match piece.from {
                0 => word,
                offset => *junctions.entry(offset).or_insert_with(|| self.add_inner_junction()),
            };
            self.steps.push(Step { from, to, ..piece });
        }
        self.steps[first_step..].reverse();
    }
}
