//! Suggestions: corrected, completed queries made of the records' own words.
//!
//! This is branch and bound over the model's costs. The text is matched as one long string
//! (Wien §5.1), along the same lattice as for hits. For the text `wlanut boo`:
//!
//! 1. [`finished_words`] goes depth first through the words that `wlanut` may stand for, cheapest
//!    first. Choosing `walnut` narrows the [`candidates`] to the records that contain it, and a
//!    choice that leaves no candidate ends its branch at once.
//! 2. [`last_word`] draws the completions of `boo` from a [`queue`], best first, until none could
//!    enter the [`best`] suggestions.
//! 3. [`offer`] accepts `walnut bookshelf` only if it has a [`witness`], which is a live record
//!    that contains both words. That is why every suggestion has a hit.
//! 4. [`phrase`] adds the words that belong with the last one, as "United" does with "States".
//! 5. [`render`] writes the suggestion out, and marks what was corrected or completed.

mod best;
mod candidates;
mod finished_words;
mod last_word;
mod new_words;
mod offer;
mod phrase;
mod priced_span;
mod queue;
mod render;
mod suggester;
mod suggestion;
mod witness;

pub(crate) use best::Best;
pub(crate) use candidates::CandidateCache;
pub(crate) use suggester::{Scope, Suggester};
pub use suggestion::{Change, Mark, Suggestion, Suggestions};
