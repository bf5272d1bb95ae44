//! Finds the terms that a typed word matches: those with a prefix within its typo budget.
//!
//! A [Levenshtein automaton](levenshtein) for the word is [walked](walk) over the trie of the term
//! dictionary, much as in Lucene's fuzzy query. The result is the word's [expansion]. With a budget
//! of one edit, `wlan` expands to `plan` and `walnut`, among others. The edits are then weighed by how
//! likely they are as [slips].
//!
//! An expansion keeps the word's active nodes (Ji §3), and a session [caches](cache) recent
//! expansions. One more letter therefore walks on from those nodes, and a backspace, or an edit to
//! another word, finds the expansion ready.

mod cache;
mod distance;
mod expansion;
mod levenshtein;
mod slips;
#[cfg(test)]
mod tests;
mod walk;

pub(crate) use cache::Expansions;
pub(crate) use distance::{Distance, PLAIN_EDIT};
pub(crate) use expansion::{Expansion, Pattern, Span};
pub(crate) use levenshtein::{TOO_FAR, prefix_distances};
pub(crate) use slips::EditRules;
