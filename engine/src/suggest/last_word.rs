//! Finds the last word of a suggestion, best first (Wien §4.6).
//!
//! One queue holds the words that end a known phrase, and the active nodes of the clustered tries.
//! A cluster's nodes are opened only when its surcharge lets them reach the front, so a stronger
//! correlation means fewer clusters to look at, and never more words.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use foldhash::{HashSet, HashSetExt};

use super::candidates::Candidates;
use super::queue::{Item, Queue};
use super::suggester::{ChosenWord, Suggester};
use crate::fuzzy::Span;
use crate::ids::{RecordId, TermId, WordId};
use crate::model::{Context, Follower};
use crate::query::Step;
use crate::score::Cost;
use crate::search::Interrupted;

/// Reading one record's words is about this much work.
const RECORD_WORK: usize = 12;
/// So few are read in less time than it takes to set up a queue.
const FEW_RECORDS: usize = 32;

/// The search for one last word.
struct LastWord<'a> {
    step: Option<&'a Step>,
    adjacent: bool,
    context: &'a Context<'a>,
    /// The cost and the candidates of the words before it.
    cost: Cost,
    candidates: &'a Candidates,
    spans: &'a [Span],
    tried: HashSet<WordId>,
}

impl Suggester<'_> {
    /// Offers the words so far with each last word that `step` accepts, or with any if there is none.
    pub(super) fn last_word(
        &mut self,
        step: Option<&Step>,
        adjacent: bool,
        context: &Context,
        cost: Cost,
        candidates: &Candidates,
    ) -> Result<(), Interrupted> {
        if !self.best.may_admit(cost + self.typo_cost(step.map_or(0, |step| step.typos))) {
            return Ok(());
        }
        let spans = &self.spans(step);
        let mut last_word =
            LastWord { step, adjacent, context, cost, candidates, spans, tried: HashSet::new() };
        // Where few records are left, most words of the queue are in none of them. Once finding that
        // out has taken as long as reading those records would, they are read instead.
        let records = match candidates {
            Candidates::Listed(listed, _) => listed.len(),
            Candidates::All => self.filter.map_or(usize::MAX, |filter| filter.len() as usize),
        };
        let queued = || {
            context
                .phrases
                .iter()
                .flat_map(|route| {
                    spans.iter().map(|span| self.followers(route.followers, span).len())
                })
                .sum()
        };
        let mut work_left = records.saturating_sub(FEW_RECORDS).saturating_mul(RECORD_WORK);
        if work_left > 0 {
            work_left = work_left.saturating_sub(queued());
        }
        if work_left > 0 {
            let (clustered, floor) = (&self.index.clustered, self.index.clustered.best_rank());
            let mut queue = self.queue(&last_word);
            while work_left > 0 {
                let Some(Reverse((bound, word, item))) = queue.heap.pop() else { return Ok(()) };
                if !self
                    .best
                    .admits(bound, self.path.iter().map(|chosen| chosen.word).chain([word]))
                {
                    return Ok(());
                }
                let term = match item {
                    Item::Follower(span) => clustered.find(word, spans[span as usize].terms()),
                    Item::Head(stream, term) => {
                        queue.advance(stream);
                        Some(term)
                    }
                    Item::Cluster(..) | Item::Unclustered(_) => {
                        queue.open(item, bound - floor);
                        None
                    }
                };
                let work = term.map_or(Ok(0), |term| self.try_word(&mut last_word, word, term))?;
                work_left = work_left.saturating_sub(8 + work);
            }
        }
        self.read_candidates(&mut last_word)
    }

    /// Those of `all` that the terms of `span` could spell.
    fn followers<'f>(&self, all: &'f [Follower], span: &Span) -> &'f [Follower] {
        let words =
            if all.is_empty() { return all } else { self.index.clustered.words(span.terms()) };
        let rest = &all[all.partition_point(|follower| follower.word < words.start)..];
        &rest[..rest.partition_point(|follower| follower.word < words.end)]
    }

    /// A queue of every known phrase's end, and of the nodes still unopened.
    fn queue<'q>(&self, last_word: &LastWord<'q>) -> Queue<'q>
    where
        Self: 'q,
    {
        let LastWord { context, spans, .. } = *last_word;
        let clustered = &self.index.clustered;
        let before = |edits: u8| {
            last_word.cost + self.typo_cost(edits + last_word.step.map_or(0, |step| step.typos))
        };
        let by_cluster = context.depends_on_cluster(&context.by_rank);
        let mut queue =
            Queue { clustered, spans, by_cluster, heap: BinaryHeap::new(), streams: Vec::new() };
        let mut items = Vec::new();
        for route in context.phrases.iter().filter(|route| !route.followers.is_empty()) {
            let surcharge = context.least_surcharge(route);
            for (number, span) in (0..)
                .zip(spans)
                .filter(|(_, span)| self.best.may_admit(before(span.prefix_edits) + surcharge))
            {
                let further = before(span.prefix_edits) + surcharge;
                let followers = self.followers(route.followers, span).iter();
                items.extend(followers.map(|follower| {
                    (further + follower.cost(), follower.word, Item::Follower(number))
                }));
            }
        }
        let mut kinds: Vec<_> =
            spans.iter().map(|span| (span.prefix_edits, queue.is_large(span))).collect();
        kinds.sort_unstable();
        kinds.dedup();
        for (edits, is_large) in kinds {
            let unopened = |surcharge, item| {
                (before(edits) + surcharge + clustered.best_rank(), WordId(0), item)
            };
            let of_cluster = |cluster| {
                unopened(
                    context.surcharge(&context.by_rank, cluster),
                    Item::Cluster(edits, cluster as u16),
                )
            };
            match is_large {
                true => items.extend((0..self.model.clusters()).map(of_cluster)),
                false => items.push(unopened(
                    context.least_surcharge(&context.by_rank),
                    Item::Unclustered(edits),
                )),
            }
        }
        queue.heap = items
            .into_iter()
            .filter(|&(bound, ..)| self.best.may_admit(bound))
            .map(Reverse)
            .collect();
        queue
    }

    /// Tries every word of the candidates that the step accepts.
    fn read_candidates(&mut self, last_word: &mut LastWord) -> Result<(), Interrupted> {
        let records: Box<dyn Iterator<Item = u32>> = match last_word.candidates {
            Candidates::Listed(listed, _) => Box::new(listed.iter().copied()),
            Candidates::All => Box::new(self.filter.into_iter().flatten()),
        };
        let (index, mut found) = (self.index, Vec::new());
        for (read, record) in records.enumerate() {
            if read % 32 == 31 {
                self.poll()?;
            }
            let terms = index.forward.tokens(RecordId(record)).iter().map(|token| token.term());
            found.extend(terms.filter(|&term| Span::holding(last_word.spans, term).is_some()));
        }
        found.sort_unstable();
        found.dedup();
        let priced = |term| {
            let word = index.clustered.word(term)?;
            let typos = self.typo_cost(Span::holding(last_word.spans, term)?.prefix_edits);
            Some((
                typos + last_word.context.cost(word),
                word,
                index.clustered.spellings(term).start,
            ))
        };
        let mut words: Vec<_> = found.into_iter().filter_map(priced).collect();
        words.sort_unstable();
        for (cost, word, term) in words {
            if !self.best.may_admit(last_word.cost + cost) {
                break;
            }
            self.try_word(last_word, word, term)?;
        }
        Ok(())
    }

    /// Offers the words so far with `word`, whose first term is `term`. Returns the work.
    fn try_word(
        &mut self,
        last_word: &mut LastWord,
        word: WordId,
        term: TermId,
    ) -> Result<usize, Interrupted> {
        let Some(span) =
            Span::holding(last_word.spans, term).filter(|_| last_word.tried.insert(word))
        else {
            return Ok(0);
        };
        if last_word.tried.len().is_multiple_of(16) {
            self.poll()?;
        }
        // Any record with a word has it twice over, so a repeat must be typed out or be a phrase.
        let is_typed = last_word
            .step
            .is_some_and(|step| *step.terms.letters == *self.index.trie.terms.letters(term));
        let repeats = self.path.iter().any(|chosen| chosen.word == word) && !is_typed;
        let typos = span.prefix_edits + last_word.step.map_or(0, |step| step.typos);
        let terms = self.index.clustered.spellings(term);
        self.path.push(ChosenWord {
            word,
            terms,
            step: last_word.step.cloned(),
            typos,
            adjacent: last_word.adjacent || repeats,
        });
        let offered = self.offer(
            last_word.cost + self.typo_cost(typos) + last_word.context.cost(word),
            last_word.candidates,
        );
        self.path.pop();
        offered
    }
}
