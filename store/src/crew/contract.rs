//! How a process reaches the compactors of its store.

use std::sync::Arc;

use async_trait::async_trait;
use futures_util::future::BoxFuture;

use crate::error::StoreError;

/// What came of handing a task to the crew.
#[derive(Debug)]
pub(crate) enum Handover {
    /// A compactor has stored the task's output.
    Finished,
    /// A compactor has failed at the task, for this reason.
    Failed(String),
    /// A compactor took the task, and has not been heard from since. It may still finish.
    Lost,
    /// There are no compactors any more.
    NoCrew,
}

/// Carries out the task that is stored at a path.
pub(crate) type Worker =
    Arc<dyn Fn(String) -> BoxFuture<'static, Result<(), StoreError>> + Send + Sync>;

/// The compactors of any number of stores, each of which is known by its `identity`.
#[async_trait]
pub(crate) trait Crew: Send + Sync {
    /// The numbers of the compactors that were alive a moment ago.
    async fn roll_call(&self, identity: u64) -> Vec<u64>;

    /// Waits until a compactor is free, and has it carry out the task that is stored at a `path`.
    async fn hand_over(&self, identity: u64, path: &str) -> Handover;

    /// Makes this process the compactor with this `number`, which takes one task at a time, for ever.
    async fn join(&self, identity: u64, number: u64, worker: Worker);
}
