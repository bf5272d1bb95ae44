//! Decides when to compact. Writes are searchable without it, but they cost every replica memory,
//! and time when it starts.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use futures_util::TryStreamExt;
use tokio::sync::Mutex;
use tokio::task::{AbortHandle, JoinSet};
use tokio::time::{Instant, sleep, timeout_at};

use crate::Store;
use crate::background::{self, Pace};
use crate::error::StoreError;
use crate::manifest::Manifest;
use crate::metrics::METRICS;
use crate::name::{collection_of, is_query_log};

const LOOK_EVERY: Duration = Duration::from_secs(2);
/// How often what has expired, or what a failed build has left behind, is removed.
const SWEEP_EVERY: Duration = Duration::from_secs(600);
const RETRY: Duration = Duration::from_secs(15);
/// Changing one record in this many is worth a new generation, once writes pause for a moment or
/// have gone on for a while.
const SHARE: u64 = 5;
const MOMENT: Duration = Duration::from_secs(2);
const A_WHILE: Duration = Duration::from_secs(30);

/// The task that waits for one generation to become due.
struct Watch {
    generation: u64,
    task: AbortHandle,
}

impl Store {
    /// Compacts every collection as it becomes due, one at a time and for ever. No write waits for
    /// more than about `longest`.
    pub async fn keep_compacting(self, longest: Duration) {
        let turn = Arc::new(Mutex::new(()));
        let mut tasks = JoinSet::new();
        tasks.spawn(self.clone().keep_sweeping());
        let mut watches: HashMap<String, Watch> = HashMap::new();
        loop {
            // The servers that follow this store report when it cannot be read.
            if let Ok(all) = self.all_latest().await {
                watches.retain(|series, watch| {
                    let latest = all.get(series).and_then(|latest| latest.as_ref().ok());
                    let is_current = latest.is_some_and(|now| now.generation == watch.generation);
                    if !is_current {
                        watch.task.abort();
                    }
                    is_current && !watch.task.is_finished()
                });
                for latest in all.into_values().flatten() {
                    watches.entry(latest.series.clone()).or_insert_with(|| Watch {
                        generation: latest.generation,
                        task: tasks.spawn(self.clone().compact_when_due(
                            latest,
                            longest,
                            turn.clone(),
                        )),
                    });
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
            let Ok(listing) = self.listing().await else { continue };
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
            }
        }
    }

    async fn compact_when_due(
        self,
        manifest: Arc<Manifest>,
        longest: Duration,
        turn: Arc<Mutex<()>>,
    ) {
        let series = &manifest.series;
        let compact = async {
            self.until_due(&manifest, !is_query_log(series), longest).await?;
            let turn = turn.lock_owned().await;
            let store = self.clone();
            let series = series.clone();
            background::run(Pace::Thorough, move || {
                let _turn = turn;
                let began = Instant::now();
                if store.compact_series(&series)? {
                    METRICS.compactions.with_label_values(&["published"]).inc();
                    METRICS.compaction_seconds.observe(began.elapsed().as_secs_f64());
                    tracing::info!(series, seconds = began.elapsed().as_secs_f32(), "compacted");
                }
                Ok(())
            })
            .await
        };
        match compact.await {
            // After a gap, the series has a newer generation or has been dropped.
            Ok(()) | Err(StoreError::Gap(_)) => {}
            Err(error) => {
                METRICS.compactions.with_label_values(&["failed"]).inc();
                tracing::error!("cannot compact {series:?}: {error}; trying again");
                sleep(RETRY).await;
            }
        }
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
            let is_many = is_records && changes * SHARE >= manifest.records();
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
