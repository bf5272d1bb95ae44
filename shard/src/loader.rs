//! Keeps a shard server's catalog in step with the store. A generation is offered once its files
//! are checked and it has caught up with the log. One that fails to load leaves the old one in
//! place, and holds up no other series.

use std::collections::BTreeMap;
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use foretype_engine::Snapshot;
use foretype_proto::shard::v1::Pending;
use foretype_store::background::{self, Pace};
use foretype_store::{Manifest, Store, StoreError, collection_of};
use tokio::sync::{Notify, Semaphore, oneshot};
use tokio::task::JoinSet;

use crate::catalog::{Catalog, LoadedGeneration};
use crate::follower::Follower;
use crate::generation::{Following, Generation};
use crate::server::ShardServer;

/// How often the store is listed for generations that other processes have published.
const LOOK_EVERY: Duration = Duration::from_secs(1);
/// Checking a damaged generation reads all of it, so that is not tried again at every look.
const RETRY_DAMAGED: Duration = Duration::from_secs(30);
/// How many generations may be fetching and checking their files at once. Each takes a thread.
const OPENED_AT_ONCE: usize = 8;

/// What part of a store a server holds.
#[derive(Clone, Debug, Default)]
pub struct Selection {
    /// Only this shard of each collection; all shards if absent.
    pub shard: Option<u32>,
    /// Only this collection, if there is such a one; all collections otherwise.
    pub collection: Option<String>,
    /// Keep all of it in memory, and do not leave it to the system to load pages as they are used.
    pub is_preloaded: bool,
}

impl Selection {
    /// The selected shards of a generation that has `count` of them.
    fn shards(&self, count: u32) -> Vec<u32> {
        (0..count).filter(|&shard| self.shard.is_none_or(|only| only == shard)).collect()
    }
}

pub(crate) struct Loader {
    store: Store,
    selection: Selection,
    catalog: Catalog,
    loading: JoinSet<(Arc<Manifest>, Result<LoadedGeneration, StoreError>)>,
    opening: Arc<Semaphore>,
    /// The series whose newest generation is not loaded.
    attempts: BTreeMap<String, Attempt>,
    /// Why the store could not be read at the last look.
    store_fault: Option<String>,
    /// The newest generation of each series, as of the last time that the cache was trimmed.
    cached: Vec<Arc<Manifest>>,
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
            store,
            selection,
            catalog: Catalog::default(),
            loading: JoinSet::new(),
            opening: Arc::new(Semaphore::new(OPENED_AT_ONCE)),
            attempts: BTreeMap::new(),
            store_fault: None,
            cached: Vec::new(),
            started: Some(started),
        }
    }

    /// Runs until the server is dropped.
    pub async fn run(mut self, server: Weak<ShardServer>, needs_changed: Arc<Notify>) {
        let mut published = self.store.published();
        let mut ticks = tokio::time::interval(LOOK_EVERY);
        ticks.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
        let mut has_looked = false;
        loop {
            tokio::select! {
                _ = ticks.tick() => has_looked |= self.look().await,
                Ok(()) = published.changed() => has_looked |= self.look().await,
                Some(Ok((manifest, loaded))) = self.loading.join_next() => self.take(&manifest, loaded),
                () = needs_changed.notified() => {}
            }
            let Some(server) = server.upgrade() else { return };
            let is_settled =
                has_looked && self.attempts.values().all(Attempt::has_failed_lastingly);
            if self.started.is_some() && !is_settled {
                continue;
            }
            let pending = self.pending();
            server.offer(&mut self.catalog, pending).await;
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

    /// Starts to load what is new in the store. Returns whether the store could be read.
    async fn look(&mut self) -> bool {
        let mut all = match self.store.all_latest().await {
            Ok(all) => all,
            Err(error) => {
                self.report_store(error);
                return false;
            }
        };
        self.store_fault = None;
        // Old copies go before new ones come, so that a full cache recovers.
        if !all.values().flatten().eq(&self.cached) {
            self.cached = all.values().flatten().cloned().collect();
            self.store.trim_cache().await;
        }
        if let Some(only) = &self.selection.collection
            && all.keys().any(|series| collection_of(series) == only)
        {
            all.retain(|series, _| collection_of(series) == only);
        }
        self.catalog.series.retain(|series, held| match (all.get(series), held.first()) {
            (Some(Ok(latest)), Some(newest)) => latest.descends_from(&newest.generation.manifest),
            (latest, _) => latest.is_some(),
        });
        self.attempts.retain(|series, _| all.contains_key(series));
        for (series, latest) in all {
            match latest {
                Ok(manifest) => self.begin(manifest),
                Err(error) => {
                    let attempt = self.attempts.entry(series.clone()).or_default();
                    if !attempt.is_running {
                        attempt.manifest = None;
                        attempt.fail(&series, error);
                    }
                }
            }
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
        let is_held = self.catalog.newest(series).is_some_and(|held| {
            held.number() == manifest.generation
                && !matches!(*held.following.lock(), Following::Lost(_))
        });
        if is_held {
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
    }
}

/// The work of loading one generation.
struct Load {
    store: Store,
    selection: Selection,
    opening: Arc<Semaphore>,
    manifest: Arc<Manifest>,
}

impl Load {
    async fn run(&self) -> Result<LoadedGeneration, StoreError> {
        let Self { store, manifest, .. } = self;
        match self.open_and_follow().await {
            // A generation that has been replaced meanwhile may have lost its files or its writes.
            Err(error) if store.latest(&manifest.series).await?.as_ref() != Some(manifest) => {
                Err(StoreError::Unavailable {
                    what: "a generation that has just been replaced".into(),
                    cause: error.to_string(),
                })
            }
            loaded => loaded,
        }
    }

    async fn open_and_follow(&self) -> Result<LoadedGeneration, StoreError> {
        let permit = self.opening.acquire().await;
        let store = self.store.clone();
        let selection = self.selection.clone();
        let manifest = self.manifest.clone();
        let opened =
            background::run(Pace::Yielding, move || open(&store, &selection, manifest)).await;
        drop(permit);
        let generation = Arc::new(opened?);
        let mut follower = Follower::new(self.store.clone(), generation.clone());
        follower.catch_up().await?;
        let mut task = JoinSet::new();
        task.spawn(follower.run());
        Ok(LoadedGeneration { generation, loaded: Instant::now(), _follower: Arc::new(task) })
    }
}

/// Fetches, checks and opens the selected shards of a generation. This blocks.
fn open(
    store: &Store,
    selection: &Selection,
    manifest: Arc<Manifest>,
) -> Result<Generation, StoreError> {
    let shards = selection.shards(manifest.shards());
    let segments = store.segments(&manifest, &shards)?;
    for segment in segments.iter().filter(|_| selection.is_preloaded) {
        segment.pin().map_err(|error| {
            StoreError::Config(format!(
                "cannot pin the data in memory: {error}; `ulimit -l` may be too low"
            ))
        })?;
    }
    let snapshots = segments.into_iter().map(Arc::new).map(Snapshot::from);
    let overviews = store.overviews(&manifest)?;
    let series = manifest.series.clone();
    Ok(Generation::new(series, manifest, shards.into_iter().zip(snapshots).collect(), overviews))
}
