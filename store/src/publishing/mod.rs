//! Decides which build becomes the next generation, and which files nobody can need any more.
//!
//! Nothing here depends for its safety on a clock, or on a request arriving in time.
//!
//! - **One successor.** A manifest is created only if its number is free, and its number is one more
//!   than the newest that its builder has read. The newest manifest is never removed.
//! - **The floor.** Each manifest names a *floor*. A build can be published only if the generation
//!   at which it began is not below the floor of the manifest that it follows. Everything from the
//!   floor on is kept, and so is every file of a build that can still be published.
//! - **Leases.** A builder renews a *lease*, and no other builder raises the floor past a build that
//!   has one. A builder that has died, or that has given up on a manifest which may still be on its
//!   way, has none. The next manifest then passes it, and only after that are its files collected.
//!
//! A manifest that arrives after its number has been used and collected lies below the floor, where
//! no reader looks. `simulation` puts all this to the test.

mod garbage;
mod publication;
mod salvage;
mod successor;

pub(crate) use publication::Publication;
pub use salvage::Salvaged;
