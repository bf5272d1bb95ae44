//! Keeps a shard server's catalog in step with the store. A generation is offered once its files
//! are checked and it has caught up with the log; whatever fails to load leaves the old in place.

use std::collections::HashMap;
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use foretype_engine::{Segment, Snapshot};
use foretype_store::background::{self, Pace};
use foretype_store::{Manifest, Store, StoreError, collection_of};
use tokio::sync::{Notify, oneshot};
use tokio::task::JoinSet;

use crate::ShardServer;
use crate::catalog::{Catalog, Held};
use crate::follower::Follower;
use crate::generation::{Following, Generation};

const LOOK_EVERY: Duration = Duration::from_secs(1);
/// Checking a damaged generation reads all of it, so that is not tried again at every look.
const RETRY_DAMAGED: Duration = Duration::from_secs(30);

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

pub(crate) struct Loader {
    store: Store,
    selection: Selection,
    catalog: Catalog,
    loading: JoinSet<(String, u64, Result<Held, StoreError>)>,
    /// For each series that is loading or has failed to: the generation, and when to try it again.
    attempts: HashMap<String, (u64, Option<Instant>)>,
    /// What is wrong, by series, as it was last reported. The store itself has the empty name.
    faults: HashMap<String, String>,
    /// Told once everything has loaded, or once something cannot.
    started: Option<oneshot::Sender<Result<(), StoreError>>>,
}

/// Whether waiting may mend it.
fn is_passing(error: &StoreError) -> bool {
    matches!(error, StoreError::Unavailable { .. })
}

impl Loader {
    pub fn new(
        store: Store,
        selection: Selection,
        started: oneshot::Sender<Result<(), StoreError>>,
    ) -> Self {
        let (catalog, loading, attempts, faults) = Default::default();
        Self { store, selection, catalog, loading, attempts, faults, started: Some(started) }
    }

    /// Runs until the server is dropped. `nudge` says that a broker's needs have changed.
    pub async fn run(mut self, server: Weak<ShardServer>, nudge: Arc<Notify>) {
        let (mut published, mut ticks) =
            (self.store.published(), tokio::time::interval(LOOK_EVERY));
        ticks.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
        let mut has_looked = false;
        loop {
            tokio::select! {
                _ = ticks.tick() => has_looked |= self.look().await,
                Ok(()) = published.changed() => has_looked |= self.look().await,
                Some(Ok((series, number, loaded))) = self.loading.join_next() => self.take(series, number, loaded),
                () = nudge.notified() => {}
            }
            let Some(server) = server.upgrade() else { return };
            if has_looked
                && (self.started.is_none() || (self.attempts.is_empty() && self.faults.is_empty()))
            {
                server.offer(&mut self.catalog).await;
                self.started.take().map(|started| started.send(Ok(())));
            }
        }
    }

    /// Starts to load what is new in the store. Returns whether the store could be read.
    async fn look(&mut self) -> bool {
        let mut all = match self.store.all_latest().await {
            Ok(all) => all,
            Err(error) => {
                self.report(String::new(), error);
                return false;
            }
        };
        if let Some(only) = &self.selection.collection
            && all.keys().any(|series| collection_of(series) == only)
        {
            all.retain(|series, _| collection_of(series) == only);
        }
        // A series with another log was dropped and created again.
        self.catalog.0.retain(|series, held| {
            let is_same = |latest: &Arc<Manifest>| {
                held.iter().all(|held| held.generation.manifest.log == latest.log)
            };
            all.get(series).is_some_and(|latest| latest.as_ref().map_or(true, is_same))
        });
        self.attempts.retain(|series, _| all.contains_key(series));
        self.faults.retain(|series, _| all.contains_key(series));
        for (series, latest) in all {
            match latest {
                Ok(manifest) => self.begin(series, manifest),
                Err(error) => self.report(series, error),
            }
        }
        true
    }

    fn begin(&mut self, series: String, manifest: Arc<Manifest>) {
        let number = manifest.generation;
        let is_held = |held: &Arc<Generation>| {
            held.number() == number && !matches!(*held.following.lock(), Following::Lost(_))
        };
        let must_wait = |&(tried, retry): &(u64, Option<Instant>)| {
            retry.is_none_or(|retry| tried == number && Instant::now() < retry)
        };
        if self.catalog.newest(&series).is_some_and(is_held)
            || self.attempts.get(&series).is_some_and(must_wait)
        {
            return;
        }
        self.attempts.insert(series.clone(), (number, None));
        let loaded = load(self.store.clone(), self.selection.clone(), series.clone(), manifest);
        self.loading.spawn(async move { (series, number, loaded.await) });
    }

    fn take(&mut self, series: String, number: u64, loaded: Result<Held, StoreError>) {
        if self.attempts.get(&series) != Some(&(number, None)) {
            return;
        }
        match loaded {
            Ok(held) => {
                tracing::info!(
                    series,
                    generation = number,
                    version = held.generation.state().version,
                    "loaded"
                );
                self.attempts.remove(&series);
                self.faults.remove(&series);
                self.catalog.insert(held);
            }
            Err(error) => {
                let pause = if is_passing(&error) { Duration::ZERO } else { RETRY_DAMAGED };
                self.attempts.insert(series.clone(), (number, Some(Instant::now() + pause)));
                self.report(series, error);
            }
        }
    }

    fn report(&mut self, series: String, error: StoreError) {
        let is_new = self.faults.insert(series, error.to_string()) != Some(error.to_string());
        match self.started.take_if(|_| !is_passing(&error)) {
            Some(started) => drop(started.send(Err(error))),
            None if is_new => {
                tracing::error!("{error}; trying again, and serving what was loaded before")
            }
            None => {}
        }
    }
}

async fn load(
    store: Store,
    selection: Selection,
    series: String,
    manifest: Arc<Manifest>,
) -> Result<Held, StoreError> {
    let loaded = load_once(&store, selection, series.clone(), manifest.clone()).await;
    // A generation that has been replaced meanwhile may have lost its files or its writes.
    match loaded {
        Err(error) if store.latest(&series).await? != Some(manifest) => {
            Err(StoreError::Unavailable {
                what: format!("a replaced generation of {series:?}"),
                cause: error.to_string(),
            })
        }
        loaded => loaded,
    }
}

async fn load_once(
    store: &Store,
    selection: Selection,
    series: String,
    manifest: Arc<Manifest>,
) -> Result<Held, StoreError> {
    let source = store.clone();
    let open = move || {
        let is_selected = |&shard: &u32| selection.shard.is_none_or(|only| only == shard);
        let shards: Vec<_> = (0..manifest.shards()).filter(is_selected).collect();
        let segments = source.segments(&manifest, &shards)?;
        segments.iter().filter(|_| selection.is_preloaded).try_for_each(Segment::pin).map_err(
            |error| {
                StoreError::Config(format!(
                    "cannot pin the data in memory: {error}; `ulimit -l` may be too low"
                ))
            },
        )?;
        let snapshots = segments.into_iter().map(Arc::new).map(Snapshot::from);
        let overviews = source.overviews(&manifest)?;
        Ok(Arc::new(Generation::new(
            series,
            manifest,
            shards.into_iter().zip(snapshots).collect(),
            overviews,
        )))
    };
    let generation = background::run(Pace::Yielding, open).await?;
    let (mut follower, mut task) =
        (Follower::new(store.clone(), generation.clone()), JoinSet::new());
    follower.catch_up().await?;
    task.spawn(follower.run());
    if let Err(error) = store.tidy_cache().await {
        tracing::warn!("cannot tidy the cache: {error}");
    }
    Ok(Held { generation, loaded: Instant::now(), _follower: Arc::new(task) })
}
