//! Readings that cut the typed letters into words differently than the typist did.

use std::collections::BTreeMap;
use std::sync::Arc;

use compact_str::CompactString;

use super::reader::Draft;
use super::{Reading, Step};
use crate::fuzzy::{Expansion, Span};
use crate::ids::TermId;
use crate::{Cost, limits};

impl Draft<'_> {
    /// Reads the space after `word` as a typo.
    pub(super) fn joined(&mut self, word: usize) {
        let Some(next) = self.words.get(word + 1) else { return };
        let letters = CompactString::from_iter([self.words[word].letters(), next.letters()]);
        let budget = self.typos.budget(&letters);
        if budget > 0 && letters.chars().count() <= limits::WORD_LETTERS {
            let step =
                self.step(&letters, budget - 1, self.prefix_cost(word + 1), Reading::Respaced);
            self.add(word..word + 2, [Step { cost: step.typo, typos: 1, ..step }]);
        }
    }

    /// Reads `word` as a whole word and the next one, whose space was lost. Each part has the
    /// budget of its own length, within what the space leaves. Returns false if stopped.
    pub(super) fn split(&mut self, word: usize, stop: &mut dyn FnMut() -> bool) -> bool {
        let letters = self.words[word].letters();
        let Some(spare) = self.typos.budget(letters).checked_sub(1) else { return true };
        let mut dead = self.reader.dead_ends.of(letters).lost_space;
        for (place, (at, _)) in letters.char_indices().enumerate().skip(1) {
            let (head, tail) = letters.split_at(at);
            let (head_most, tail_most) =
                (self.typos.budget(head).min(spare), self.typos.budget(tail).min(spare));
            // Fewer edits in the head than this would leave the tail more than it can use.
            for head_budget in (spare - tail_most).min(head_most)..=head_most {
                let tail_budget = tail_most.min(spare - head_budget);
                let dead = &mut dead[usize::from(head_budget)][usize::from(tail_budget)];
                if dead.contains(place) {
                    continue;
                }
                if spare > 0 && stop() {
                    return false;
                }
                let first = self.step(head, head_budget, Cost::NEVER, Reading::Respaced);
                let second = first.spans().next().is_some().then(|| {
                    self.step(tail, tail_budget, self.prefix_cost(word), Reading::Respaced)
                });
                match second.filter(|second| self.is_followed(&first, &second.terms)) {
                    Some(second) => self.add(
                        word..word + 1,
                        [Step { cost: first.typo, typos: 1, ..first }, second],
                    ),
                    None => dead.add(place),
                }
            }
        }
        self.reader.dead_ends.lost_space = dead;
        true
    }

    fn is_followed(&self, first: &Step, second: &Expansion) -> bool {
        let mut terms = first.spans().flat_map(|span| TermId::each(&span.terms()));
        !second.spans.is_empty()
            && terms.any(|term| {
                self.index.bigrams.keys(term, &second.spans, Span::terms).next().is_some()
            })
    }

    /// Reads the words from `word` on that only punctuation parts as one: `u.s.a` for USA.
    pub(super) fn without_punctuation(&mut self, word: usize) {
        let end = word + 1 + self.words[word + 1..].iter().take_while(|next| next.linked).count();
        if self.words[word].linked || end == word + 1 {
            return;
        }
        let letters: String = self.words[word..end].iter().map(|word| word.letters()).collect();
        if letters.chars().count() <= limits::WORD_LETTERS {
            let step = self.step(&letters, 0, self.prefix_cost(end - 1), Reading::ExtraPunctuation);
            self.add(word..end, [Step { cost: self.index.settings.costs.extra_marks, ..step }]);
        }
    }

    /// Reads `word` as several that a record parts only by punctuation: `usa` for U.S.A. There is
    /// one junction for each place in the word, so the ways to cut it never multiply.
    pub(super) fn with_punctuation(&mut self, word: usize) {
        let (letters, pairs) = (self.words[word].letters(), self.index.bigrams);
        let dead = self.reader.dead_ends.of(letters).punctuation;
        let ends = || letters.char_indices().map(|(at, c)| at + c.len_utf8()).zip(1..);
        // For each place in the word, the terms that are linked to one that ends there.
        let mut following: BTreeMap<usize, Vec<&[TermId]>> = BTreeMap::new();
        let (mut steps, mut from) = (Vec::new(), Some((0, Vec::<&[TermId]>::new())));
        while let Some((start, allowed)) = from {
            let may_end = |&(end, place): &(usize, usize)| match start {
                0 => end < letters.len() && !dead.contains(place),
                _ => end > start,
            };
            for (end, _) in ends().filter(may_end) {
                let prefix =
                    if end == letters.len() { self.prefix_cost(word) } else { Cost::NEVER };
                let mut step = self.step(
                    &letters[start..end],
                    0,
                    prefix,
                    Reading::OmittedPunctuation { linked: start > 0 },
                );
                let has_any =
                    |span: &Span| start == 0 || allowed.iter().any(|terms| span.meets(terms));
                if !step.terms.spans.iter().any(has_any) {
                    break;
                }
                if start == 0 {
                    step.cost = self.index.settings.costs.omitted_marks;
                } else if step.spans().any(has_any) {
                    // Within the word, only a whole term will do, and the terms that it begins are many.
                    let whole = step.spans().copied().collect();
                    step.terms = Arc::new(step.terms.with_spans(whole).among(&allowed));
                } else {
                    continue;
                }
                let terms = step.spans().flat_map(|span| TermId::each(&span.terms()));
                let next: Vec<_> = terms
                    .take_while(|_| end < letters.len())
                    .map(|term| pairs.linked_after(term))
                    .filter(|linked| !linked.is_empty())
                    .collect();
                if next.is_empty() && end < letters.len() {
                    continue;
                }
                if !next.is_empty() {
                    following.entry(end).or_default().extend(next);
                }
                steps.push(Step { from: start, to: end, words: word..word + 1, ..step });
            }
            from = following.pop_first();
        }
        let first = self.steps.len();
        if !steps.is_empty() {
            self.add_places(word, steps);
        }
        // A word that had to match whole says nothing of longer ones.
        if self.prefix_cost(word) != Cost::NEVER {
            for (end, place) in ends().filter(|&(end, _)| end < letters.len()) {
                let is_first = |step: &Step| step.from == word && step.terms.letters.len() == end;
                if !self.steps[first..].iter().any(is_first) {
                    self.reader.dead_ends.punctuation.add(place);
                }
            }
        }
    }

    /// Adds those of `steps` that lead to the end of `word`. They lead between places in it.
    fn add_places(&mut self, word: usize, steps: Vec<Step>) {
        let mut junctions = BTreeMap::from([(self.words[word].letters().len(), word + 1)]);
        let first = self.steps.len();
        for step in steps.into_iter().rev().filter(|step| step.spans().next().is_some()) {
            let Some(&to) = junctions.get(&step.to) else { continue };
            let from = *junctions.entry(step.from).or_insert_with(|| {
                self.gaps.extend((step.from > 0).then_some(Cost::NEVER));
                if step.from > 0 { self.gaps.len() - 1 } else { word }
            });
            self.steps.push(Step { from, to, ..step });
        }
        self.steps[first..].reverse();
    }
}
