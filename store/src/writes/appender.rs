//! Appends one process's writes to one log, so that none can land late and undo a newer one.
//!
//! A request to a remote log may be held up for any time, while its caller times out, tries again
//! and goes on to newer writes. So each append is a compare-and-swap: it names the version that it
//! must follow, and the log refuses it once any other write has got in first. That *fences* it. No
//! reader ever sees a refused entry, so readers need no rule of their own.
//!
//! The price is that a process has one append under way at a time. The writes that arrive meanwhile
//! are joined into the next one, and processes that conflict take turns.
//!
//! A conditional write takes this way to any log, since the same compare-and-swap shows that nothing
//! has changed between its check and its append.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use bytes::Bytes;
use futures_util::TryStreamExt;
use futures_util::future::join_all;
use parking_lot::Mutex;
use tokio::sync::oneshot;
use tokio::time::{Instant, sleep, timeout};

use super::verdicts::Verdict;
use crate::Store;
use crate::error::StoreError;
use crate::manifest::Manifest;
use crate::name::is_query_log;
use crate::state::appenders::Appender;
use crate::state::condition::Condition;
use crate::state::queue::{Fate, Outcome, Stored, Waiting};
use crate::write_log::{Appended, Entry, LogId, WriteLog};

/// How long a write may wait for its turn, and for the log to be available. That is past most
/// elections of a leader.
const WRITE_PATIENCE: Duration = Duration::from_secs(8);
const RETRY: Duration = Duration::from_millis(100);
/// How long it may take to read an entry that has just been appended.
const READ_BACK_PATIENCE: Duration = Duration::from_secs(5);
/// The watermark is raised this long after a write, and then rests, since a bucket charges for each
/// request.
const WATERMARK_DELAY: Duration = Duration::from_secs(1);
const WATERMARK_REST: Duration = Duration::from_secs(4);

impl Store {
    /// The appender for the log of `manifest`, unless its series has moved on from that log.
    pub(super) async fn appender(
        &self,
        manifest: &Arc<Manifest>,
    ) -> Result<Option<Arc<Appender>>, StoreError> {
        let series = &manifest.series;
        let known = self.shared.appenders.by_series.lock().get(series).cloned();
        if let Some(known) = known.filter(|known| known.manifest.log == manifest.log) {
            return Ok(Some(known));
        }
        if self.watermark(series, manifest.log).await?.is_none() {
            // This is the first write, or the series was dropped and must not get its log back.
            let latest = self.latest(series).await?;
            let Some(latest) = latest.filter(|latest| latest.log == manifest.log) else {
                return Ok(None);
            };
            self.sound_log(&latest, latest.version).await?;
            self.start_log(self.writer()?, series, latest.log, latest.version, latest.generation)
                .await?;
        }
        let sound = match self.sound_log(manifest, manifest.version).await {
            Err(StoreError::Gap(_)) => None,
            sound => sound?,
        };
        let Some(watermark) = sound.and_then(|log| log.watermark) else { return Ok(None) };
        let new = Arc::new(Appender {
            manifest: manifest.clone(),
            watermark,
            end: watermark.end.into(),
            is_raising_watermark: false.into(),
            queue: Mutex::default(),
            turn: Default::default(),
            tail: Default::default(),
        });
        let mut all = self.shared.appenders.by_series.lock();
        let known = all.entry(series.clone()).or_insert_with(|| new.clone());
        if known.manifest.log != manifest.log {
            *known = new;
        }
        Ok(Some(known.clone()))
    }

    /// For each log that this process appends to, the newest version that it knows the log to have.
    pub fn known_versions(&self) -> Vec<(LogId, u64)> {
        let all = self.shared.appenders.by_series.lock();
        all.values().map(|appender| (appender.manifest.log, appender.end())).collect()
    }

    /// A number that changes whenever [`known_versions`](Self::known_versions) may have.
    pub fn appends(&self) -> u64 {
        self.shared.appenders.appends.load(Ordering::Relaxed)
    }

    /// Brings the watermarks of this process's writes up to date, as it should before it ends.
    pub async fn flush_watermarks(&self) {
        let appenders: Vec<_> = self.shared.appenders.by_series.lock().values().cloned().collect();
        let unsettled =
            appenders.iter().filter(|it| it.is_raising_watermark.load(Ordering::SeqCst));
        let flush = async |appender: &Arc<Appender>| {
            if let Err(error) = appender.write_watermark(self.clone(), appender.end()).await {
                tracing::warn!(
                    "cannot raise the watermark of {:?}: {error}",
                    appender.manifest.series
                );
            }
        };
        join_all(unsettled.map(flush)).await;
    }

    /// Frees what this process keeps for appending to a series that has been dropped.
    pub(crate) fn forget_appender(&self, series: &str) {
        self.shared.appenders.by_series.lock().remove(series);
    }
}

impl Appender {
    pub(super) fn end(&self) -> u64 {
        self.end.load(Ordering::Relaxed)
    }

    /// Returns once `entry` is durable, or is known not to be stored. After an error the entry may be
    /// stored or not, but never after a later write.
    pub(super) async fn append(
        self: &Arc<Self>,
        store: &Store,
        entry: Arc<Entry>,
        condition: Option<Condition>,
    ) -> Outcome {
        let log = store.writer()?;
        let encoded = entry.encode()?;
        // The writes to a query log have the same effect in any order, and so need no fence.
        let needs_fence = log.is_remote() && !is_query_log(&self.manifest.series);
        let outcome = if needs_fence || condition.is_some() {
            self.append_fenced(store, entry, encoded, condition.map(Arc::new)).await
        } else {
            self.append_directly(log, &entry, encoded).await
        };
        store.shared.appenders.appends.fetch_add(1, Ordering::Relaxed);
        match outcome {
            Ok(Fate::Stored(_)) => self.raise_watermark(store),
            Ok(Fate::Outdated) => {}
            Ok(Fate::Closed) => match store.sound_log(&self.manifest, self.end()).await {
                Ok(_) | Err(StoreError::Gap(_)) => {}
                Err(error) => return Err(error),
            },
            Err(error) => return self.diagnosed(store, error).await,
        }
        outcome
    }

    /// What an `error` from the log means for a write.
    pub(super) async fn diagnosed(&self, store: &Store, error: StoreError) -> Outcome {
        match store.diagnosed(&self.manifest, error).await {
            StoreError::Gap(_) => Ok(Fate::Closed),
            error => Err(error),
        }
    }

    async fn append_directly(&self, log: &dyn WriteLog, entry: &Entry, encoded: Bytes) -> Outcome {
        let _turn = self.turn.read().await;
        let end = self.end();
        match log.append(self.manifest.log, encoded).await? {
            Appended::Stored(version) if version > end => {
                self.end.fetch_max(version, Ordering::Relaxed);
                Ok(Fate::Stored(Stored { version, changes: entry.changes() }))
            }
            // The log has lost writes. Further appends would hide that, by using up their versions.
            Appended::Stored(_) => log.seal(self.manifest.log).await.map(|()| Fate::Closed),
            Appended::Conflict | Appended::Closed => Ok(Fate::Closed),
        }
    }

    async fn append_fenced(
        self: &Arc<Self>,
        store: &Store,
        entry: Arc<Entry>,
        encoded: Bytes,
        condition: Option<Arc<Condition>>,
    ) -> Outcome {
        let (reply, outcome) = oneshot::channel();
        let deadline = Instant::now() + WRITE_PATIENCE;
        let was_served = {
            let mut queue = self.queue.lock();
            queue.waiting.push_back(Waiting { entry, encoded, condition, deadline, reply });
            std::mem::replace(&mut queue.is_served, true)
        };
        if !was_served {
            store.shared.runtime.spawn(self.clone().serve_queue(store.clone()));
        }
        outcome.await.unwrap_or(Err(StoreError::Panicked))
    }

    /// Appends batches until the queue is empty.
    async fn serve_queue(self: Arc<Self>, store: Store) {
        let Ok(log) = store.writer() else { return };
        let id = self.manifest.log;
        let mut has_lost = false;
        loop {
            let turn = self.turn.write().await;
            // The version to follow is settled before the batch is. So a write is sent only after a
            // version that the log had while its caller was still waiting.
            let last = match log.await_turn(id, has_lost).await {
                Some(announced) if announced > self.end() => Ok(announced),
                _ if has_lost => self.read_end(&store, log).await,
                _ => Ok(self.end()),
            };
            let batch = self.queue.lock().next_batch();
            has_lost = false;
            if let Some(batch) = batch {
                let mut verdicts = Vec::new();
                let appended = match last {
                    Ok(last) if batch.is_conditional() => {
                        self.append_checked(&store, last, &batch, &mut verdicts).await
                    }
                    Ok(last) => {
                        self.append_batch(log, last, &batch.encoded, batch.deadline()).await
                    }
                    Err(error) => Err(error),
                };
                match appended {
                    Ok(Appended::Conflict) => {
                        self.queue.lock().put_back(batch);
                        has_lost = true;
                        continue;
                    }
                    Ok(Appended::Stored(version)) => {
                        self.end.fetch_max(version, Ordering::Relaxed);
                        let mut verdicts = verdicts.into_iter();
                        batch.answer(|entry| {
                            let verdict = verdicts.next();
                            verdict.unwrap_or(Verdict::Joins(entry.changes())).outcome(version)
                        });
                    }
                    Ok(Appended::Closed) => batch.answer(|_| Ok(Fate::Closed)),
                    Err(error) => batch.answer(|_| Err(error.duplicate())),
                }
            }
            drop(turn);
            log.end_turn(id, self.end()).await;
            let mut queue = self.queue.lock();
            if queue.waiting.is_empty() {
                queue.is_served = false;
                return;
            }
        }
    }

    /// Asks the log where it ends, and fails if it has lost writes.
    pub(super) async fn read_end(
        &self,
        store: &Store,
        log: &dyn WriteLog,
    ) -> Result<u64, StoreError> {
        let expected = self.watermark.raised_to(self.end());
        let mut extent = log.extent(self.manifest.log).await?;
        if expected.loss(extent.as_ref()).is_some() {
            extent = store.sound_log(&self.manifest, expected.end).await?.map(|log| log.extent);
        }
        let last = extent.ok_or(StoreError::Gap(expected.end))?.last;
        self.end.fetch_max(last, Ordering::Relaxed);
        Ok(last)
    }

    /// Appends an `encoded` batch after the version `last`. While its outcome is unknown it is sent
    /// again under the same condition until the `deadline`, so that at most one of its copies is stored.
    pub(super) async fn append_batch(
        &self,
        log: &dyn WriteLog,
        last: u64,
        encoded: &Bytes,
        deadline: Instant,
    ) -> Result<Appended, StoreError> {
        let id = self.manifest.log;
        let mut may_be_stored = false;
        loop {
            match log.append_after(id, last, encoded.clone()).await {
                Err(error) if error.is_transient() && Instant::now() < deadline => {
                    may_be_stored = true;
                    sleep(RETRY).await;
                }
                // The write that got in first may be an earlier copy of this one.
                Ok(Appended::Conflict) if may_be_stored => {
                    let read = timeout(READ_BACK_PATIENCE, log.follow(id, last).try_next()).await;
                    return match read {
                        Ok(Ok(Some((version, entry)))) if entry == encoded => {
                            Ok(Appended::Stored(version))
                        }
                        Ok(Ok(Some(_)) | Err(StoreError::Corrupt { .. })) => Ok(Appended::Conflict),
                        _ => Err(StoreError::log_unavailable("no acknowledgement came")),
                    };
                }
                Ok(Appended::Closed) if may_be_stored => {
                    return Err(StoreError::log_unavailable("it was closed during the write"));
                }
                outcome => return outcome,
            }
        }
    }

    /// Has the watermark brought up to date soon, unless that is under way.
    fn raise_watermark(self: &Arc<Self>, store: &Store) {
        if self.is_raising_watermark.swap(true, Ordering::SeqCst) {
            return;
        }
        let appender = self.clone();
        // A waiting task must not keep the store open, and with it the embedded log's lock.
        let shared = Arc::downgrade(&store.shared);
        store.shared.runtime.spawn(async move {
            sleep(WATERMARK_DELAY).await;
            loop {
                let end = appender.end();
                let Some(store) = shared.upgrade().map(|shared| Store { shared }) else { return };
                let written = appender.write_watermark(store, end).await;
                sleep(WATERMARK_REST).await;
                appender.is_raising_watermark.store(false, Ordering::SeqCst);
                let is_current = written.is_ok() && appender.end() == end;
                if is_current || appender.is_raising_watermark.swap(true, Ordering::SeqCst) {
                    return;
                }
            }
        });
    }

    async fn write_watermark(&self, store: Store, end: u64) -> Result<(), StoreError> {
        let Manifest { series, log, .. } = &*self.manifest;
        // A watermark that is gone was removed with its log. Another process may have raised it.
        match store.watermark(series, *log).await? {
            Some(stored) if stored.end < end => {
                store.write_watermark(series, *log, &self.watermark.raised_to(end)).await
            }
            _ => Ok(()),
        }
    }
}
