//! The states of the scorer's dynamic programme, which are partial paths through the lattice.
//!
//! A path is *open* while its last phrase may still go on, and *closed* once it has paid for the end
//! of that phrase. Positions and indices are `u32` with [`NONE`] for absence, which keeps these
//! structs small in the scorer's inner loop.

use crate::Cost;
use crate::query::Fit;

/// No position, or no index.
pub(super) const NONE: u32 = u32::MAX;

/// The cost of a path. Of two paths that cost the same, the one with fewer typos is the cheaper.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct PathCost {
    pub cost: Cost,
    pub typos: u32,
}

impl PathCost {
    pub(super) const ZERO: Self = Self { cost: Cost::ZERO, typos: 0 };

    pub(super) fn plus(self, cost: Cost) -> Self {
        Self { cost: self.cost + cost, ..self }
    }
}

/// Names one of the two closed paths of a junction.
#[derive(Clone, Copy)]
pub(super) struct ClosedPathId(u32);

impl ClosedPathId {
    /// `rank` is 0 for the junction's cheapest path, and 1 for its runner-up.
    pub fn new(junction: usize, rank: usize) -> Self {
        Self((2 * junction + rank) as u32)
    }

    pub fn find(self, junctions: &[ClosedPaths]) -> Option<&ClosedPath> {
        let junction = junctions.get(self.0 as usize / 2)?;
        Some(&junction.paths[self.0 as usize % 2])
    }
}

/// The last phrase of a path.
#[derive(Clone, Copy)]
pub(super) struct Phrase {
    /// The position in the record of the phrase's first word.
    pub first: u32,
    /// The position of its last word so far.
    pub last: u32,
    /// The path that came before the phrase.
    pub after: ClosedPathId,
}

/// One step, matched at one position of the record, as the last match of the cheapest open path that
/// takes this step at this position.
#[derive(Clone, Copy)]
pub(crate) struct StepMatch {
    /// The step's index in the lattice.
    pub step: u32,
    pub fit: Fit,
    pub(super) phrase: Phrase,
    pub(super) path_cost: PathCost,
    /// The index of the match of the path's previous step.
    pub(super) previous: u32,
}

impl StepMatch {
    /// The position in the record of the word that the step matches.
    pub fn position(&self) -> usize {
        self.phrase.last as usize
    }

    /// The same match in a record that has so many more `tokens` before it.
    pub fn moved_by(mut self, tokens: usize) -> Self {
        self.phrase.first += tokens as u32;
        self.phrase.last += tokens as u32;
        self
    }

    /// Whether the step continues the phrase of the previous step.
    pub fn continues_phrase(&self) -> bool {
        self.phrase.first != self.phrase.last
    }
}

/// A path to a junction, with its last phrase ended.
#[derive(Clone, Copy)]
pub(super) struct ClosedPath {
    pub cost: PathCost,
    /// Where the typed word before the junction matched, unless the path left that word out.
    pub position: u32,
    pub phrase: Phrase,
    /// The index of the path's last match.
    pub last_match: u32,
}

impl ClosedPath {
    /// The path that has left out every word so far, at this `cost`.
    pub const fn unbegun(cost: Cost) -> Self {
        Self {
            cost: PathCost { cost, typos: 0 },
            position: NONE,
            phrase: Phrase { first: NONE, last: NONE, after: ClosedPathId(NONE) },
            last_match: NONE,
        }
    }
}

/// The closed paths to one junction that a later phrase may follow.
#[derive(Clone, Copy)]
pub(super) struct ClosedPaths {
    /// The cheapest path, and the cheapest that ends at another position. Two are enough: a phrase
    /// pays extra only for starting on the word where the previous phrase ended, and that can hold
    /// for at most one of these.
    pub paths: [ClosedPath; 2],
    /// The index of the last step that led to the junction.
    pub last_step: u32,
}

impl ClosedPaths {
    pub const UNREACHED: Self =
        Self { paths: [ClosedPath::unbegun(Cost::NEVER); 2], last_step: NONE };

    pub fn cheapest(&self) -> ClosedPath {
        self.paths[0]
    }

    /// Keeps `path` if it beats one of the two. A tie goes to the path that was offered first.
    pub fn offer(&mut self, path: ClosedPath) {
        let [cheapest, runner_up] = &mut self.paths;
        if path.cost < cheapest.cost {
            if path.position != cheapest.position {
                *runner_up = *cheapest;
            }
            *cheapest = path;
        } else if path.cost < runner_up.cost && path.position != cheapest.position {
            *runner_up = path;
        }
    }
}
