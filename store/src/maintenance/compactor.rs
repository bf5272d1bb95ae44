//! Decides when to compact. Writes are searchable without it, but they cost every replica memory,
//! and time when it starts.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use futures_util::TryStreamExt;
use tokio::sync::Mutex;
use tokio::task::{AbortHandle, JoinSet};
use tokio::time::{Instant, sleep, timeout_at};

use super::merge_policy::MODEL_SHARE;
use super::rebuild::Depth;
use crate::Store;
use crate::background::{self, Pace};
use crate::error::StoreError;
use crate::generations::News;
use crate::manifest::Manifest;
use crate::metrics::METRICS;
use crate::name::{collection_of, is_query_log};

const LOOK_EVERY: Duration = Duration::from_secs(2);
/// How often what has expired, or what a failed build has left behind, is removed from a series. With
/// many series that takes longer, since a sweep of one follows that of another only after a rest.
const SWEEP_EVERY: Duration = Duration::from_secs(600);
const REST_AFTER_SWEEP: Duration = Duration::from_secs(10);
const RETRY: Duration = Duration::from_secs(15);
/// Changing this many records, or enough for a new model, is worth a new generation once writes pause
/// for a moment or have gone on for a while. That bounds the writes that a replica holds in memory.
const MANY_CHANGES: u64 = 30_000;
const MOMENT: Duration = Duration::from_secs(2);
const A_WHILE: Duration = Duration::from_secs(30);
/// How long a series that is due is left to another compactor, which may be alive and yet unable to work.
const DEFERENCE: Duration = Duration::from_secs(1800);

/// The task that waits for the writes after one generation to become due.
struct Watch {
    manifest: Arc<Manifest>,
    task: AbortHandle,
}

impl Store {
    /// Compacts every collection as it becomes due, one at a time and for ever. No write waits for
    /// more than about `longest`.
    pub async fn keep_compacting(self, longest: Duration) {
        let turn = Arc::new(Mutex::new(()));
        let mut tasks = JoinSet::new();
        tasks.spawn(self.clone().keep_sweeping());
        let mut watcher = self.watcher();
        let mut watches: HashMap<String, Watch> = HashMap::new();
        loop {
            // The servers that follow this store report when it cannot be read.
            for News { series, latest } in watcher.look().await.unwrap_or_default() {
                let latest = latest.and_then(Result::ok);
                if let Some(watch) = watches.remove(&series) {
                    // A change of settings leaves the writes waiting as long as they have been.
                    if latest.as_ref().is_some_and(|it| it.has_records_of(&watch.manifest)) {
                        watches.insert(series, watch);
                        continue;
                    }
                    watch.task.abort();
                    self.trim_cache(&series).await;
                }
                if let Some(manifest) = latest {
                    let compact =
                        self.clone().compact_when_due(manifest.clone(), longest, turn.clone());
                    watches.insert(series, Watch { manifest, task: tasks.spawn(compact) });
                }
            }
            while tasks.try_join_next().is_some() {}
            sleep(LOOK_EVERY).await;
        }
    }

    /// Finishes, now and then, what a process that was killed or cut off has left undone.
    async fn keep_sweeping(self) {
        loop {
            sleep(SWEEP_EVERY).await;
            let Ok(listing) = self.full_listing().await else { continue };
            for series in listing.series() {
                let mut swept = self.sweep(series).await;
                if is_query_log(series) {
                    let store = self.clone();
                    let collection = collection_of(series).to_owned();
                    let refresh = move || store.refresh_overviews(&collection);
                    swept = swept.and(background::run(Pace::Yielding, refresh).await);
                }
                if let Err(error) = swept {
                    tracing::warn!("cannot remove what {series:?} no longer needs: {error}");
                }
                sleep(REST_AFTER_SWEEP).await;
            }
        }
    }

    /// Compacts the writes after a generation. This goes on until a later generation ends it.
    async fn compact_when_due(
        self,
        manifest: Arc<Manifest>,
        longest: Duration,
        turn: Arc<Mutex<()>>,
    ) {
        let series = &manifest.series;
        loop {
            let compact = async {
                self.until_due(&manifest, !is_query_log(series), longest).await?;
                self.until_responsible(series).await?;
                let turn = turn.clone().lock_owned().await;
                let store = self.clone();
                let series = series.clone();
                background::run(Pace::Thorough, move || {
                    let _turn = turn;
                    store.compact_and_count(&series)
                })
                .await
            };
            match compact.await {
                // After a gap, the series has a newer generation or has been dropped.
                Ok(()) | Err(StoreError::Gap(_)) => {}
                Err(error) => {
                    METRICS.compactions.with_label_values(&["failed"]).inc();
                    tracing::error!("cannot compact {series:?}: {error}; trying again");
                }
            }
            sleep(RETRY).await;
        }
    }

    fn compact_and_count(&self, series: &str) -> Result<(), StoreError> {
        let began = Instant::now();
        if self.compact_series(series, Depth::AsNeeded)? {
            METRICS.compactions.with_label_values(&["published"]).inc();
            METRICS.compaction_seconds.observe(began.elapsed().as_secs_f64());
            tracing::info!(series, seconds = began.elapsed().as_secs_f32(), "compacted");
        }
        Ok(())
    }

    /// Waits while another compactor is the one to compact a `series`.
    async fn until_responsible(&self, series: &str) -> Result<(), StoreError> {
        let began = Instant::now();
        while began.elapsed() < DEFERENCE
            && self.other_compactors().await?.is_some_and(|roll| roll.has_other_for(series))
        {
            sleep(LOOK_EVERY).await;
        }
        Ok(())
    }

    async fn until_due(
        &self,
        manifest: &Manifest,
        is_records: bool,
        longest: Duration,
    ) -> Result<(), StoreError> {
        let mut entries = self.follow(manifest, manifest.version);
        let mut changes = entries.try_next().await?.map_or(0, |(_, entry)| entry.changes());
        let first = Instant::now();
        loop {
            let is_many = is_records
                && (changes >= MANY_CHANGES || changes * MODEL_SHARE >= manifest.records());
            let wait = if is_many { A_WHILE.min(first.elapsed() + MOMENT) } else { longest };
            let due = first + wait.min(longest);
            match timeout_at(due, entries.try_next()).await {
                Ok(next) if Instant::now() < due => {
                    changes += next?.map_or(0, |(_, entry)| entry.changes())
                }
                _ => return Ok(()),
            }
        }
    }
}
