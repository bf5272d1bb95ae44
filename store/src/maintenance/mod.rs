//! What an operator does with stored data, and what runs beside the servers.

mod changes;
mod compactor;
mod copying;
mod dropping;
mod folding;
pub(crate) mod merge_policy;
mod operations;
mod rebuild;
mod verify;

pub use changes::Changes;
pub use copying::PendingCopy;
pub use rebuild::Depth;
pub use verify::Finding;
