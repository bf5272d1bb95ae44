//! Scoring: finds the exact cost of one record from its forward list.
//!
//! - [`token_filter`] quickly finds the words of the record that any step could accept. Most
//!   records that do not match fail here.
//! - [`scorer`] finds the cheapest path through the lattice over those words.
//! - [`verdict`] decides which paths the scorer must try, and gives up on a record that costs too much.
//! - [`path`] has the pieces of which such paths are made.
//! - [`kept_paths`] keeps the paths of the best records, for their highlights and explanations.

mod kept_paths;
mod path;
mod scorer;
mod token_filter;
mod verdict;

pub(super) use kept_paths::KeptPaths;
pub(super) use path::PathCost;
pub(crate) use path::StepMatch;
pub(super) use scorer::first_field;
pub(crate) use scorer::{Interrupted, Scorer};
pub(super) use verdict::{Verdict, Wanted};
