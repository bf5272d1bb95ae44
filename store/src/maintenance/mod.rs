//! What an operator does with stored data, and what runs beside the servers.

mod compactor;
mod copying;
mod dropping;
mod rebuild;
mod verify;

pub use copying::PendingCopy;
pub use rebuild::Changes;
pub use verify::Finding;
