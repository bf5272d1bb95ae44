//! Filters: conditions on a record's filter fields, applied inside the search.

mod comparison;
mod expression;
mod fields;
mod one_record;
mod parse;
mod passing;

pub use expression::{Filter, Relation};
pub(crate) use fields::{Field, FilterField};
pub(crate) use passing::Passing;
