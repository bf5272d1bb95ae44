//! Spreads the work of a build over a store's compactors, which are its *crew*.
//!
//! The process that publishes a build is its *coordinator*. It stores each *task* in the build's folder
//! under a hash of the task, and hands the path to a compactor, which stores the task's output beside it.
//!
//! ```text
//! files/SERIES/BUILD/HASH.task       what to build, and from which files
//! files/SERIES/BUILD/HASH.output     the files that were built
//! files/SERIES/BUILD/CHECKSUM.KIND   one of those files
//! files/SERIES/BUILD/version         the last write that a compaction folds in
//! ```
//!
//! A task only adds files, and each is named by its contents. So a task may be carried out twice, or
//! late, or by a compactor that was taken for dead, and nothing is damaged. A compactor that dies loses
//! the one task that it had. If it was also the coordinator of a compaction, the next coordinator makes
//! the same tasks in the same folder, and finds the outputs that are there.

mod contract;
mod nats;

use std::time::Duration;

use serde::Serialize;
use serde::de::DeserializeOwned;
use xxhash_rust::xxh3::{xxh3_64_with_seed, xxh3_128};

pub(crate) use self::contract::{Crew, Handover, Worker};
pub(crate) use self::nats::NatsCrew;
use crate::error::StoreError;
use crate::{Store, envelope, paths};

/// A task that this many compactors have died at would kill the others too.
const MOST_LOSSES: usize = 3;
/// How long a compactor waits before it tries again to reach the store.
const RETRY: Duration = Duration::from_secs(2);

/// The compactors of one store.
pub(crate) struct Roll<'a> {
    store: &'a Store,
    crew: &'a dyn Crew,
    identity: u64,
    compactors: Vec<u64>,
}

fn number_in(contents: &[u8]) -> Option<u64> {
    str::from_utf8(contents).ok()?.parse().ok()
}

fn version_path(prefix: &str) -> String {
    format!("{prefix}version")
}

fn output_path(task_path: &str) -> String {
    format!("{}.output", task_path.trim_end_matches(".task"))
}

impl Store {
    /// The store's compactors, if there is any besides this process.
    pub(crate) async fn other_compactors(&self) -> Result<Option<Roll<'_>>, StoreError> {
        let Some(crew) = self.shared.crew.as_deref() else { return Ok(None) };
        // The first compactor gives the store its identity.
        let stored = self.shared.objects.get(paths::IDENTITY).await?;
        let Some(identity) = stored.as_deref().and_then(number_in) else { return Ok(None) };
        let compactors = crew.roll_call(identity).await;
        let has_others = compactors.iter().any(|&compactor| compactor != self.shared.number);
        Ok(has_others.then_some(Roll { store: self, crew, identity, compactors }))
    }

    /// Has a `worker` take tasks from the store's other processes, for ever.
    pub(crate) async fn join_crew(&self, worker: Worker) {
        let Some(crew) = self.shared.crew.as_deref() else { return };
        loop {
            let proposed = self.shared.host.random().to_string();
            let stored = self.shared.objects.create(paths::IDENTITY, proposed.into()).await;
            // The servers that follow this store report when it cannot be reached.
            if let Some(identity) = stored.ok().as_deref().and_then(number_in) {
                crew.join(identity, self.shared.number, worker.clone()).await;
            }
            tokio::time::sleep(RETRY).await;
        }
    }

    /// Has `run` carry out the task at `path`, and stores its output. `run` is also given what the paths
    /// of its files must begin with.
    pub(crate) async fn carry_out<Task: DeserializeOwned, Output: Serialize, Running>(
        &self,
        path: &str,
        run: impl FnOnce(Task, String) -> Running,
    ) -> Result<(), StoreError>
    where
        Running: Future<Output = Result<Output, StoreError>>,
    {
        let objects = &self.shared.objects;
        let missing = || objects.unavailable(format!("there is no task {path:?}"));
        let build = paths::provenance(path).ok_or_else(missing)?;
        let task = envelope::decode(&objects.get(path).await?.ok_or_else(missing)?, path)?;
        let output = run(task, paths::files_of(build.series, build.build)).await?;
        objects.put(&output_path(path), envelope::encode(&output)?).await
    }
}

impl Roll<'_> {
    /// Whether another compactor is the one to compact a `series`. This is rendezvous hashing: all agree
    /// on it without a word, and few series change hands when a compactor comes or goes.
    pub fn has_other_for(&self, series: &str) -> bool {
        let claim = |&&compactor: &&u64| xxh3_64_with_seed(series.as_bytes(), compactor);
        self.compactors.iter().max_by_key(claim) != Some(&self.store.shared.number)
    }

    /// The version up to which an earlier compaction in the folder with this `prefix` went, if any did.
    pub async fn agreed_version(&self, prefix: &str) -> Result<Option<u64>, StoreError> {
        let stored = self.store.shared.objects.get(&version_path(prefix)).await?;
        Ok(stored.as_deref().and_then(number_in))
    }

    /// Has any later compaction in the folder with this `prefix` stop at the same `version`, so that it
    /// has the same tasks.
    pub async fn propose_version(&self, prefix: &str, version: u64) -> Result<(), StoreError> {
        let path = version_path(prefix);
        self.store.shared.objects.create(&path, version.to_string().into()).await.map(drop)
    }

    /// The output of a `task` in the folder with this `prefix`. There is none if the crew cannot carry
    /// the task out, and the caller is then to do so.
    pub async fn output_of<Output: DeserializeOwned>(
        &self,
        prefix: &str,
        task: &impl Serialize,
    ) -> Result<Option<Output>, StoreError> {
        let objects = &self.store.shared.objects;
        let encoded = envelope::encode(task)?;
        let path = format!("{prefix}{:032x}.task", xxh3_128(&encoded));
        let stored_output = async || {
            let stored = objects.get(&output_path(&path)).await?;
            Ok::<_, StoreError>(stored.and_then(|json| envelope::decode(&json, &path).ok()))
        };
        objects.put(&path, encoded).await?;
        for _ in 0..MOST_LOSSES {
            if let Some(output) = stored_output().await? {
                return Ok(Some(output));
            }
            match self.crew.hand_over(self.identity, &path).await {
                Handover::Finished => return stored_output().await,
                Handover::NoCrew => return Ok(None),
                Handover::Failed(cause) => {
                    tracing::warn!(cause, "a compactor has failed at a task; doing it here");
                    return Ok(None);
                }
                Handover::Lost => {
                    tracing::warn!("a compactor has gone silent; another gets its task")
                }
            }
        }
        Err(StoreError::Unavailable {
            what: "a compactor".into(),
            cause: format!("{MOST_LOSSES} have died at one task, and may need more memory"),
        })
    }
}
