//! Turns records into the files of a generation. Everything here blocks.

mod builder;
mod spool;
pub(crate) mod staged;

pub use builder::{Builder, PendingReplacement};
