//! Reads a typed word as two words whose space was lost, so that `moondrop` finds Moon Drop. Both
//! halves may have edits, which the readings in [`pieces`](super::pieces) may not.

use super::builder::LatticeBuilder;
use super::reading_cache::Family;
use super::step::{Reading, Step};
use crate::Cost;
use crate::charges::Rewrite;
use crate::fuzzy::{Expansion, Span};
use crate::ids::TermId;

impl LatticeBuilder<'_> {
    /// Reads `word` as two words whose space was lost. Returns false if `stop` ended the work.
    pub(super) fn add_with_lost_space(
        &mut self,
        word: usize,
        stop: &mut dyn FnMut() -> bool,
    ) -> bool {
        self.add_cached(word, Family::LostSpace, |builder| builder.find_lost_spaces(word, stop))
    }

    /// Tries each point of `word` as the end of a whole word, which is called the head, followed by
    /// the rest, which is called the tail. Each of the two has the typo budget of its own length,
    /// within what the lost space leaves. Returns false if `stop` ended the work.
    fn find_lost_spaces(&mut self, word: usize, stop: &mut dyn FnMut() -> bool) -> bool {
        let letters = self.words[word].letters();
        let Some(spare_edits) = self.budget(letters).checked_sub(1) else { return true };
        let mut dead_ends = self.caches.dead_ends.of(letters).lost_space;
        for (point, (byte, _)) in letters.char_indices().enumerate().skip(1) {
            let (head, tail) = letters.split_at(byte);
            let max_head_budget = self.budget(head).min(spare_edits);
            let max_tail_budget = self.budget(tail).min(spare_edits);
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
                    let head = self.paying_for(Rewrite::wrong_space(), head);
                    self.add_reading(word..word + 1, [head, tail]);
                } else if !tail.terms.has_refused_terms {
                    // A term that was refused for an edit to a digit may yet match a longer tail.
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
}
