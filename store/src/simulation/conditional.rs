//! The simulated callers of conditional writes: patches, increments with retries, and deletions by
//! filter. Each write reads its records from a replica whose answer may be old news.

use std::sync::Arc;
use std::time::Duration;

use foretype_engine::Patch;
use serde_json::json;
use tokio::time::{Instant, sleep, timeout};

use super::actors::{COLLECTION, Process, record};
use super::history::{COUNTER, Change, IDS, Increment, Kind, Records};
use super::world::{Flaw, World};
use crate::manifest::{Cause, Manifest};
use crate::write_log::Action;
use crate::{Conditional, Freshness, Scope, Seen, StoreError, Stored};

/// Every plain deletion names this id too, which tells it from a deletion by filter.
pub const UNCONDITIONAL: &str = "unconditional";
/// A deletion by filter is of the records with values below this.
const DELETED_BELOW: u64 = u64::MAX / 2;
const ATTEMPTS: usize = 4;
/// A caller waits at most this long for one attempt at an increment.
const ATTEMPT_TIME: Duration = Duration::from_secs(20);
const REPLICA_LAG: Duration = Duration::from_secs(60);

/// Makes one conditional write, at any of some `brokers`.
pub async fn write(brokers: &[Process]) {
    let broker = &brokers[brokers[0].below(brokers.len())];
    let id = IDS[broker.below(IDS.len())];
    match broker.below(3) {
        0 => increment(brokers).await,
        1 => {
            let value = broker.fresh_value();
            let merge = json!({"value": value}).to_string();
            let patches = vec![Patch { id: id.into(), merge, ..Patch::default() }];
            let write = Conditional::Patch { patches, request_id: String::new() };
            broker.change(write, Kind::Patch, id, Some(value)).await;
        }
        _ => broker.change(Conditional::Delete(vec![id.into()]), Kind::Write, id, None).await,
    }
}

/// Adds 1 to the counter, and tries again at any broker until that is acknowledged.
async fn increment(brokers: &[Process]) {
    let world = &brokers[0].world;
    let tag = brokers[0].fresh_value();
    let patch = Patch {
        id: COUNTER.into(),
        merge: json!({"tag": tag}).to_string(),
        additions: vec![("value".into(), "1".into())],
        keeps: None,
    };
    let began = Instant::now();
    for attempt in 0..ATTEMPTS {
        let broker = &brokers[brokers[0].below(brokers.len())];
        let has_new_id = world.lock().flaw == Some(Flaw::NewRequestIds);
        let request_id = format!("{tag}/{}", if has_new_id { attempt } else { 0 });
        let write = Conditional::Patch { patches: vec![patch.clone()], request_id };
        let outcome = timeout(ATTEMPT_TIME.min(broker.lifetime()), broker.send(write)).await;
        // An acknowledgement too can be lost on its way to the caller.
        if matches!(outcome, Ok(Ok(_))) && broker.below(4) > 0 {
            let increment = Increment { began, ended: Instant::now(), is_retried: attempt > 0 };
            return world.lock().history.increments.push(increment);
        }
        let pause = world.lock().some_time(6 * ATTEMPT_TIME);
        sleep(pause).await;
    }
}

/// Checks that the condition of an `action` holds of the `records` that it applies to. It need not
/// once they have been replaced, rolled back or salvaged, since the action was checked before that.
pub fn check_entry(world: &mut World, manifest: &Manifest, records: &Records, action: &Action) {
    let generations = world.generations[COLLECTION].iter();
    let mut causes = generations.filter(|it| it.log == manifest.log).map(|it| it.cause);
    if causes.any(|cause| matches!(cause, Cause::Replace | Cause::Rollback | Cause::Salvage)) {
        return;
    }
    let holds = match action {
        Action::Patch { .. } => action.ids().into_iter().all(|id| records.contains_key(id)),
        Action::Delete(ids) if !ids.iter().any(|id| id == UNCONDITIONAL) => {
            ids.iter().all(|id| records.get(id).is_some_and(|&value| value < DELETED_BELOW))
        }
        _ => true,
    };
    if !holds {
        world.history.fail(format!("the condition of {action:?} did not hold of {records:?}"));
    }
}

impl Process {
    /// Makes a `write` that gives one record a `value`, and notes what its caller is told.
    async fn change(&self, write: Conditional, kind: Kind, id: &'static str, value: Option<u64>) {
        let began = Instant::now();
        let is_acknowledged = match timeout(self.lifetime(), self.send(write)).await {
            Ok(Ok(Stored { changes: 0, .. })) => return,
            Ok(Err(StoreError::Unknown { .. } | StoreError::Refused { .. })) => return,
            outcome => matches!(outcome, Ok(Ok(_))),
        };
        let ended = Instant::now();
        let change = Change { kind, id, value, began, placed: ended, ended, is_acknowledged };
        self.world.lock().history.changes.push(change);
    }

    async fn send(&self, write: Conditional) -> Result<Stored, StoreError> {
        let is_deletion = matches!(write, Conditional::Delete(_));
        let filter = is_deletion.then(|| format!("value < {DELETED_BELOW}").parse().unwrap());
        let read = |ids, freshness| self.read_from_replica(ids, freshness);
        let scope = Arc::new(Scope { owner: None, filter });
        self.store.write_conditionally(COLLECTION, write, scope, read).await
    }

    async fn read_from_replica(
        &self,
        ids: Vec<String>,
        freshness: Freshness,
    ) -> Result<Vec<Seen>, StoreError> {
        let behind = || StoreError::log_unavailable("the replica is behind");
        let manifest = self.store.latest(COLLECTION).await?.ok_or_else(behind)?;
        let (records, mut version) = self.load(&manifest).await?;
        if manifest.generation < freshness.generation || version < freshness.version {
            return Err(behind());
        }
        let lag = self.world.lock().some_time(REPLICA_LAG);
        sleep(lag).await;
        let world = self.world.lock();
        if world.flaw == Some(Flaw::OverstatedVersions) {
            version = world.logs.get(&manifest.log).map_or(version, |log| log.last());
        }
        let seen = |id: String| {
            let json = records.get(&id).map(|&value| record(&id, value));
            Seen { id, json, version }
        };
        Ok(ids.into_iter().map(seen).collect())
    }
}
