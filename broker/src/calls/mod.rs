//! How a broker gets an answer out of a shard.
//!
//! A call goes to the replicas of a shard through `hedge`, which follows the `hedge_policy`. While
//! the shards are between generations, `retry` repeats the call.

mod hedge;
mod hedge_policy;
mod read;
mod retry;

pub(crate) use hedge::{Outcome, naming};
pub(crate) use hedge_policy::CallLength;
