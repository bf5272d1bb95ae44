//! The write-ahead log: the writes that come after a generation, in order. A write's position in it
//! is its version.

mod contract;
mod embedded;
mod entry;
mod nats;

pub(crate) use contract::SEALED;
pub use contract::{Appended, Entries, Extent, LogId, WriteLog};
pub use embedded::EmbeddedLog;
pub(crate) use entry::Change;
pub use entry::{Action, Edit, Entry, Receipt};
pub use nats::NatsLog;
