//! A shard server: holds some shards of each collection, and answers a broker's calls for them.
//!
//! A call arrives through `service` or straight from a broker in the same process. `search` finds
//! its snapshot in the `catalog` and its session in `sessions`, and runs it: on the spot if it is
//! quick, and otherwise on the `pool`. Meanwhile the `loader` takes in new generations, and a
//! `follower` for each takes in the writes.

// A part of the `foretype` command, with no API for others.
#![doc(hidden)]

mod catalog;
mod convert;
mod error;
mod follower;
mod generation;
mod load_shedding;
mod loader;
mod metrics;
mod options;
mod pool;
mod read;
mod search;
mod server;
mod service;
mod sessions;
mod startup;

pub use convert::literal;
pub use error::ShardError;
pub use load_shedding::LoadShedder;
pub use loader::Selection;
pub use options::{Options, ShardQuery};
pub use server::{Config, ShardServer};
pub use service::service;
pub use sessions::SessionKey;
pub use startup::Startup;
