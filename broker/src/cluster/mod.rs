//! What a broker knows of its shard servers.
//!
//! `discovery` finds each server and adds it to the `membership` as a `replica`. What the replicas
//! report makes the `topology`, which has a `layout` for each series. The `hedge_budget` limits the
//! extra load that the broker puts on the replicas.

pub(crate) mod discovery;
pub(crate) mod hedge_budget;
pub(crate) mod layout;
pub(crate) mod membership;
mod milestones;
pub(crate) mod replica;
pub(crate) mod topology;
