//! A shard server: holds some shards of each collection, and answers a broker's calls for them.
//!
//! A call arrives through `service` or straight from a broker in the same process. `server` finds
//! its segment in the `catalog` and its session in `sessions`, and runs it: on the spot if it is
//! quick, and otherwise on the `pool`.

mod catalog;
mod convert;
mod error;
mod log;
mod options;
mod pool;
mod server;
mod service;
mod sessions;

pub use catalog::Selection;
pub use convert::literal;
pub use error::ShardError;
pub use options::{Options, Query};
pub use server::{Config, ShardServer, StartError};
pub use service::service;
pub use sessions::SessionKey;
