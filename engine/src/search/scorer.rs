//! Scores one record: finds the cheapest path through the lattice that its words allow.
//!
//! This is Sabale's choice among segmentations, made by dynamic programming, so the work grows
//! with the number of typed words and not with the number of ways to cut them into phrases.

use std::ops::Range;

use crate::Cost;
use crate::query::{Fit, Lattice, Reading, Step};
use crate::segment::Index;
use crate::segment::forward::Token;

const SIEVE_BITS: u32 = 13;
const NONE: u32 = u32::MAX;

/// A path's cost so far. Of two that cost the same, the one with fewer typos is taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Total {
    pub cost: Cost,
    pub typos: u32,
}

impl Total {
    fn plus(self, cost: Cost) -> Self {
        Self { cost: self.cost + cost, ..self }
    }
}

/// The cheapest path that ends by taking a step at a position of the record.
#[derive(Clone, Copy)]
pub(crate) struct Arrival {
    pub step: u32,
    pub position: u32,
    pub fit: Fit,
    /// Whether the step continues the phrase of the one before.
    pub continues: bool,
    total: Total,
    previous: u32,
}

/// A path to a junction, with its last phrase ended.
#[derive(Clone, Copy)]
struct Closed {
    total: Total,
    position: u32,
    arrival: u32,
}

const UNREACHED: Closed =
    Closed { total: Total { cost: Cost::NEVER, typos: 0 }, position: NONE, arrival: NONE };

/// The cheapest path to a junction, and the cheapest that ends at another position.
#[derive(Clone, Copy)]
struct Junction([Closed; 2]);

impl Junction {
    fn offer(&mut self, path: Closed) {
        let [best, other] = &mut self.0;
        if path.total < best.total {
            if path.position != best.position {
                *other = *best;
            }
            *best = path;
        } else if path.total < other.total && path.position != best.position {
            *other = path;
        }
    }
}

pub(crate) struct Scorer<'a> {
    index: &'a Index<'a>,
    lattice: &'a Lattice,
    /// For each bucket of terms, the steps that may accept one of them. Steps share the 16 bits.
    sieve: Box<[u16; 1 << SIEVE_BITS]>,
    shift: u32,
    /// For each typed word, the steps that stand for it, and the steps that begin at it.
    words: Vec<(u16, Range<usize>)>,
    /// For each step, the steps that lead into it.
    inputs: Vec<Vec<usize>>,
    /// The record's positions that passed the sieve, with their steps.
    sifted: Vec<(u32, u16)>,
    arrivals: Vec<Arrival>,
    arrivals_of_step: Vec<Range<usize>>,
    junctions: Vec<Junction>,
}

fn bit(step: usize) -> u16 {
    1 << (step % 16)
}

impl<'a> Scorer<'a> {
    pub fn new(index: &'a Index<'a>, lattice: &'a Lattice) -> Self {
        let shift =
            (usize::BITS - index.trie.terms.len().leading_zeros()).saturating_sub(SIEVE_BITS);
        let mut sieve = Box::new([0u16; _]);
        let mut words: Vec<_> =
            (0..lattice.end()).map(|word| (0, lattice.steps_from(word))).collect();
        for (number, step) in lattice.steps.iter().enumerate() {
            for span in step.spans() {
                let buckets =
                    span.start.index() >> shift..=span.end.index().saturating_sub(1) >> shift;
                sieve
                    .get_mut(buckets)
                    .unwrap_or_default()
                    .iter_mut()
                    .for_each(|steps| *steps |= bit(number));
            }
            words[step.words.clone()].iter_mut().for_each(|(steps, _)| *steps |= bit(number));
        }
        let inputs = |step: &Step| {
            (0..lattice.steps.len()).filter(|&other| lattice.steps[other].to == step.from).collect()
        };
        Self {
            index,
            lattice,
            sieve,
            shift,
            words,
            inputs: lattice.steps.iter().map(inputs).collect(),
            sifted: Vec::new(),
            arrivals: Vec::new(),
            arrivals_of_step: vec![0..0; lattice.steps.len()],
            junctions: vec![Junction([UNREACHED; 2]); lattice.gaps.len()],
        }
    }

    /// The cost of the record with these `tokens`, if it lacks no more than `may_lack` words.
    pub fn score(&mut self, tokens: &[Token], may_lack: u32) -> Option<Total> {
        let start = Total { cost: Cost::ZERO, typos: 0 };
        if self.words.is_empty() {
            return Some(start);
        }
        self.sifted.clear();
        let mut possible = 0;
        for (position, token) in (0..).zip(tokens) {
            let steps = self.sieve[token.term().index() >> self.shift & ((1 << SIEVE_BITS) - 1)];
            if steps != 0 {
                self.sifted.push((position, steps));
                possible |= steps;
            }
        }
        if self.words.iter().filter(|(steps, _)| steps & possible == 0).count() as u32 > may_lack {
            return None;
        }
        self.arrivals.clear();
        self.junctions.fill(Junction([UNREACHED; 2]));
        self.junctions[0].0[0].total = start;
        // The furthest junction that a path has reached.
        let mut reached = 0;
        for word in 0..self.words.len() {
            if reached < word && !self.lattice.allows_missing_words {
                return None;
            }
            for step in self.words[word].1.clone() {
                let first = self.arrivals.len();
                if possible & bit(step) != 0 {
                    self.take(step, tokens);
                }
                self.arrivals_of_step[step] = first..self.arrivals.len();
                if self.arrivals.len() > first {
                    reached = reached.max(self.lattice.steps[step].words.end);
                }
            }
            if let Some((to, cost)) = self.lattice.skip(word) {
                let path = self.junctions[word].0[0];
                self.junctions[to].offer(Closed {
                    total: path.total.plus(cost),
                    position: NONE,
                    ..path
                });
            }
        }
        // Every phrase paid for a gap before it, which the first does not have.
        let Closed { total, arrival, .. } = self.junctions[self.lattice.end()].0[0];
        let matches = arrival != NONE && total.cost < Cost::missing(may_lack as usize + 1);
        matches.then_some(Total { cost: total.cost - self.index.settings.costs.gap, ..total })
    }

    /// Takes a step at every position where it fits.
    fn take(&mut self, number: usize, tokens: &[Token]) {
        let (step, settings) = (&self.lattice.steps[number], &self.index.settings);
        for &(position, _) in self.sifted.iter().filter(|(_, steps)| steps & bit(number) != 0) {
            let token = tokens[position as usize];
            let Some(field) = settings.search.get(token.field()) else { continue };
            let Some(fit) =
                step.terms.find(token.term()).and_then(|span| step.fit(span, field.typos))
            else {
                continue;
            };

            let opening = self.lattice.gaps[step.from] + self.opening_cost(token);
            let after = |path: Closed| {
                let repeat =
                    if path.position == position { settings.costs.repeat } else { Cost::ZERO };
                (path.total.plus(opening + repeat), path.arrival)
            };
            let [best, other] = self.junctions[step.from].0;
            let (best, other) = (after(best), after(other));
            let (mut before, mut previous) = if other.0 < best.0 { other } else { best };
            let mut continues = false;
            for &input in self.inputs[number].iter().filter(|_| !token.starts()) {
                let range = self.arrivals_of_step[input].clone();
                let arrivals = &self.arrivals[range.clone()];
                if let Ok(at) =
                    arrivals.binary_search_by_key(&position, |arrival| arrival.position + 1)
                    && arrivals[at].total <= before
                {
                    (before, previous, continues) =
                        (arrivals[at].total, (range.start + at) as u32, true);
                }
            }
            let cost = before.cost + fit.cost + self.omitted_marks(step, token);
            if cost == Cost::NEVER {
                continue;
            }
            let total = Total { cost, typos: before.typos + u32::from(fit.typos) };
            let closed =
                total.plus(if token.ends() { Cost::ZERO } else { settings.costs.early_end });
            self.junctions[step.to].offer(Closed {
                total: closed,
                position,
                arrival: self.arrivals.len() as u32,
            });
            self.arrivals.push(Arrival {
                step: number as u32,
                position,
                fit,
                continues,
                total,
                previous,
            });
        }
    }

    /// The cost of a phrase's field and of where it starts.
    fn opening_cost(&self, token: Token) -> Cost {
        self.lattice.fields[token.field()]
            + if token.starts() { Cost::ZERO } else { self.index.settings.costs.late_start }
    }

    /// The cost if the term has accents or signs on letters that were typed without.
    pub fn omitted_marks(&self, step: &Step, token: Token) -> Cost {
        match step.reading {
            Reading::Plain(letters)
                if token.is_marked()
                    && self.index.trie.terms.plain_letters(token.term()) < letters =>
            {
                self.index.settings.costs.omitted_marks
            }
            _ => Cost::ZERO,
        }
    }

    /// The path that the last successful [`score`](Self::score) found, from its first step.
    pub fn path(&self) -> Vec<Arrival> {
        let last = self.arrivals.get(self.junctions[self.lattice.end()].0[0].arrival as usize);
        let mut path: Vec<_> =
            std::iter::successors(last, |arrival| self.arrivals.get(arrival.previous as usize))
                .copied()
                .collect();
        path.reverse();
        path
    }
}
