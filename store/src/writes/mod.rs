//! Checks writes and appends them to a series' log, reads them back, and notices their loss.

mod appender;
mod applying;
mod conditional;
mod reading;
mod replayed;
mod verdicts;
mod watermark;

use std::sync::Arc;
use std::time::Duration;

pub use applying::{HeldShards, Moves};
pub use conditional::{Conditional, Freshness};
use foretype_engine::{Record, Settings};
pub use reading::Writes;
pub(crate) use replayed::{Replayed, update};

use crate::Store;
use crate::error::StoreError;
use crate::manifest::Manifest;
use crate::metrics::METRICS;
use crate::name::collection_of;
use crate::name_check::check_name;
use crate::state::queue::Fate;
use crate::write_log::{Action, Entry, WriteLog};

/// A write goes by a listing that is at most this old. One that does not fit newer settings is kept
/// all the same, without the fields that do not.
pub(crate) const LISTING_AGE: Duration = Duration::from_millis(1500);
/// A batch of more bytes than this is checked off the runtime's threads.
const INLINE_BYTES: usize = 16 << 10;

impl Store {
    /// Adds or replaces records, all or none. Returns the write's version, once it is durable.
    pub async fn upsert(&self, collection: &str, records: Vec<String>) -> Result<u64, StoreError> {
        let manifest = self.writable(collection).await?;
        let action = upsert_action(&manifest, records).await?;
        self.append(manifest, action).await
    }

    /// Deletes the records with these `ids`, as far as there are any. Returns the write's version.
    pub async fn delete(&self, collection: &str, ids: Vec<String>) -> Result<u64, StoreError> {
        self.append(self.writable(collection).await?, Action::Delete(ids)).await
    }

    /// A generation and a version that hold every change to a collection that is durable by now.
    pub async fn freshness(&self, collection: &str) -> Result<Freshness, StoreError> {
        self.writable(collection).await?;
        let Some(latest) = self.latest(collection).await? else {
            return Err(self.unknown(collection).await);
        };
        Ok(Freshness { generation: latest.origin, version: self.head(&latest).await? })
    }

    /// The newest generation of a series as of a moment ago, or as of now if it had none then.
    pub(crate) async fn recently(&self, series: &str) -> Result<Option<Arc<Manifest>>, StoreError> {
        match self.latest_in(&*self.recent_listing(series, LISTING_AGE).await?, series).await {
            Ok(Some(manifest)) => Ok(Some(manifest)),
            _ => self.latest(series).await,
        }
    }

    pub(crate) async fn writable(&self, collection: &str) -> Result<Arc<Manifest>, StoreError> {
        check_name(collection)?;
        self.writer()?;
        match self.recently(collection).await? {
            Some(manifest) => Ok(manifest),
            None => Err(self.unknown(collection).await),
        }
    }

    fn writer(&self) -> Result<&dyn WriteLog, StoreError> {
        match self.shared.log.as_deref() {
            Some(log) if self.takes_writes() => Ok(log),
            _ => Err(StoreError::Config(
                "this server takes no writes: it is read-only, or has no --log".into(),
            )),
        }
    }

    /// Appends to the log of the series of `manifest`, and returns the write's version.
    pub(crate) async fn append(
        &self,
        manifest: Arc<Manifest>,
        action: Action,
    ) -> Result<u64, StoreError> {
        // A server that was paused finds the request and its cancellation waiting together. This
        // lets it drop the call before the write is on its way.
        tokio::task::yield_now().await;
        let _timer = METRICS.write_seconds.start_timer();
        let appended = self.try_append(manifest, action).await;
        let outcome = if appended.is_ok() { "stored" } else { "failed" };
        METRICS.writes.with_label_values(&[outcome]).inc();
        appended
    }

    async fn try_append(
        &self,
        mut manifest: Arc<Manifest>,
        action: Action,
    ) -> Result<u64, StoreError> {
        let entry = Arc::new(Entry { time: self.shared.host.unix_millis(), action });
        loop {
            if let Some(appender) = self.appender(&manifest).await?
                && let Fate::Stored(stored) = appender.append(self, entry.clone(), None).await?
            {
                return Ok(stored.version);
            }
            manifest = self.after_closed_log(&manifest).await?;
        }
    }

    /// The generation that a write goes on from, once the log of `manifest` has turned out to be closed.
    async fn after_closed_log(&self, manifest: &Manifest) -> Result<Arc<Manifest>, StoreError> {
        let collection = collection_of(&manifest.series);
        match self.latest(&manifest.series).await? {
            Some(latest) if latest.log != manifest.log => Ok(latest),
            Some(_) => Err(StoreError::Overtaken(collection.into())),
            None => Err(self.unknown(collection).await),
        }
    }
}

/// Checks some `records` against the settings of `manifest`.
async fn upsert_action(
    manifest: &Arc<Manifest>,
    records: Vec<String>,
) -> Result<Action, StoreError> {
    let bytes: usize = records.iter().map(String::len).sum();
    let manifest = manifest.clone();
    let check = move || with_ids(records, &manifest.contents()?.settings).map(Action::Upsert);
    if bytes > INLINE_BYTES { tokio::task::spawn_blocking(check).await? } else { check() }
}

fn with_ids(
    records: Vec<String>,
    settings: &Settings,
) -> Result<Vec<(String, String)>, StoreError> {
    let check = |(position, json): (usize, String)| {
        Ok((parse(position, &json, settings)?.id().into(), json))
    };
    records.into_iter().enumerate().map(check).collect()
}

/// Reads the record at `position` in a batch. A fault names it by that position, and by its id if it can.
pub(crate) fn parse(
    position: usize,
    json: &str,
    settings: &Settings,
) -> Result<Record, StoreError> {
    Record::parse(json, settings).map_err(|cause| {
        let only_id = Settings { id: settings.id.clone(), ..Settings::default() };
        let id = Record::parse(json, &only_id).map(|record| format!(" (id {:?})", record.id()));
        StoreError::Record {
            which: format!("records_json[{position}]{}", id.unwrap_or_default()),
            cause,
        }
    })
}
