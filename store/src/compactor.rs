//! Decides when to compact. Writes are searchable without it, but they cost every replica memory,
//! and time when it starts.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use futures_util::TryStreamExt;
use tokio::sync::Mutex;
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep, timeout_at};

use crate::background::{self, Pace};
use crate::metrics::METRICS;
use crate::{Manifest, Store, StoreError, is_query_log};

const LOOK_EVERY: Duration = Duration::from_secs(2);
/// After how many looks what has expired is removed.
const TIDY_EVERY: u32 = 300;
const RETRY: Duration = Duration::from_secs(15);
/// Changing one record in this many is worth a new generation, once writes pause for a moment or
/// have gone on for a while.
const SHARE: u64 = 5;
const MOMENT: Duration = Duration::from_secs(2);
const A_WHILE: Duration = Duration::from_secs(30);

impl Store {
    /// Compacts every collection as it becomes due, one at a time and for ever. No write waits for
    /// more than about `longest`.
    pub async fn keep_compacting(self, longest: Duration) {
        let (turn, mut tasks, mut tending) =
            (Arc::new(Mutex::new(())), JoinSet::new(), HashMap::new());
        for look in 0u32.. {
            // The servers that follow this store report when it cannot be read.
            let all = self.all_latest().await.inspect_err(|error| tracing::debug!("{error}"));
            if let Ok(all) = all {
                let all: HashMap<_, _> = all
                    .into_iter()
                    .filter_map(|(series, latest)| Some((series, latest.ok()?)))
                    .collect();
                tending.retain(
                    |series, (generation, task): &mut (u64, tokio::task::AbortHandle)| {
                        if all.get(series).is_none_or(|latest| latest.generation != *generation) {
                            task.abort();
                            return false;
                        }
                        !task.is_finished()
                    },
                );
                for (series, latest) in all {
                    if look % TIDY_EVERY == TIDY_EVERY - 1 {
                        let _ = self.tidy(&series).await;
                    }
                    tending.entry(series.clone()).or_insert_with(|| {
                        (
                            latest.generation,
                            tasks.spawn(self.clone().tend(series, latest, longest, turn.clone())),
                        )
                    });
                }
            }
            while tasks.try_join_next().is_some() {}
            sleep(LOOK_EVERY).await;
        }
    }

    /// Compacts one generation once that is due.
    async fn tend(
        self,
        series: String,
        manifest: Arc<Manifest>,
        longest: Duration,
        turn: Arc<Mutex<()>>,
    ) {
        let compact = async {
            self.until_due(&manifest, !is_query_log(&series), longest).await?;
            let (turn, store, series) = (turn.lock_owned().await, self.clone(), series.clone());
            background::run(Pace::Thorough, move || {
                let (began, _turn) = (Instant::now(), turn);
                if store.compact_series(&series)? {
                    METRICS.compactions.with_label_values(&["published"]).inc();
                    METRICS.compaction_seconds.observe(began.elapsed().as_secs_f64());
                    tracing::info!(series, seconds = began.elapsed().as_secs_f32(), "compacted");
                }
                Ok(())
            })
            .await
        };
        if let Err(error) = compact.await {
            METRICS.compactions.with_label_values(&["failed"]).inc();
            tracing::error!("cannot compact {series:?}: {error}; trying again");
            sleep(RETRY).await;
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
