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
mod kept_options;
mod load;
mod load_shedding;
mod loader;
mod metrics;
mod options;
mod pool;
mod query;
mod read;
mod restrictions;
mod search;
mod server;
mod service;
mod sessions;
mod startup;

pub use convert::counts::counts_in;
pub use convert::values::{literal, value};
pub use error::ShardError;
pub use load::Selection;
pub use load_shedding::LoadShedder;
pub use options::Options;
pub use query::{REVISION, ShardQuery};
pub use restrictions::Restrictions;
pub use server::{Config, ShardServer};
pub use service::service;
pub use sessions::SessionKey;
pub use startup::Startup;
