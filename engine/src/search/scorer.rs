//! Scores one record: finds the cheapest path through the lattice that its words allow.
//!
//! This is Sabale's choice among segmentations, made by dynamic programming, so the work grows
//! with the number of typed words and not with the number of ways to cut them into phrases.

use std::iter::successors;
use std::ops::Range;

use super::sieve::{Sieve, StepSet};
use crate::Cost;
use crate::query::{Fit, Lattice, Reading, Step};
use crate::segment::Index;
use crate::segment::forward::Token;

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
struct Junction([Closed; 2]);

impl Junction {
    const UNREACHED: Self = Self(
        [Closed {
            total: Total { cost: Cost::NEVER, typos: 0 },
            position: NONE,
            phrase: Phrase { first: NONE, last: NONE, after: NONE },
            arrival: NONE,
        }; 2],
    );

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
    sieve: Sieve,
    /// For each typed word, the steps that begin at it.
    steps_from: Vec<Range<usize>>,
    /// For each junction, the steps that lead into it.
    steps_into: Vec<Vec<usize>>,
    /// The record's positions that passed the sieve, with their steps.
    sifted: Vec<(u32, StepSet)>,
    arrivals: Vec<Arrival>,
    arrivals_of_step: Vec<Range<usize>>,
    /// Whether arrivals were dropped, so that the path cannot be traced through them.
    has_dropped: bool,
    junctions: Vec<Junction>,
    tried: u32,
}

type Scored = Result<Option<Total>, Interrupted>;

impl<'a> Scorer<'a> {
    pub fn new(index: &'a Index<'a>, lattice: &'a Lattice) -> Self {
        let mut steps_into = vec![Vec::new(); lattice.gaps.len()];
        lattice
            .steps
            .iter()
            .enumerate()
            .for_each(|(number, step)| steps_into[step.to].push(number));
        Self {
            index,
            lattice,
            sieve: Sieve::new(lattice, index.trie.terms.len()),
            steps_from: (0..lattice.end()).map(|word| lattice.steps_from(word)).collect(),
            steps_into,
            sifted: Vec::with_capacity(32),
            arrivals: Vec::with_capacity(32),
            arrivals_of_step: vec![0..0; lattice.steps.len()],
            has_dropped: false,
            junctions: vec![Junction::UNREACHED; lattice.gaps.len()],
            tried: 0,
        }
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

    /// The record's cheapest path, from its first step. It is empty if the record does not match.
    pub fn path(
        &mut self,
        tokens: &[Token],
        stop: &mut dyn FnMut() -> bool,
    ) -> Result<Vec<Arrival>, Interrupted> {
        let end = self.lattice.end();
        if self.score(tokens, end as u32, stop)?.is_none() {
            return Ok(Vec::new());
        }
        if self.has_dropped {
            // Solving again for only the positions of the path's phrases takes little memory.
            let closed = |at: u32| {
                self.junctions
                    .get(at as usize / 2)
                    .map(|junction| junction.0[at as usize % 2].phrase)
            };
            let phrases: Vec<_> =
                successors(closed(2 * end as u32), |phrase| closed(phrase.after)).collect();
            self.sifted.retain(|(position, _)| {
                phrases.iter().any(|phrase| (phrase.first..=phrase.last).contains(position))
            });
            self.solve(tokens, None, usize::MAX, stop)?;
        }
        let last = self.arrivals.get(self.junctions[end].0[0].arrival as usize);
        let mut path: Vec<_> =
            successors(last, |arrival| self.arrivals.get(arrival.previous as usize))
                .copied()
                .collect();
        path.reverse();
        Ok(path)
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
        self.junctions[0].0[0].total = Total::ZERO;
        // The furthest junction that a path has reached.
        let mut reached = 0;
        for word in 0..self.lattice.end() {
            if reached < word && !self.lattice.allows_missing_words {
                return Ok(None);
            }
            for step in self.steps_from[word].clone() {
                if self.arrivals.len() > kept {
                    self.drop_arrivals(step);
                }
                let first = self.arrivals.len();
                if steps.is_none_or(|steps| steps.contains(step)) {
                    self.take(step, tokens, stop)?;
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
        Ok((arrival != NONE)
            .then_some(Total { cost: total.cost - self.index.settings.costs.gap, ..total }))
    }

    /// Keeps only the arrivals that the steps from `next` on can continue.
    #[cold]
    fn drop_arrivals(&mut self, next: usize) {
        let (earlier, later) = self.lattice.steps.split_at(next);
        let mut length = 0;
        for (step, arrivals) in earlier.iter().zip(&mut self.arrivals_of_step) {
            let start = length;
            if arrivals.end > arrivals.start && later.iter().any(|later| later.from == step.to) {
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
            let cost = before.cost + fit.cost + self.omitted_marks(step, token);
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
            let path = &self.junctions[step.from].0[place];
            let repeat = if path.position == position { costs.repeat } else { Cost::ZERO };
            let phrase =
                Phrase { first: position, last: position, after: (2 * step.from + place) as u32 };
            (path.total.plus(opening + repeat), path.arrival, phrase)
        };
        let (first, second) = (after(0), after(1));
        let mut best = if second.0 < first.0 { second } else { first };
        for &input in self.steps_into[step.from].iter().filter(|_| !token.starts()) {
            let range = self.arrivals_of_step[input].clone();
            let arrivals = &self.arrivals[range.clone()];
            if let Ok(at) =
                arrivals.binary_search_by_key(&position, |arrival| arrival.phrase.last + 1)
                && arrivals[at].total <= best.0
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

    /// The cost if the term has accents or signs on letters that were typed without.
    pub fn omitted_marks(&self, step: &Step, token: Token) -> Cost {
        match step.reading {
            Reading::Plain(letters)
                if self.index.trie.terms.plain_letters(token.term()) < letters =>
            {
                self.index.settings.costs.omitted_marks
            }
            _ => Cost::ZERO,
        }
    }
}
