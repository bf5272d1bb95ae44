//! What a broker knows of its shard servers, and how it gets an answer out of them.
//!
//! `discovery` finds each server and adds it to the `membership` as a `replica`. What the replicas
//! report makes the `topology`, which has a `layout` for each series. A call goes to the replicas of
//! a shard through `hedge`, and `retry` repeats it while the shards are between generations.

pub(crate) mod discovery;
pub(crate) mod hedge;
pub(crate) mod layout;
pub(crate) mod membership;
mod milestones;
mod read;
pub(crate) mod replica;
mod retry;
pub(crate) mod topology;
