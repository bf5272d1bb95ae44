//! How a broker gets an answer out of a shard.
//!
//! A call goes to the replicas of a shard through `hedge`, which follows the `hedge_policy`. While
//! the shards are between generations, `retry` repeats the call. `moves` says when the answers of
//! several shards do not fit together.

mod hedge;
mod hedge_policy;
pub(crate) mod moves;
mod read;
mod retry;

pub(crate) use hedge::{Outcome, naming};
pub(crate) use hedge_policy::CallLength;
