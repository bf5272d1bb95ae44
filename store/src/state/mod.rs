//! What a store remembers in this process between calls.
//!
//! Nothing here calls the `Store`, which holds this state. The methods that need both are in the
//! modules above, such as `writes` and `generations`.

pub(crate) mod appenders;
pub(crate) mod checked_files;
pub(crate) mod checked_overviews;
pub(crate) mod condition;
pub(crate) mod listing;
pub(crate) mod log_tail;
pub(crate) mod queue;
