//! What a store remembers in this process between calls.
//!
//! These are the data alone. The modules that work on them add their methods to the store.

pub(crate) mod appenders;
pub(crate) mod checked_files;
pub(crate) mod checked_overviews;
pub(crate) mod condition;
pub(crate) mod listing;
pub(crate) mod log_tail;
pub(crate) mod queue;
