//! Checks writes and appends them to the log, and reads them back.

use std::sync::Arc;
use std::time::Duration;

use foretype_engine::{Record, Settings};
use futures_util::stream::{self, BoxStream};
use futures_util::{StreamExt, TryStreamExt};

use crate::background::{self, Pace};
use crate::metrics::METRICS;
use crate::query_log::{QueryLogBuilder, query_key};
use crate::write_log::{Action, Entry, Extent, WriteLog};
use crate::{Manifest, Store, StoreError, check_name, query_log_of};

/// A write is checked against settings that are at most this old. One that does not fit newer
/// settings is kept all the same, without the fields that do not.
const LISTING_AGE: Duration = Duration::from_millis(1500);
/// A batch of more bytes than this is checked off the runtime's threads.
const INLINE_BYTES: usize = 16 << 10;
/// Entries that the log is known to hold come sooner than this, unless it is down.
const READ_PATIENCE: Duration = Duration::from_secs(30);

impl Store {
    /// Adds or replaces records, all or none. Returns the write's version, once it is durable.
    pub async fn upsert(&self, collection: &str, records: Vec<String>) -> Result<u64, StoreError> {
        let manifest = self.writable(collection).await?;
        let (bytes, known) = (records.iter().map(String::len).sum::<usize>(), manifest.clone());
        let check = move || with_ids(records, &known.contents()?.settings);
        let records = if bytes > INLINE_BYTES {
            tokio::task::spawn_blocking(check).await??
        } else {
            check()?
        };
        self.append(collection, &manifest, Action::Upsert(records)).await
    }

    /// Deletes the records with these `ids`, as far as there are any. Returns the write's version.
    pub async fn delete(&self, collection: &str, ids: Vec<String>) -> Result<u64, StoreError> {
        self.append(collection, &*self.writable(collection).await?, Action::Delete(ids)).await
    }

    /// Records that somebody searched for `query`, for the next merge of the query log to count.
    pub async fn record_query(&self, collection: &str, query: &str) -> Result<(), StoreError> {
        query_key(query)?;
        self.append_about_query(collection, Action::Submit(query.into())).await.map(drop)
    }

    /// Keeps a query out of the query log from now on. Returns the version of the query log.
    pub async fn delete_query(&self, collection: &str, query: &str) -> Result<u64, StoreError> {
        self.append_about_query(collection, Action::Delete(vec![query_key(query)?])).await
    }

    async fn append_about_query(
        &self,
        collection: &str,
        action: Action,
    ) -> Result<u64, StoreError> {
        check_name(collection)?;
        let series = query_log_of(collection);
        if self.recently(&series).await?.is_none() {
            self.writable(collection).await?;
            let (store, collection) = (self.clone(), collection.to_owned());
            background::run(Pace::Prompt, move || QueryLogBuilder::create(&store, &collection))
                .await?;
        }
        let Some(manifest) = self.recently(&series).await? else {
            return Err(self.unknown(collection).await);
        };
        self.append(&series, &manifest, action).await
    }

    async fn recently(&self, series: &str) -> Result<Option<Arc<Manifest>>, StoreError> {
        match self.latest_in(&*self.recent_listing(LISTING_AGE).await?, series).await {
            Ok(Some(manifest)) => Ok(Some(manifest)),
            _ => self.latest(series).await,
        }
    }

    async fn writable(&self, collection: &str) -> Result<Arc<Manifest>, StoreError> {
        check_name(collection)?;
        self.writer()?;
        if let Some(manifest) = self.recently(collection).await? {
            Ok(manifest)
        } else {
            Err(self.unknown(collection).await)
        }
    }

    fn writer(&self) -> Result<&dyn WriteLog, StoreError> {
        let read_only = || {
            StoreError::Config(
                "this server takes no writes: it is read-only, or has no --log".into(),
            )
        };
        self.0.log.as_deref().filter(|_| self.takes_writes()).ok_or_else(read_only)
    }

    pub(crate) async fn create_log(&self, manifest: &Manifest) -> Result<(), StoreError> {
        let Some(log) = &self.0.log else { return Ok(()) };
        self.mark_log().await?;
        log.create(manifest.log, manifest.version).await
    }

    async fn append(
        &self,
        series: &str,
        manifest: &Manifest,
        action: Action,
    ) -> Result<u64, StoreError> {
        let _timer = METRICS.write_seconds.start_timer();
        let appended = self.try_append(series, manifest, action).await;
        METRICS
            .writes
            .with_label_values(&[if appended.is_ok() { "stored" } else { "failed" }])
            .inc();
        appended
    }

    async fn try_append(
        &self,
        series: &str,
        manifest: &Manifest,
        action: Action,
    ) -> Result<u64, StoreError> {
        let (log, entry) = (self.writer()?, Entry::now(action).encode()?);
        let mut appended = log.append(manifest.log, entry.clone()).await?;
        if appended.is_none() {
            // This is the first write, or the collection has been dropped.
            let Some(latest) = self.latest(series).await? else {
                return Err(self.unknown(series).await);
            };
            if latest.log == manifest.log {
                self.create_log(&latest).await?;
                appended = log.append(latest.log, entry).await?;
            }
        }
        match appended.ok_or_else(|| StoreError::Overtaken(series.into()))? {
            version if version > manifest.version => Ok(version),
            version => Err(behind(version, manifest)),
        }
    }

    async fn extent(&self, manifest: &Manifest) -> Result<Option<Extent>, StoreError> {
        if let Some(log) = &self.0.log { log.extent(manifest.log).await } else { Ok(None) }
    }

    /// The version of the latest write, whether or not the log goes on from `manifest`.
    pub(crate) async fn last_version(&self, manifest: &Manifest) -> Result<u64, StoreError> {
        Ok(self.extent(manifest).await?.map_or(0, |extent| extent.last).max(manifest.version))
    }

    /// The version of the latest write that goes on from a generation.
    pub async fn head(&self, manifest: &Manifest) -> Result<u64, StoreError> {
        match self.extent(manifest).await? {
            None => Ok(manifest.version),
            Some(Extent { first, .. }) if first > manifest.version + 1 => {
                Err(StoreError::Gap(manifest.version))
            }
            Some(Extent { last, .. }) => Ok(last.max(manifest.version)),
        }
    }

    /// The writes to the series of `manifest` that come `after` a version, each with its own, now
    /// and as they are made. An error ends them.
    pub fn follow(
        &self,
        manifest: &Manifest,
        after: u64,
    ) -> BoxStream<'static, Result<(u64, Entry), StoreError>> {
        let Some(log) = &self.0.log else { return stream::pending().boxed() };
        let decode =
            |(version, bytes): (u64, bytes::Bytes)| Ok((version, Entry::decode(&bytes, version)?));
        log.follow(manifest.log, after).map(move |entry| entry.and_then(decode)).boxed()
    }

    /// Visits the writes after a generation, up to the version `head`. This blocks.
    pub(crate) fn replay(
        &self,
        manifest: &Manifest,
        head: u64,
        mut visit: impl FnMut(Entry) -> Result<(), StoreError>,
    ) -> Result<(), StoreError> {
        let mut entries = self.follow(manifest, manifest.version);
        let stalled = || StoreError::Unavailable {
            what: "the write log".into(),
            cause: "no answer came".into(),
        };
        (manifest.version..head).try_for_each(|_| {
            let next =
                self.wait(async { tokio::time::timeout(READ_PATIENCE, entries.try_next()).await });
            visit(next.map_err(|_| stalled())??.ok_or_else(stalled)?.1)
        })
    }
}

fn behind(version: u64, manifest: &Manifest) -> StoreError {
    let problem = format!(
        "it is at version {version}, but generation {} is at {}",
        manifest.generation, manifest.version
    );
    StoreError::corrupt("the write log", problem)
}

fn with_ids(
    records: Vec<String>,
    settings: &Settings,
) -> Result<Vec<(String, String)>, StoreError> {
    let check =
        |(place, json): (usize, String)| Ok((parse(place, &json, settings)?.id().into(), json));
    records.into_iter().enumerate().map(check).collect()
}

/// Reads the record at `place` in a batch. A fault names it by that place, and by its id if it can.
pub(crate) fn parse(place: usize, json: &str, settings: &Settings) -> Result<Record, StoreError> {
    Record::parse(json, settings).map_err(|cause| {
        let only_id = Settings { id: settings.id.clone(), ..Settings::default() };
        let id = Record::parse(json, &only_id).map(|record| format!(" (id {:?})", record.id()));
        StoreError::Record {
            which: format!("records_json[{place}]{}", id.unwrap_or_default()),
            cause,
        }
    })
}
