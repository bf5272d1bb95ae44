//! Finds the terms that a typed word matches: those with a prefix within its typo budget.
//!
//! The result for a word, its *expansion*, keeps the word's active nodes (Ji §3). A session keeps
//! recent expansions, so one more letter walks on from those nodes, and a backspace, or an edit to
//! another word, finds the expansion ready.

mod cache;
mod expansion;
mod levenshtein;
#[cfg(test)]
mod tests;
mod walk;

pub(crate) use cache::Expansions;
pub(crate) use expansion::{Expansion, Pattern, Span};
pub(crate) use levenshtein::TOO_FAR;
