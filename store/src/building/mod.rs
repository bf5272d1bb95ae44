//! Turns records into the files of a generation. Everything here blocks.

mod builder;
pub(crate) mod draft;
mod rebuild;
mod spool;

pub use builder::{Builder, PendingReplacement};
pub use rebuild::Changes;
