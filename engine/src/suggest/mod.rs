//! Suggestions: corrected, completed queries made of the records' own words.
//!
//! The text is matched as one long string (Wien §5.1), along the same lattice as for hits. The
//! search goes depth first through the finished words, cheapest first, and keeps the records that
//! [hold](candidates) all the words so far. That ends a hopeless branch at once, and is why no
//! suggestion is a dead end. The [last word](last_word) is then searched best first.

mod best;
mod candidates;
mod finished_words;
mod last_word;
mod new_words;
mod offer;
mod queue;
mod render;
mod suggester;
mod suggestion;
mod witness;

pub(crate) use best::Best;
pub(crate) use candidates::CandidateCache;
pub(crate) use suggester::{Scope, Suggester};
pub use suggestion::{Change, Mark, Suggestion, Suggestions};
