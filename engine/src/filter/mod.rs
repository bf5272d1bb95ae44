//! Filters: conditions on a record's filter fields, applied inside the search.

mod expression;
mod parse;
mod passing;

pub use expression::{Filter, Relation};
pub(crate) use passing::Passing;
