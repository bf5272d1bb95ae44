//! The other forms of a word: its parts, its stem, its tails, and other ways to write it.
//!
//! One mechanism serves them all. A [`Form`] has a kind, a text, and the letters of the word that it
//! stands for. `setIdleTimeout` has the part `idle` and the tail `timeout`, and `batteries` has the
//! stem `batteri`.
//!
//! - A segment keeps one dictionary for each kind, which leads from a form to the terms that have it.
//!   Postings, bigrams and forward lists know only the terms, so a form takes space once for each
//!   distinct word, and not for each occurrence.
//! - A typed word is looked up in those dictionaries, and so are its own forms. Each look-up gives
//!   one more step of the lattice, which accepts terms as any other step does.
//!
//! [`FormRules`] gives the forms for a collection's settings. [`parts`] and [`numbers`] have the
//! rules that need no language, and [`stems`] and [`spellings`] apply those of the languages.

mod form;
mod numbers;
mod parts;
mod rules;
mod spellings;
mod stems;
#[cfg(test)]
mod tests;

pub use form::{Form, FormKind};
pub(crate) use form::{Shape, WordView};
pub use rules::FormRules;
