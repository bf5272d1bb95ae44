//! Keeps a shard server's catalog in step with the store. A generation is offered once its files
//! are checked and it has caught up with the log. One that fails to load leaves the old one in
//! place, and holds up no other series.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use foretype_proto::shard::v1::Pending;
use foretype_store::{Manifest, News, Store, StoreError, Watcher, collection_of};
use tokio::sync::{Notify, Semaphore, oneshot};
use tokio::task::JoinSet;

use crate::catalog::{Catalog, LoadedGeneration};
use crate::generation::Following;
use crate::load::{Load, Selection};
use crate::server::ShardServer;

/// How often the store is looked at for generations that other processes have published.
const LOOK_EVERY: Duration = Duration::from_millis(500);
/// How often all that is held is gone through, unless none of it has changed.
const REVIEW_EVERY: Duration = Duration::from_secs(1);
/// Checking a damaged generation reads all of it, so that is not tried again at every look.
const RETRY_DAMAGED: Duration = Duration::from_secs(30);
/// How many generations may be fetching and checking their files at once. Each takes a thread.
const OPENED_AT_ONCE: usize = 8;

pub(crate) struct Loader {
    store: Store,
    selection: Selection,
    watcher: Watcher,
    /// The newest generation of each series, unless that cannot be read.
    latest: BTreeMap<String, Arc<Manifest>>,
    catalog: Catalog,
    /// Some generation in the catalog has changed since the last review.
    has_changed: Arc<AtomicBool>,
    loading: JoinSet<(Arc<Manifest>, Result<LoadedGeneration, StoreError>)>,
    opening: Arc<Semaphore>,
    /// The series whose newest generation is not loaded.
    attempts: BTreeMap<String, Attempt>,
    /// Some look at the store has succeeded.
    has_looked: bool,
    /// Why the store could not be read at the last look.
    store_fault: Option<String>,
    /// Told once everything has loaded that can, or once the server proves to be set up wrongly.
    started: Option<oneshot::Sender<Result<(), StoreError>>>,
}

/// The loading of one series' newest generation.
#[derive(Default)]
struct Attempt {
    /// Absent if that cannot be read.
    manifest: Option<Arc<Manifest>>,
    is_running: bool,
    /// Why the last try failed, and when.
    failure: Option<(StoreError, Instant)>,
}

impl Attempt {
    fn error(&self) -> Option<&StoreError> {
        self.failure.as_ref().map(|(error, _)| error)
    }

    fn has_failed_lastingly(&self) -> bool {
        self.error().is_some_and(|error| !error.is_transient())
    }

    /// Whether to wait before trying to load `manifest`.
    fn must_wait(&self, manifest: &Manifest) -> bool {
        let is_same = self.manifest.as_deref() == Some(manifest);
        let is_recent = self.failure.as_ref().is_some_and(|(_, at)| at.elapsed() < RETRY_DAMAGED);
        self.is_running || (is_same && self.has_failed_lastingly() && is_recent)
    }

    fn fail(&mut self, series: &str, error: StoreError) {
        if self.error().map(ToString::to_string) != Some(error.to_string()) {
            tracing::error!(
                "cannot load {series:?}: {error}; trying again, and serving all that is loaded"
            );
        }
        self.failure = Some((error, Instant::now()));
    }
}

impl Loader {
    pub fn new(
        store: Store,
        selection: Selection,
        started: oneshot::Sender<Result<(), StoreError>>,
    ) -> Self {
        Self {
            watcher: store.watcher(),
            store,
            selection,
            latest: BTreeMap::new(),
            has_changed: Arc::default(),
            catalog: Catalog::default(),
            loading: JoinSet::new(),
            opening: Arc::new(Semaphore::new(OPENED_AT_ONCE)),
            attempts: BTreeMap::new(),
            has_looked: false,
            store_fault: None,
            started: Some(started),
        }
    }

    /// Runs until the server is dropped.
    pub async fn run(mut self, server: Weak<ShardServer>, needs_changed: Arc<Notify>) {
        let mut published = self.store.published();
        let mut looks = tokio::time::interval(LOOK_EVERY);
        let mut reviews = tokio::time::interval(REVIEW_EVERY);
        looks.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
        reviews.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
        let mut is_at_rest = false;
        loop {
            let must_offer = tokio::select! {
                _ = looks.tick() => self.look().await,
                Ok(()) = published.changed() => self.look().await,
                _ = reviews.tick() => {
                    let Some(server) = server.upgrade() else { return };
                    server.close_idle_sessions();
                    self.review(is_at_rest)
                }
                Some(Ok((manifest, loaded))) = self.loading.join_next() => {
                    self.take(&manifest, loaded);
                    while let Some(Ok((manifest, loaded))) = self.loading.try_join_next() {
                        self.take(&manifest, loaded);
                    }
                    true
                }
                () = needs_changed.notified() => true,
            };
            let is_due = match self.started {
                Some(_) => {
                    self.has_looked && self.attempts.values().all(Attempt::has_failed_lastingly)
                }
                None => must_offer,
            };
            if !is_due {
                continue;
            }
            let Some(server) = server.upgrade() else { return };
            let pending = self.pending();
            server.offer(&mut self.catalog, pending).await;
            is_at_rest = self.attempts.is_empty() && self.catalog.is_at_rest();
            if let Some(started) = self.started.take() {
                let _ = started.send(self.setup_fault().map_or(Ok(()), Err));
            }
        }
    }

    /// Why the server should not start: a setting is wrong, or nothing can be loaded for a reason
    /// other than damage. Damage can be mended while it runs.
    fn setup_fault(&mut self) -> Option<StoreError> {
        let is_fatal = |error: &StoreError| {
            matches!(error, StoreError::Config(_))
                || (self.catalog.series.is_empty() && !error.is_damage())
        };
        let mut attempts = self.attempts.values_mut();
        let fatal = attempts.find(|attempt| attempt.error().is_some_and(is_fatal))?;
        fatal.failure.take().map(|(error, _)| error)
    }

    fn pending(&self) -> Vec<Pending> {
        let pending = |(series, attempt): (&String, &Attempt)| {
            let shard_count = attempt.manifest.as_ref().map_or(0, |manifest| manifest.shards());
            Pending {
                series: series.clone(),
                generation: attempt.manifest.as_ref().map_or(0, |manifest| manifest.generation),
                shard_count,
                shards: self.selection.shards(shard_count),
                problem: attempt.error().map(ToString::to_string).unwrap_or_default(),
                is_lasting: attempt.has_failed_lastingly(),
            }
        };
        self.attempts.iter().map(pending).collect()
    }

    /// Starts to load what is new in the store, and returns whether anything is.
    async fn look(&mut self) -> bool {
        let mut news = match self.watcher.look().await {
            Ok(news) => news,
            Err(error) => {
                self.report_store(error);
                return false;
            }
        };
        self.store_fault = None;
        // Old copies go before new ones come, so that a full cache recovers. The first trim is of the
        // whole cache.
        let changed = news.iter().filter(|news| !matches!(news.latest, Some(Err(_))));
        for News { series, .. } in changed.take(if self.has_looked { usize::MAX } else { 1 }) {
            self.store.trim_cache(series).await;
        }
        self.has_looked = true;
        if let Some(only) = &self.selection.collection {
            news.retain(|news| collection_of(&news.series) == only);
        }
        let has_news = !news.is_empty();
        for news in news {
            self.take_in(news);
        }
        has_news
    }

    fn take_in(&mut self, News { series, latest }: News) {
        self.latest.remove(&series);
        match latest {
            None => {
                self.catalog.series.remove(&series);
                self.attempts.remove(&series);
            }
            Some(Ok(manifest)) => {
                let held = self.catalog.newest(&series);
                if held.is_some_and(|held| !manifest.descends_from(&held.manifest)) {
                    self.catalog.series.remove(&series);
                }
                self.latest.insert(series, manifest.clone());
                self.begin(manifest);
            }
            Some(Err(error)) => {
                let attempt = self.attempts.entry(series.clone()).or_default();
                if !attempt.is_running {
                    attempt.manifest = None;
                    attempt.fail(&series, error);
                }
            }
        }
    }

    /// Tries again whatever has failed or has lost its log, and returns whether there may be anything
    /// new to offer. Nothing need be done if all `was_at_rest` at the last offer, and still is.
    fn review(&mut self, was_at_rest: bool) -> bool {
        if !self.has_changed.swap(false, Ordering::Relaxed) && was_at_rest {
            return false;
        }
        for manifest in Vec::from_iter(self.latest.values().cloned()) {
            self.begin(manifest);
        }
        true
    }

    fn report_store(&mut self, error: StoreError) {
        let is_new = self.store_fault.replace(error.to_string()) != Some(error.to_string());
        match self.started.take_if(|_| !error.is_transient()) {
            Some(started) => {
                let _ = started.send(Err(error));
            }
            None if is_new => {
                tracing::error!("{error}; trying again, and serving all that is loaded")
            }
            None => {}
        }
    }

    fn begin(&mut self, manifest: Arc<Manifest>) {
        let series = &manifest.series;
        let held = self.catalog.newest(series);
        let held = held.filter(|held| !matches!(held.following(), Following::Lost(_)));
        if held.is_some_and(|held| held.number() == manifest.generation) {
            self.attempts.remove(series);
            return;
        }
        let attempt = self.attempts.entry(series.clone()).or_default();
        if attempt.must_wait(&manifest) {
            return;
        }
        if attempt.manifest.replace(manifest.clone()).as_ref() != Some(&manifest) {
            attempt.failure = None;
        }
        attempt.is_running = true;
        let load = Load {
            store: self.store.clone(),
            selection: self.selection.clone(),
            opening: self.opening.clone(),
            has_changed: self.has_changed.clone(),
            twin: held.filter(|held| manifest.has_records_of(&held.manifest)).cloned(),
            manifest,
        };
        self.loading.spawn(async move { (load.manifest.clone(), load.run().await) });
    }

    fn take(&mut self, manifest: &Arc<Manifest>, loaded: Result<LoadedGeneration, StoreError>) {
        let series = &manifest.series;
        // The series may have been dropped meanwhile.
        let attempt = self.attempts.get_mut(series);
        let Some(attempt) = attempt.filter(|attempt| attempt.manifest.as_ref() == Some(manifest))
        else {
            return;
        };
        attempt.is_running = false;
        match loaded {
            Ok(held) => {
                let version = held.generation.state().version;
                tracing::info!(series, generation = manifest.generation, version, "loaded");
                self.attempts.remove(series);
                self.catalog.insert(held);
            }
            Err(error) => attempt.fail(series, error),
        }
        // Another generation may have been published meanwhile.
        if let Some(latest) = self.latest.get(series).filter(|&latest| latest != manifest) {
            self.begin(latest.clone());
        }
    }
}
