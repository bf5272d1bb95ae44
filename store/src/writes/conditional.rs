//! Writes that depend on the records as they are: patches, deletions by filter, and the writes of a
//! key that is bound to a tenant.
//!
//! A store has no index of its own, so its caller reads the records from a replica. They are brought up
//! to date from the tail of the log, the write is checked against them, and it is appended only if the
//! log has not grown meanwhile. So the check holds at the write's own place in the log, however far
//! behind the replica was and however many processes write.

use std::sync::Arc;

use foretype_engine::{Patch, RequestError, limits};
use xxhash_rust::xxh3::xxh3_128;

use crate::Store;
use crate::error::{Refusal, StoreError};
use crate::limits::REQUEST_ID_BYTES;
use crate::metrics::METRICS;
use crate::state::condition::{Condition, Scope, Seen};
use crate::state::queue::{Fate, Stored};
use crate::write_log::{Action, Edit, Entry, Receipt};

/// How often the records are read, while the log keeps outrunning the replicas.
const READS: usize = 5;

/// A write whose records must be read first.
pub enum Conditional {
    /// Adds or replaces records, all or none. Each must be in scope, and so must any that it replaces.
    Upsert(Vec<String>),
    /// Deletes those of the records with these ids that are in scope.
    Delete(Vec<String>),
    /// Patches records, all or none. Each must exist, and be in scope before and after.
    Patch {
        /// The patches, in order.
        patches: Vec<Patch>,
        /// Unless this is empty, a second request with the same id and patches changes nothing.
        request_id: String,
    },
}

/// How recent a replica must be for a conditional write to read from it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Freshness {
    /// It must serve this generation or a later one.
    pub generation: u64,
    /// It must have taken in the write with this version.
    pub version: u64,
}

fn patch_action(patches: Vec<Patch>, request_id: &str) -> Result<Action, StoreError> {
    RequestError::limit("patches", patches.len(), limits::PATCHES)?;
    RequestError::limit("bytes in `request_id`", request_id.len(), REQUEST_ID_BYTES)?;
    for patch in &patches {
        let refused = |problem| StoreError::Refused {
            id: patch.id.clone(),
            refusal: Refusal::Patch(problem),
        };
        let fields = patch.fields().map_err(|error| refused(error.to_string()))?;
        RequestError::limit("fields in one patch", fields, limits::PATCHED_FIELDS)?;
        if request_id.is_empty() && !patch.additions.is_empty() {
            return Err(refused(
                "`add` needs a `request_id`, so that a retry adds only once".into(),
            ));
        }
    }
    let mut receipts = Vec::new();
    if !request_id.is_empty() {
        let request = postcard::to_stdvec(&(request_id, &patches))
            .map_err(|error| StoreError::corrupt("a new write", error))?;
        receipts.push(Receipt(xxh3_128(&request).to_le_bytes()));
    }
    Ok(Action::Patch { edits: patches.into_iter().map(Edit::Patch).collect(), receipts })
}

impl Store {
    /// Makes a `write` to the records that are in `scope`. `read` must give each of some ids
    /// with its record, from replicas that are fresh enough.
    pub async fn write_conditionally<E: From<StoreError>, Reading>(
        &self,
        collection: &str,
        write: Conditional,
        scope: Arc<Scope>,
        read: impl Fn(Vec<String>, Freshness) -> Reading,
    ) -> Result<Stored, E>
    where
        Reading: Future<Output = Result<Vec<Seen>, E>>,
    {
        let mut manifest = self.writable(collection).await?;
        let action = match write {
            Conditional::Upsert(records) => super::upsert_action(&manifest, records).await?,
            Conditional::Delete(ids) => Action::Delete(ids),
            Conditional::Patch { patches, request_id } => patch_action(patches, &request_id)?,
        };
        let mut ids: Vec<String> = action.ids().into_iter().map(String::from).collect();
        ids.sort_unstable();
        ids.dedup();
        let entry = Arc::new(Entry { time: self.shared.host.unix_millis(), action });
        let _timer = METRICS.write_seconds.start_timer();
        // The replicas may not serve the latest replacement yet. A patch need not wait for them unless
        // it is refused. A deletion must, since it would overlook the new records in silence.
        let mut generation = match entry.action {
            Action::Patch { .. } => 0,
            Action::Delete(_) => self.latest(collection).await?.map_or(0, |latest| latest.origin),
            _ => manifest.origin,
        };
        for _ in 0..READS {
            let Some(appender) = self.appender(&manifest).await? else {
                manifest = self.after_closed_log(&manifest).await?;
                continue;
            };
            let log = self.writer()?;
            let now = self.shared.host.unix_millis();
            let mut tail = appender.tail.lock().await;
            let caught_up = tail.catch_up(log, manifest.log, appender.end(), now).await;
            let version = tail.start();
            drop(tail);
            let outcome = match caught_up {
                Ok(()) => {
                    generation = generation.max(appender.watermark.start);
                    let seen = read(ids.clone(), Freshness { generation, version }).await?;
                    let condition =
                        Condition { manifest: manifest.clone(), scope: scope.clone(), seen };
                    appender.append(self, entry.clone(), Some(condition)).await
                }
                Err(error) => appender.diagnosed(self, error).await,
            };
            match outcome {
                Ok(Fate::Stored(stored)) => {
                    METRICS.writes.with_label_values(&["stored"]).inc();
                    return Ok(stored);
                }
                Ok(Fate::Closed) => manifest = self.after_closed_log(&manifest).await?,
                Ok(Fate::Outdated) => {}
                Err(refused @ (StoreError::Refused { .. } | StoreError::Request(_))) => {
                    match self.latest(collection).await? {
                        Some(latest) if latest.origin > generation => manifest = latest,
                        _ => return Err(refused.into()),
                    }
                    generation = manifest.origin;
                }
                Err(error) => {
                    METRICS.writes.with_label_values(&["failed"]).inc();
                    return Err(error.into());
                }
            }
        }
        let cause = "the writes that it has taken in are too far behind the write log".into();
        Err(StoreError::Unavailable { what: "a shard".into(), cause }.into())
    }
}
