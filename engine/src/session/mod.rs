//! The state of one search box on one shard.
//!
//! A [`Session`] searches each segment of a snapshot, the largest first, and what it finds there
//! spares the other segments most of their work. The caches for each segment are in
//! [`segment_session`], which takes a keystroke from its text to a lattice, a ranking and hits.
//! It leaves the ranking to the [`ranker`].

mod error;
mod ranker;
mod segment_session;
mod snapshot_session;

pub use error::HitError;
pub use snapshot_session::Session;
