//! Scores one record: finds the cheapest path through the lattice that its words allow.
//!
//! This is Sabale's choice among segmentations, made by dynamic programming, so the work grows
//! with the number of typed words and not with the number of ways to cut them into phrases.

use std::iter::successors;
use std::ops::Range;

use foldhash::HashSet;

use super::sieve::{Sieve, StepSet};
use crate::Cost;
use crate::forward::Token;
use crate::query::{Fit, Lattice, Step};
use crate::segment::Index;

const NONE: u32 = u32::MAX;
/// How many positions are tried between two polls of `stop`.
const POLL_EVERY: u32 = 4096;
/// With more arrivals than this, those that no later step can use are dropped.
const ARRIVALS_KEPT: usize = 4096;

/// `stop` ended the work.
#[derive(Debug)]
pub(crate) struct Interrupted;

/// A path's cost so far. Of two that cost the same, the one with fewer typos is taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Total {
    pub cost: Cost,
    pub typos: u32,
}

impl Total {
    const ZERO: Self = Self { cost: Cost::ZERO, typos: 0 };

    fn plus(self, cost: Cost) -> Self {
        Self { cost: self.cost + cost, ..self }
    }
}

/// Where a path's last phrase lies, and which closed path it followed: twice the number of that
/// path's junction, plus its place there.
#[derive(Clone, Copy)]
struct Phrase {
    first: u32,
    last: u32,
    after: u32,
}

/// The cheapest path that ends by taking a step at a position of the record.
#[derive(Clone, Copy)]
pub(crate) struct Arrival {
    pub step: u32,
    pub fit: Fit,
    phrase: Phrase,
    total: Total,
    previous: u32,
}

impl Arrival {
    pub fn position(&self) -> usize {
        self.phrase.last as usize
    }

    /// Whether the step continues the phrase of the one before.
    pub fn continues(&self) -> bool {
        self.phrase.first != self.phrase.last
    }
}

/// A path to a junction, with its last phrase ended.
#[derive(Clone, Copy)]
struct Closed {
    total: Total,
    /// Where the word before the junction matched, if it did.
    position: u32,
    phrase: Phrase,
    arrival: u32,
}

/// The cheapest path to a junction, and the cheapest that ends at another position.
#[derive(Clone, Copy)]
struct Junction {
    paths: [Closed; 2],
    /// The last step that led here.
    step: u32,
}

impl Junction {
    const UNREACHED: Self = Self {
        step: NONE,
        paths: [Closed {
            total: Total { cost: Cost::NEVER, typos: 0 },
            position: NONE,
            phrase: Phrase { first: NONE, last: NONE, after: NONE },
            arrival: NONE,
        }; 2],
    };

    fn offer(&mut self, path: Closed) {
        let [best, other] = &mut self.paths;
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

/// What came of one step.
#[derive(Clone)]
struct Taken {
    arrivals: Range<usize>,
    /// The last step before it that led to the same junction.
    rival: u32,
}

pub(crate) struct Scorer<'a> {
    index: &'a Index<'a>,
    lattice: &'a Lattice,
    sieve: Sieve,
    /// No path costs less that leaves the first field or lacks a word.
    beyond_first_field: Cost,
    /// The record's positions that passed the sieve, with their steps.
    sifted: Vec<(u32, StepSet)>,
    arrivals: Vec<Arrival>,
    taken: Vec<Taken>,
    /// Whether arrivals were dropped, so that the path cannot be traced through them.
    has_dropped: bool,
    junctions: Vec<Junction>,
    tried: u32,
}

/// The words of a record's first field, if they are few enough to be worth trying alone. The best
/// records match there, and the rest of them then goes unread.
pub(super) fn first_field(tokens: &[Token]) -> Option<&[Token]> {
    let few = &tokens[..tokens.len().saturating_sub(6) / 2];
    Some(&few[..few.iter().position(|token| token.field() > 0)?])
}

type Scored = Result<Option<Total>, Interrupted>;

impl<'a> Scorer<'a> {
    /// A scorer for so many `records`, if that is known.
    pub fn new(index: &'a Index<'a>, lattice: &'a Lattice, records: Option<usize>) -> Self {
        let later_field = lattice.fields.iter().skip(1).copied().fold(Cost::NEVER, Cost::min);
        Self {
            index,
            lattice,
            sieve: Sieve::new(lattice, index.trie.terms.len(), records),
            beyond_first_field: Cost::missing(1).min(lattice.least_cost() + later_field),
            sifted: Vec::with_capacity(32),
            arrivals: Vec::with_capacity(32),
            taken: vec![Taken { arrivals: 0..0, rival: NONE }; lattice.steps.len()],
            has_dropped: false,
            junctions: vec![Junction::UNREACHED; lattice.gaps.len()],
            tried: 0,
        }
    }

    /// The least cost of a record that its [`first_field`] does not settle.
    pub fn beyond_first_field(&self) -> Cost {
        self.beyond_first_field
    }

    /// The cost of the record with this [`first_field`], if that settles it.
    pub fn settle(&mut self, first_field: &[Token], stop: &mut dyn FnMut() -> bool) -> Scored {
        Ok(self.score(first_field, 0, stop)?.filter(|total| total.cost < self.beyond_first_field))
    }

    /// The cost of the record with these `tokens`, if it lacks no more than `may_lack` words.
    pub fn score(
        &mut self,
        tokens: &[Token],
        may_lack: u32,
        stop: &mut dyn FnMut() -> bool,
    ) -> Scored {
        if self.lattice.words.is_empty() {
            return Ok(Some(Total::ZERO));
        }
        let Some(steps) = self.sieve.sift(tokens, may_lack, &mut self.sifted) else {
            return Ok(None);
        };
        let total = self.solve(tokens, Some(steps), ARRIVALS_KEPT, stop)?;
        Ok(total.filter(|total| total.cost < Cost::missing(may_lack as usize + 1)))
    }

    /// Appends the record's cheapest path, from its first step. It has none if it does not match.
    pub fn find_path(
        &mut self,
        tokens: &[Token],
        path: &mut Vec<Arrival>,
        stop: &mut dyn FnMut() -> bool,
    ) -> Result<(), Interrupted> {
        let end = self.lattice.end();
        let settled = first_field(tokens).map_or(Ok(None), |field| self.settle(field, stop))?;
        if settled.is_none() && self.score(tokens, end as u32, stop)?.is_none() {
            return Ok(());
        }
        if self.has_dropped {
            // Solving again for only the positions of the path's phrases takes little memory.
            let closed = |at: u32| {
                self.junctions
                    .get(at as usize / 2)
                    .map(|junction| junction.paths[at as usize % 2].phrase)
            };
            let phrases: Vec<_> =
                successors(closed(2 * end as u32), |phrase| closed(phrase.after)).collect();
            self.sifted.retain(|(position, _)| {
                phrases.iter().any(|phrase| (phrase.first..=phrase.last).contains(position))
            });
            self.solve(tokens, None, usize::MAX, stop)?;
        }
        self.trace(path);
        Ok(())
    }

    /// Appends the path of the record that was last scored, unless it would have to be found again.
    pub fn trace(&self, path: &mut Vec<Arrival>) -> bool {
        if !self.has_dropped {
            let arrival = |number: u32| self.arrivals.get(number as usize);
            let (last, first) = (self.junctions[self.lattice.end()].paths[0].arrival, path.len());
            path.extend(successors(arrival(last), |later| arrival(later.previous)));
            path[first..].reverse();
        }
        !self.has_dropped
    }

    /// Finds the cheapest path over the sifted positions, trying only `steps` if they are given.
    fn solve(
        &mut self,
        tokens: &[Token],
        steps: Option<StepSet>,
        kept: usize,
        stop: &mut dyn FnMut() -> bool,
    ) -> Scored {
        self.arrivals.clear();
        self.has_dropped = false;
        self.junctions.fill(Junction::UNREACHED);
        self.junctions[0].paths[0].total = Total::ZERO;
        let mut steps = self
            .lattice
            .steps
            .iter()
            .enumerate()
            .filter(|&(number, _)| steps.is_none_or(|steps| steps.contains(number)))
            .peekable();
        for word in 0..self.lattice.end() {
            while let Some((number, step)) = steps.next_if(|(_, step)| step.words.start == word) {
                if self.junctions[step.from].paths[0].total.cost == Cost::NEVER {
                    continue;
                }
                if self.arrivals.len() > kept {
                    self.drop_arrivals(number);
                }
                let first = self.arrivals.len();
                self.take(number, tokens, stop)?;
                let rival = std::mem::replace(&mut self.junctions[step.to].step, number as u32);
                self.taken[number] = Taken { arrivals: first..self.arrivals.len(), rival };
            }
            if let Some((to, cost)) = self.lattice.skip(word) {
                let path = self.junctions[word].paths[0];
                self.junctions[to].offer(Closed {
                    total: path.total.plus(cost),
                    position: NONE,
                    ..path
                });
            }
        }
        // Every phrase paid for a gap before it, which the first does not have.
        let Closed { total, arrival, .. } = self.junctions[self.lattice.end()].paths[0];
        Ok((arrival != NONE)
            .then_some(Total { cost: total.cost - self.index.settings.costs.gap, ..total }))
    }

    /// Keeps only the arrivals that the steps from `next` on can continue.
    #[cold]
    fn drop_arrivals(&mut self, next: usize) {
        let (earlier, later) = self.lattice.steps.split_at(next);
        // A step that was passed over still has the arrivals of an earlier record.
        let taken: HashSet<_> = self.arrivals.iter().map(|arrival| arrival.step).collect();
        let mut length = 0;
        for (number, (step, Taken { arrivals, .. })) in
            (0..).zip(earlier.iter().zip(&mut self.taken))
        {
            let start = length;
            if taken.contains(&number) && later.iter().any(|later| later.from == step.to) {
                self.arrivals.copy_within(arrivals.clone(), start);
                length += arrivals.len();
            }
            *arrivals = start..length;
        }
        self.arrivals.truncate(length);
        self.has_dropped = true;
    }

    /// Takes a step at every position where it fits.
    fn take(
        &mut self,
        number: usize,
        tokens: &[Token],
        stop: &mut dyn FnMut() -> bool,
    ) -> Result<(), Interrupted> {
        let (step, settings) = (&self.lattice.steps[number], &self.index.settings);
        for &(position, _) in self.sifted.iter().filter(|(_, steps)| steps.contains(number)) {
            self.tried = self.tried.wrapping_add(1);
            if self.tried.is_multiple_of(POLL_EVERY) && stop() {
                return Err(Interrupted);
            }
            let token = tokens[position as usize];
            let Some(field) = settings.search.get(token.field()).filter(|_| step.allows(token))
            else {
                continue;
            };
            let Some(fit) =
                step.terms.find(token.term()).and_then(|span| step.fit(span, field.typos))
            else {
                continue;
            };
            let (before, previous, phrase) = self.cheapest_before(step, position, token);
            if before.cost == Cost::NEVER {
                continue;
            }
            let cost = before.cost + fit.cost + step.omitted_marks(self.index, token);
            let total = Total { cost, typos: before.typos + u32::from(fit.typos) };
            let closed =
                total.plus(if token.ends() { Cost::ZERO } else { settings.costs.early_end });
            self.junctions[step.to].offer(Closed {
                total: closed,
                position,
                phrase,
                arrival: self.arrivals.len() as u32,
            });
            self.arrivals.push(Arrival { step: number as u32, fit, phrase, total, previous });
        }
        Ok(())
    }

    /// The cheapest way to get to `step` at `position`, by a new phrase or by going on with one:
    /// its total, its last arrival, and the phrase that the step is then in.
    #[inline]
    fn cheapest_before(&self, step: &Step, position: u32, token: Token) -> (Total, u32, Phrase) {
        let costs = &self.index.settings.costs;
        let late_start = if token.starts() { Cost::ZERO } else { costs.late_start };
        let opening =
            self.lattice.gaps[step.from] + self.lattice.fields[token.field()] + late_start;
        let after = |place: usize| {
            let path = &self.junctions[step.from].paths[place];
            let repeat = if path.position == position { costs.repeat } else { Cost::ZERO };
            let phrase =
                Phrase { first: position, last: position, after: (2 * step.from + place) as u32 };
            (path.total.plus(opening + repeat), path.arrival, phrase)
        };
        let (first, second) = (after(0), after(1));
        let mut best = if second.0 < first.0 { second } else { first };
        let mut input = if token.starts() { NONE } else { self.junctions[step.from].step };
        while let Some(Taken { arrivals: range, rival }) = self.taken.get(input as usize) {
            input = *rival;
            let arrivals = &self.arrivals[range.clone()];
            if let Ok(at) =
                arrivals.binary_search_by_key(&position, |arrival| arrival.phrase.last + 1)
                && (arrivals[at].total, false) < (best.0, best.2.first == position)
            {
                best = (
                    arrivals[at].total,
                    (range.start + at) as u32,
                    Phrase { last: position, ..arrivals[at].phrase },
                );
            }
        }
        best
    }
}
