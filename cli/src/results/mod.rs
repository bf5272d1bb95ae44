//! Shows the results of a search, to a program or to a person.

pub mod json;
pub mod view;
