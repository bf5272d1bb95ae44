//! Finds the last word of a suggestion, best first (Wien §4.6).
//!
//! One queue holds the words that end a known phrase, and the active nodes of the clustered tries.
//! A cluster's nodes are opened only when its surcharge lets them reach the front, so a stronger
//! correlation means fewer clusters to look at, and never more words.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use foldhash::{HashSet, HashSetExt};

use super::candidates::Candidates;
use super::priced_span::PricedSpan;
use super::queue::{BestFollowers, Item, Queue, Queued};
use super::suggester::{ChosenWord, POLL_RECORDS, Suggester};
use crate::ids::{RecordId, TermId, WordId};
use crate::model::{Context, Follower};
use crate::query::Step;
use crate::score::Cost;
use crate::search::Interrupted;
use crate::segment::RecordSet;

/// Work is counted in postings read. Reading one record's words counts as this many.
const RECORD_WORK: usize = 12;
/// Taking one word from the queue and trying it counts as this many postings.
const POP_WORK: usize = 128;
/// This many records are read in less time than it takes to set up a queue.
const FEW_RECORDS: usize = 32;
/// The search checks whether to stop once in this many words.
const POLL_WORDS: usize = 16;
/// If the next word must follow the last one, and no more terms than this ever do, only those are
/// searched. Among more, the best words overall soon turn out to be followers.
const FEW_FOLLOWERS: usize = 512;
/// A word may have 100,000 followers in the model, of which the best few nearly always settle the
/// suggestions. So the queue is first given only so many.
const FOLLOWERS_AT_FIRST: usize = 128;

/// The search for one last word.
struct LastWord<'a> {
    step: Option<&'a Step>,
    adjacent: bool,
    context: &'a Context<'a>,
    /// The cost and the candidates of the words before it.
    cost: Cost,
    candidates: &'a Candidates,
    spans: &'a [PricedSpan],
    /// The words that have been tried, since several routes can lead to one word.
    tried: HashSet<WordId>,
}

impl Suggester<'_> {
    /// Offers the words so far with each last word that `step` accepts, or with any if there is
    /// none.
    pub(super) fn last_word(
        &mut self,
        step: Option<&Step>,
        adjacent: bool,
        context: &Context,
        cost: Cost,
        candidates: &Candidates,
    ) -> Result<(), Interrupted> {
        if !self.best.may_admit(cost + self.rewrite_cost(step)) {
            return Ok(());
        }
        let spans = &self.last_spans(step, adjacent);
        let mut last_word =
            LastWord { step, adjacent, context, cost, candidates, spans, tried: HashSet::new() };
        // Where few records are left, most words of the queue are in none of them. Once finding
        // that out has taken as long as reading those records would, they are read instead.
        let records = match candidates.records() {
            Some(records) => records.len(),
            None => self.filter.map_or(usize::MAX, |filter| filter.len() as usize),
        };
        let mut work_left = records.saturating_sub(FEW_RECORDS).saturating_mul(RECORD_WORK);
        if work_left > 0 {
            work_left = work_left.saturating_sub(self.count_followers(&last_word));
        }
        if work_left > 0 && self.search_queue(&mut last_word, work_left)? {
            return Ok(());
        }
        self.read_candidates(&mut last_word)
    }

    /// The terms that may be the last word: those of `step`, or any if nothing of it is typed.
    fn last_spans(&self, step: Option<&Step>, adjacent: bool) -> Vec<PricedSpan> {
        let index = self.index;
        if let Some(step) = step {
            let mut spans = self.priced_spans(step);
            if self.path.is_empty() {
                // Suggestions of one word with fewer typos were found by an earlier round.
                spans.retain(|span| span.typos >= self.fewest_typos);
            }
            return spans;
        }
        if let Some(previous) = self.path.last().filter(|_| adjacent) {
            let followers =
                || TermId::each(&previous.terms).map(|term| index.bigrams.followers(term));
            if followers().map(<[_]>::len).sum::<usize>() <= FEW_FOLLOWERS {
                let spellings = followers().flatten().map(|&term| index.clustered.spellings(term));
                let mut spans: Vec<_> = spellings.map(PricedSpan::free).collect();
                spans.sort_by_key(|span| span.terms.start);
                spans.dedup_by_key(|span| span.terms.start);
                return spans;
            }
        }
        vec![PricedSpan::free(TermId(0)..TermId(index.trie.terms.len() as u32))]
    }

    /// Tries words from the queue, best first. Returns whether every word that could be among the
    /// best was tried before `work_left` ran out.
    fn search_queue(
        &mut self,
        last_word: &mut LastWord,
        mut work_left: usize,
    ) -> Result<bool, Interrupted> {
        let clustered = &self.index.clustered;
        let best_rank = clustered.best_rank();
        let mut queue = self.queue(last_word, FOLLOWERS_AT_FIRST);
        while work_left > 0 {
            let Some(Reverse(Queued { bound, word, item })) = queue.heap.pop() else {
                return Ok(true);
            };
            // No later item has a lower bound, so the first that cannot enter ends the search.
            let words = self.path.iter().map(|chosen| chosen.word).chain([word]);
            if !self.best.admits(bound, words) {
                return Ok(true);
            }
            let term = match item {
                Item::Follower { span } => {
                    clustered.find(word, last_word.spans[span as usize].terms.clone())
                }
                Item::Head { stream, term } => {
                    queue.advance(stream);
                    Some(term)
                }
                Item::FurtherFollowers => {
                    queue = self.queue(last_word, usize::MAX);
                    None
                }
                Item::Cluster { .. } | Item::Unclustered { .. } => {
                    // The bound assumed the best rank, and each word now brings its own.
                    queue.open(item, bound - best_rank);
                    None
                }
            };
            let work = match term {
                Some(term) => self.try_word(last_word, word, term)?,
                None => 0,
            };
            work_left = work_left.saturating_sub(POP_WORK + work);
        }
        Ok(false)
    }

    /// How many ends of known phrases the queue would start with, at most.
    fn count_followers(&self, last_word: &LastWord) -> usize {
        let mut count = 0;
        for route in &last_word.context.phrases {
            for span in last_word.spans {
                count += self.followers(route.followers, span).len();
            }
        }
        count
    }

    /// Those of `all` that the terms of `span` could spell.
    fn followers<'f>(&self, all: &'f [Follower], span: &PricedSpan) -> &'f [Follower] {
        if all.is_empty() {
            return all;
        }
        let words = self.index.clustered.words(span.terms.clone());
        let rest = &all[all.partition_point(|follower| follower.word < words.start)..];
        &rest[..rest.partition_point(|follower| follower.word < words.end)]
    }

    /// A queue of the ends of known phrases, and of the nodes still unopened. If there are more than twice
    /// `most_followers` of those ends, one item stands for the worse ones.
    fn queue<'q>(&self, last_word: &LastWord<'q>, most_followers: usize) -> Queue<'q>
    where
        Self: 'q,
    {
        let LastWord { context, spans, .. } = *last_word;
        let clustered = &self.index.clustered;
        let by_cluster = context.depends_on_cluster(&context.by_rank);
        let mut queue =
            Queue { clustered, spans, by_cluster, heap: BinaryHeap::new(), streams: Vec::new() };
        let mut best_followers = BestFollowers::new(most_followers);
        for route in context.phrases.iter().filter(|route| !route.followers.is_empty()) {
            // With only the least surcharge, thousands of followers that tie would all have to be tried.
            let mut surcharges = context.surcharges(route);
            for (number, span) in (0..).zip(spans) {
                let further = last_word.cost + span.cost;
                if !self.best.may_admit(further) {
                    continue;
                }
                for follower in self.followers(route.followers, span) {
                    best_followers.offer(Queued {
                        bound: further + follower.cost() + surcharges(follower.word),
                        word: follower.word,
                        item: Item::Follower { span: number },
                    });
                }
            }
        }
        let mut items = best_followers.into_items();
        let mut kinds: Vec<_> =
            spans.iter().map(|span| (span.cost, queue.is_large(span))).collect();
        kinds.sort_unstable();
        kinds.dedup();
        for (typo_cost, is_large) in kinds {
            let unopened = |surcharge, item| Queued {
                bound: last_word.cost + typo_cost + surcharge + clustered.best_rank(),
                word: WordId(0),
                item,
            };
            if is_large {
                items.extend((0..self.model.clusters()).map(|cluster| {
                    let surcharge = context.surcharge(&context.by_rank, cluster);
                    unopened(surcharge, Item::Cluster { typo_cost, cluster: cluster as u16 })
                }));
            } else {
                let surcharge = context.least_surcharge(&context.by_rank);
                items.push(unopened(surcharge, Item::Unclustered { typo_cost }));
            }
        }
        queue.heap = items
            .into_iter()
            .filter(|queued| self.best.may_admit(queued.bound))
            .map(Reverse)
            .collect();
        queue
    }

    /// Tries every word of the candidates that the step accepts.
    fn read_candidates(&mut self, last_word: &mut LastWord) -> Result<(), Interrupted> {
        let records = match last_word.candidates.records() {
            Some(records) => records.iter(),
            None => Box::new(self.filter.into_iter().flat_map(RecordSet::members)),
        };
        let index = self.index;
        let must_follow = self.path.last().filter(|_| last_word.adjacent).map(|it| &it.terms);
        let mut found = Vec::new();
        for (read, record) in records.enumerate() {
            if (read + 1).is_multiple_of(POLL_RECORDS) {
                self.poll()?;
            }
            let tokens = index.forward.tokens(RecordId(record));
            let is_accepted = |&term: &TermId| PricedSpan::holding(last_word.spans, term).is_some();
            match must_follow {
                Some(previous) => {
                    let pairs =
                        tokens.array_windows().filter(|[it, _]| previous.contains(&it.term()));
                    found.extend(pairs.map(|[_, next]| next.term()).filter(is_accepted));
                }
                None => found.extend(tokens.iter().map(|token| token.term()).filter(is_accepted)),
            }
        }
        found.sort_unstable();
        found.dedup();
        let priced = |term| {
            let word = index.clustered.word(term)?;
            let typos = PricedSpan::holding(last_word.spans, term)?.cost;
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
        let Some(span) = PricedSpan::holding(last_word.spans, term) else { return Ok(0) };
        if !last_word.tried.insert(word) {
            return Ok(0);
        }
        if last_word.tried.len().is_multiple_of(POLL_WORDS) {
            self.poll()?;
        }
        // One occurrence in a record matches a word however often it is repeated. A repeated word
        // must therefore be typed in full, or be adjacent to the word before it.
        let is_typed = last_word.step.is_some_and(|step| {
            step.terms.letters.as_bytes() == self.index.trie.terms.letter_bytes(term)
        });
        let repeats = self.path.iter().any(|chosen| chosen.word == word) && !is_typed;
        let terms = self.index.clustered.spellings(term);
        self.path.push(ChosenWord {
            word,
            terms,
            step: last_word.step.cloned(),
            typos: span.typos,
            adjacent: last_word.adjacent || repeats,
            is_added: false,
        });
        let offered = self
            .offer(last_word.cost + span.cost + last_word.context.cost(word), last_word.candidates);
        self.path.pop();
        offered
    }
}
