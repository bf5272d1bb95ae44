//! Scores one record: finds the cheapest path through the lattice that the record's words allow.
//!
//! It finds the cheapest division of the text into phrases, as Sabale does (the papers are listed
//! under Sources in `docs/architecture.md`). The division is chosen by dynamic
//! programming, so the work grows with the number of typed words and not with the number of ways to
//! divide them. The steps are taken in the lattice's order. At each position where a step fits, the
//! step either begins a new phrase or continues a phrase that ended at the position before.
//!
//! For example, take the text `york new` and the title "New York". The step for `york` matches at
//! position 1 and begins a phrase there, which pays for a late start. The step for `new` matches at
//! position 0, so it cannot continue that phrase. It begins a second one, which pays for a gap and
//! for an early end. Every such cost comes from [`charges`].

use std::iter::successors;
use std::ops::Range;

use foldhash::HashSet;

use super::path::{ClosedPath, ClosedPathId, ClosedPaths, NONE, PathCost, Phrase, StepMatch};
use super::token_filter::{Demands, PassedToken, StepSet, TokenFilter};
use crate::Cost;
use crate::charges::{self, total};
use crate::forward::Token;
use crate::query::{Lattice, Step};
use crate::segment::Index;

/// How many positions are tried between two polls of `stop`.
const POLL_EVERY: u32 = 4096;
/// With more matches than this, those that no later step can continue are dropped. That bounds the
/// memory for a long text against a long, repetitive record.
const MAX_MATCHES: usize = 4096;
/// A first field is tried alone only if the rest of the record is longer by more than this many
/// words. Otherwise a failed try would waste more time than a successful one saves.
const FIRST_FIELD_MARGIN: usize = 6;

/// `stop` ended the work.
#[derive(Debug)]
pub(crate) struct Interrupted;

/// The cost of a record, or nothing if the record does not match.
type Scored = Result<Option<PathCost>, Interrupted>;

/// Which paths are tried.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Paths {
    /// Those that leave out no word but optional ones.
    Complete,
    All,
}

/// What came of taking one step in the current record.
#[derive(Clone)]
struct TakenStep {
    /// Where the step's matches are in [`Scorer::matches`]. They are in the order of their positions.
    matches: Range<usize>,
    /// The index of the previous step that led to the same junction. These form a linked list,
    /// which starts at [`ClosedPaths::last_step`].
    previous_step: u32,
}

/// A way to get to a step at some position, without the cost of the step itself.
#[derive(Clone, Copy)]
struct Approach {
    cost: PathCost,
    /// The index of the match of the previous step.
    previous: u32,
    /// The phrase that the step would be in.
    phrase: Phrase,
}

pub(crate) struct Scorer<'a> {
    index: &'a Index<'a>,
    lattice: &'a Lattice,
    token_filter: TokenFilter,
    /// A lower bound on the cost of any path that uses a later field or leaves a word out.
    beyond_first_field: Cost,
    /// A lower bound on the cost of any path.
    least_cost: Cost,
    /// A lower bound on the cost of any path that leaves out a word that is not optional.
    least_lacking_cost: Cost,
    /// For each junction, a lower bound on the cost of getting from there to the end.
    least_to_end: Vec<Cost>,
    /// The positions of the current record that passed the token filter.
    passed: Vec<PassedToken>,
    /// A buffer for the positions at which the current step is tried.
    positions: Vec<u32>,
    matches: Vec<StepMatch>,
    /// One entry for each step of the lattice.
    taken: Vec<TakenStep>,
    /// Whether matches were dropped, so that the path cannot be traced through them.
    has_dropped_matches: bool,
    /// One entry for each junction of the lattice.
    junctions: Vec<ClosedPaths>,
    positions_tried: u32,
}

/// The words of a record's first field, if they are few enough to be worth trying alone. The best
/// records match there, and their other fields then go unread.
pub(crate) fn first_field(tokens: &[Token]) -> Option<&[Token]> {
    let longest = &tokens[..tokens.len().saturating_sub(FIRST_FIELD_MARGIN) / 2];
    let length = longest.iter().position(|token| token.field() > 0)?;
    Some(&longest[..length])
}

impl<'a> Scorer<'a> {
    /// If the number of `records` to score is known, the scorer spends less on setting up for few.
    pub fn new(index: &'a Index<'a>, lattice: &'a Lattice, records: Option<usize>) -> Self {
        let cheapest_later_field =
            lattice.fields.iter().skip(1).copied().fold(Cost::NEVER, Cost::min);
        let least = lattice.least_costs();
        Self {
            index,
            lattice,
            token_filter: TokenFilter::new(lattice, index.trie.terms.len(), records),
            beyond_first_field: least.lacking.min(least.complete + cheapest_later_field),
            least_cost: least.complete.min(least.lacking),
            least_lacking_cost: least.lacking,
            least_to_end: lattice.least_costs_to_end(),
            passed: Vec::with_capacity(32),
            positions: Vec::with_capacity(32),
            matches: Vec::with_capacity(32),
            taken: vec![TakenStep { matches: 0..0, previous_step: NONE }; lattice.steps.len()],
            has_dropped_matches: false,
            junctions: vec![ClosedPaths::UNREACHED; lattice.gaps.len()],
            positions_tried: 0,
        }
    }

    /// Whether the token filter has several terms in each bucket.
    pub fn shares_buckets(&self) -> bool {
        self.token_filter.shares_buckets()
    }

    /// The least cost of a record that its [`first_field`] does not settle.
    pub fn beyond_first_field(&self) -> Cost {
        self.beyond_first_field
    }

    pub fn least_cost(&self) -> Cost {
        self.least_cost
    }

    pub fn least_lacking_cost(&self) -> Cost {
        self.least_lacking_cost
    }

    /// The cost of the record with this [`first_field`], if that field has a path which is cheaper
    /// than any path through the other fields could be.
    pub fn score_first_field(
        &mut self,
        tokens: &[Token],
        stop: &mut dyn FnMut() -> bool,
    ) -> Scored {
        let path_cost =
            self.cheapest_path(tokens, Paths::Complete, self.beyond_first_field, stop)?;
        Ok(path_cost.filter(|path| path.cost < self.beyond_first_field))
    }

    /// The first of a record's `tokens`, up to the last field whose price is `max_price` or less.
    pub(super) fn in_fields_within<'t>(&self, tokens: &'t [Token], max_price: Cost) -> &'t [Token] {
        let fields = self.lattice.fields.iter().rposition(|&price| price <= max_price);
        &tokens[..tokens.partition_point(|token| Some(token.field()) <= fields)]
    }

    /// The cost of the cheapest of some `paths` through a record, if that is `max_cost` or less.
    pub(super) fn cheapest_path(
        &mut self,
        tokens: &[Token],
        paths: Paths,
        max_cost: Cost,
        stop: &mut dyn FnMut() -> bool,
    ) -> Scored {
        let allowance = (paths == Paths::All).then_some(max_cost);
        match self.filter(tokens, Demands { is_complete: paths == Paths::Complete, allowance }) {
            Some(steps) => self.solve_filtered(tokens, steps, paths, max_cost, stop),
            None => Ok(None),
        }
    }

    /// Applies the token filter. Returns the steps that are left, unless it shows that the record
    /// cannot meet the `demands`.
    #[inline]
    pub(super) fn filter(&mut self, tokens: &[Token], demands: Demands) -> Option<StepSet> {
        if self.lattice.words.is_empty() {
            return Some(StepSet::ALL);
        }
        self.token_filter.apply(tokens, demands, &mut self.passed)
    }

    /// The same as [`cheapest_path`](Self::cheapest_path), for the `steps` that the filter has just left.
    pub(super) fn solve_filtered(
        &mut self,
        tokens: &[Token],
        steps: StepSet,
        paths: Paths,
        max_cost: Cost,
        stop: &mut dyn FnMut() -> bool,
    ) -> Scored {
        if self.lattice.words.is_empty() {
            return Ok(Some(PathCost::ZERO));
        }
        let path_cost = self.solve(tokens, steps, paths, max_cost, MAX_MATCHES, stop)?;
        Ok(path_cost.filter(|path| path.cost <= max_cost))
    }

    /// Appends a record's cheapest path to `path`, from its first step. If the record does not
    /// match, nothing is appended.
    pub fn find_path(
        &mut self,
        tokens: &[Token],
        path: &mut Vec<StepMatch>,
        stop: &mut dyn FnMut() -> bool,
    ) -> Result<(), Interrupted> {
        let end = self.lattice.end();
        let is_settled = match first_field(tokens) {
            Some(field) => self.score_first_field(field, stop)?.is_some(),
            None => false,
        };
        if !is_settled && self.cheapest_path(tokens, Paths::All, Cost::NEVER, stop)?.is_none() {
            return Ok(());
        }
        if self.has_dropped_matches {
            // The junctions still tell where the path's phrases lie. Solving again for only those
            // positions takes little memory.
            let phrase_of = |id: ClosedPathId| Some(id.find(&self.junctions)?.phrase);
            let last = phrase_of(ClosedPathId::new(end, 0));
            let phrases: Vec<_> = successors(last, |phrase| phrase_of(phrase.after)).collect();
            self.passed.retain(|token| {
                phrases.iter().any(|phrase| (phrase.first..=phrase.last).contains(&token.position))
            });
            self.solve(tokens, StepSet::ALL, Paths::All, Cost::NEVER, usize::MAX, stop)?;
        }
        self.trace(path);
        Ok(())
    }

    /// Whether the path of the record that was last scored is still known.
    pub(super) fn can_trace(&self) -> bool {
        !self.has_dropped_matches
    }

    /// Appends the path of the record that was last scored, which must still be known.
    pub(super) fn trace(&self, path: &mut Vec<StepMatch>) {
        let match_at = |index: u32| self.matches.get(index as usize);
        let last = self.junctions[self.lattice.end()].cheapest().last_match;
        let start = path.len();
        path.extend(successors(match_at(last), |later| match_at(later.previous)));
        path[start..].reverse();
    }

    /// Finds the cheapest path of some `steps` over the positions that passed the token filter.
    /// A path that costs more than `max_cost` may be missed.
    fn solve(
        &mut self,
        tokens: &[Token],
        steps: StepSet,
        paths: Paths,
        max_cost: Cost,
        max_matches: usize,
        stop: &mut dyn FnMut() -> bool,
    ) -> Scored {
        let costs = &self.index.settings.costs;
        let refund = charges::first_phrase_refund(costs);
        // A closed path has paid for the end of its phrase, which a step that continues it does not.
        let phrase_end = total(charges::phrase_end(costs, false));
        self.matches.clear();
        self.has_dropped_matches = false;
        self.junctions.fill(ClosedPaths::UNREACHED);
        // The path that leaves out every word is no match, so it is kept apart from the others. This is
        // the junction that it has reached, with its cost.
        let mut unbegun = Some((0, Cost::ZERO));
        let all_steps = self.lattice.steps.iter().enumerate();
        let mut steps = all_steps.filter(|&(index, _)| steps.contains(index)).peekable();
        for word in 0..self.lattice.end() {
            let skip = self.lattice.skip(word, paths == Paths::All);
            let begun = self.junctions[word].cheapest();
            if let Some((_, cost)) = unbegun.filter(|&(junction, _)| junction == word) {
                self.junctions[word].offer(ClosedPath::unbegun(cost));
                unbegun = skip.map(|(to, skipping)| (to, cost + skipping));
            }
            while let Some((step_index, step)) = steps.next_if(|(_, step)| step.words.start == word)
            {
                let arrival = self.junctions[step.from].cheapest().cost.cost;
                let max_path_cost = max_cost + refund - self.least_to_end[step.to];
                if arrival == Cost::NEVER
                    || arrival - phrase_end + step.rewrite_cost > max_path_cost
                {
                    continue;
                }
                if self.matches.len() > max_matches {
                    self.drop_matches(step_index);
                }
                let start = self.matches.len();
                self.take_step(step_index, tokens, max_path_cost, stop)?;
                let to = &mut self.junctions[step.to];
                self.taken[step_index] =
                    TakenStep { matches: start..self.matches.len(), previous_step: to.last_step };
                to.last_step = step_index as u32;
            }
            if let Some((to, cost)) = skip {
                let skipping = ClosedPath { cost: begun.cost.plus(cost), position: NONE, ..begun };
                self.junctions[to].offer(skipping);
            }
        }
        let best = self.junctions[self.lattice.end()].cheapest();
        if best.last_match == NONE {
            return Ok(None);
        }
        Ok(Some(PathCost { cost: best.cost.cost - refund, ..best.cost }))
    }

    /// Keeps only the matches that the steps from index `next_step` on can continue.
    #[cold]
    fn drop_matches(&mut self, next_step: usize) {
        let (earlier, later) = self.lattice.steps.split_at(next_step);
        // The entry in `taken` of a step that was passed over is left from an earlier record.
        let matched: HashSet<_> = self.matches.iter().map(|matched| matched.step).collect();
        let mut kept = 0;
        for (step_index, (step, taken)) in (0..).zip(earlier.iter().zip(&mut self.taken)) {
            let start = kept;
            let may_continue = |later: &Step| {
                self.lattice.junctions_before(later.from).any(|(junction, _)| junction == step.to)
            };
            if matched.contains(&step_index) && later.iter().any(may_continue) {
                self.matches.copy_within(taken.matches.clone(), start);
                kept += taken.matches.len();
            }
            taken.matches = start..kept;
        }
        self.matches.truncate(kept);
        self.has_dropped_matches = true;
    }

    /// Takes a step at every position where it fits, and where the path then costs `max_path_cost`
    /// or less.
    fn take_step(
        &mut self,
        step_index: usize,
        tokens: &[Token],
        max_path_cost: Cost,
        stop: &mut dyn FnMut() -> bool,
    ) -> Result<(), Interrupted> {
        let step = &self.lattice.steps[step_index];
        let settings = &self.index.settings;
        self.list_positions(step_index, tokens.len());
        for number in 0..self.positions.len() {
            self.positions_tried = self.positions_tried.wrapping_add(1);
            if self.positions_tried.is_multiple_of(POLL_EVERY) && stop() {
                return Err(Interrupted);
            }
            let position = self.positions[number];
            let token = tokens[position as usize];
            if !step.allows(token) {
                continue;
            }
            let Some(field) = settings.search.get(token.field()) else { continue };
            if self.lattice.fields[token.field()] > max_path_cost {
                continue;
            }
            let Some(span) = step.terms.find(token.term()) else { continue };
            let Some(fit) = step.fit(span, field.typos) else { continue };
            let Approach { cost: before, previous, phrase } =
                self.cheapest_approach(step, position, token);
            if before.cost == Cost::NEVER || before.cost + fit.cost > max_path_cost {
                continue;
            }
            let path_cost = PathCost {
                cost: before.cost + fit.cost + total(step.spelling_charges(self.index, token)),
                typos: before.typos + u32::from(fit.typos),
            };
            self.junctions[step.to].offer(ClosedPath {
                cost: path_cost.plus(total(charges::phrase_end(&settings.costs, token.ends()))),
                position,
                phrase,
                last_match: self.matches.len() as u32,
            });
            let step = step_index as u32;
            self.matches.push(StepMatch { step, fit, phrase, path_cost, previous });
        }
        Ok(())
    }

    /// Fills `positions` with those at which a step may match in a record of so many `tokens`, in order.
    #[inline]
    fn list_positions(&mut self, step_index: usize, tokens: usize) {
        self.positions.clear();
        let from = self.lattice.steps[step_index].from;
        if from < self.lattice.end() {
            let passed = self.passed.iter().filter(|passed| passed.steps.contains(step_index));
            self.positions.extend(passed.map(|passed| passed.position));
            return;
        }
        // Inside a reading, a step can match only right after the step before it.
        let mut earlier_step = self.junctions[from].last_step;
        while let Some(taken) = self.taken.get(earlier_step as usize) {
            earlier_step = taken.previous_step;
            let after = self.matches[taken.matches.clone()].iter().map(|it| it.phrase.last + 1);
            self.positions.extend(after.filter(|&position| (position as usize) < tokens));
        }
        self.positions.sort_unstable();
        self.positions.dedup();
    }

    /// The cheapest way to get to `step` at `position`, by a new phrase or by continuing one.
    #[inline]
    fn cheapest_approach(&self, step: &Step, position: u32, token: Token) -> Approach {
        let costs = &self.index.settings.costs;
        let from = &self.junctions[step.from];
        let field_price = self.lattice.fields[token.field()];
        let opening = self.lattice.gaps[step.from]
            + total(charges::phrase_start(costs, field_price, token.starts()));
        let new_phrase_after = |rank: usize| {
            let path = &from.paths[rank];
            let succession = total(charges::succession(costs, path.position == position));
            let after = ClosedPathId::new(step.from, rank);
            Approach {
                cost: path.cost.plus(opening + succession),
                previous: path.last_match,
                phrase: Phrase { first: position, last: position, after },
            }
        };
        let after_cheapest = new_phrase_after(0);
        let after_runner_up = new_phrase_after(1);
        let mut best = if after_runner_up.cost < after_cheapest.cost {
            after_runner_up
        } else {
            after_cheapest
        };
        if token.starts() {
            // A phrase never continues from one value into the next.
            return best;
        }

        for (junction, skipping) in self.lattice.junctions_before(step.from) {
            let mut earlier_step = self.junctions[junction].last_step;
            while let Some(taken) = self.taken.get(earlier_step as usize) {
                earlier_step = taken.previous_step;
                let matches = &self.matches[taken.matches.clone()];
                let next_position = |matched: &StepMatch| matched.phrase.last + 1;
                let Ok(found) = matches.binary_search_by_key(&position, next_position) else {
                    continue;
                };
                let adjacent = &matches[found];
                let cost = adjacent.path_cost.plus(skipping);
                // On a tie, continuing a phrase beats beginning one, so that adjacent words are shown
                // and explained as one phrase. Between two continuations, the first one found stays.
                let best_is_new_phrase = best.phrase.first == position;
                if cost < best.cost || (cost == best.cost && best_is_new_phrase) {
                    best = Approach {
                        cost,
                        previous: (taken.matches.start + found) as u32,
                        phrase: Phrase { last: position, ..adjacent.phrase },
                    };
                }
            }
        }
        best
    }
}
