//! Turns records into the files of a generation. Everything here blocks.
//!
//! A `builder` gathers the records in a `spool`. It then has the `work` done: `here`, or as `tasks` that
//! are `spread` over the store's compactors. Files are written in a `workspace`, and a `staged`
//! generation publishes them.

mod builder;
mod here;
mod spool;
mod spread;
pub(crate) mod staged;
mod tasks;
pub(crate) mod work;
pub(crate) mod workspace;

pub use builder::{Builder, PendingReplacement};
