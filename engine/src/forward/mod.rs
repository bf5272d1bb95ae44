//! The forward index: each record's terms, in the order in which they stand (Ji §4.1).
//!
//! A search scores a record from its row of the forward index. Posting lists, bigrams and the model
//! are all built from it.

mod build;
mod index;
mod token;

pub(crate) use build::{Keys, build};
pub(crate) use index::ForwardIndex;
pub(crate) use token::Token;
