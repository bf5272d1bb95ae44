//! The segments that a shard server holds, and how it follows the store to newer generations.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use foretype_engine::Segment;
use foretype_proto::shard::v1::{Holding, Holdings};
use foretype_store::log::{OverviewCache, Overviews, collection_of, log_of};
use foretype_store::{Store, StoreError};

use crate::ShardError;

/// How long a replaced generation stays, so that a broker has one that all shards still hold
/// while the slowest of them loads the next.
const OVERLAP: Duration = Duration::from_secs(300);

/// What part of a store a server holds.
#[derive(Clone, Debug, Default)]
pub struct Selection {
    /// Only this shard of each collection; all shards if absent.
    pub shard: Option<u32>,
    /// Only this collection; all collections if absent.
    pub collection: Option<String>,
    /// Keep all of it in memory, and do not leave it to the system to load pages as they are used.
    pub is_pinned: bool,
}

struct Generation {
    number: u64,
    shard_count: u32,
    segments: BTreeMap<u32, Arc<Segment>>,
    overviews: Arc<Overviews>,
    loaded: Instant,
}

/// For each collection and each log, its newest generation and for a while the one before.
#[derive(Clone, Default)]
pub(crate) struct Catalog(BTreeMap<String, Vec<Arc<Generation>>>);

impl Catalog {
    pub fn shard(
        &self,
        series: &str,
        generation: u64,
        shard: u32,
    ) -> Result<(Arc<Segment>, Arc<Overviews>), ShardError> {
        let held =
            self.0.get(series).and_then(|all| all.iter().find(|held| held.number == generation));
        let found = held
            .and_then(|held| Some((held.segments.get(&shard)?.clone(), held.overviews.clone())));
        found.ok_or_else(|| ShardError::NotHeld { collection: series.into(), generation, shard })
    }

    fn logs(&self) -> impl Iterator<Item = (&str, &[Arc<Generation>])> {
        let logs = self
            .0
            .iter()
            .filter(|(series, held)| collection_of(series) != *series && !held.is_empty());
        logs.map(|(series, held)| (collection_of(series), &held[..]))
    }

    /// Hides the queries that have been deleted since each log was built.
    pub fn hide_deleted(&self, store: &Store) -> Result<(), StoreError> {
        self.logs().try_for_each(|(collection, held)| {
            let deleted = store.deleted_queries(collection)?;
            held.iter()
                .flat_map(|held| held.segments.values())
                .for_each(|segment| segment.hide(deleted.iter().map(String::as_str)));
            Ok(())
        })
    }

    /// The number of each log's newest generation.
    pub fn newest_logs(&self) -> Vec<u64> {
        self.logs().map(|(_, held)| held[0].number).collect()
    }

    /// Fills the static part of `cache` from each log's newest generation.
    pub fn fill(&self, cache: &OverviewCache) {
        let newest =
            self.logs().map(|(_, held)| &held[0]).filter(|held| !held.overviews.is_empty());
        let shards = newest
            .flat_map(|held| held.segments.values().map(|segment| (&**segment, &*held.overviews)));
        cache.fill(&shards.collect::<Vec<_>>());
    }

    pub fn holdings(&self) -> Holdings {
        let of = |collection: &String, held: &Generation| Holding {
            collection: collection.clone(),
            generation: held.number,
            shard_count: held.shard_count,
            shards: held.segments.keys().copied().collect(),
        };
        Holdings {
            holdings: self
                .0
                .iter()
                .flat_map(|(name, all)| all.iter().map(|held| of(name, held)))
                .collect(),
        }
    }
}

pub(crate) struct Loader {
    store: Store,
    selection: Selection,
    /// For each collection, a generation that failed to load, and when.
    failed: BTreeMap<String, (u64, Instant)>,
}

impl Loader {
    /// Checking a damaged generation reads all of it, so that is not tried again at every look.
    const RETRY: Duration = Duration::from_secs(30);

    pub fn new(store: Store, selection: Selection) -> Self {
        Self { store, selection, failed: BTreeMap::new() }
    }

    /// Brings `catalog` up to date with the store. Whatever fails to load stays as it was.
    pub fn refresh(&mut self, catalog: &mut Catalog) -> Vec<StoreError> {
        let mut names = match self.store.collections() {
            Ok(names) => names,
            Err(error) => return vec![error],
        };
        catalog.0.retain(|name, _| names.iter().any(|kept| kept == collection_of(name)));
        if let Some(only) = self.selection.collection.as_ref().filter(|only| names.contains(only)) {
            names = vec![only.clone()];
        }
        names
            .into_iter()
            .flat_map(|name| [log_of(&name), name])
            .filter_map(|name| {
                self.refresh_collection(catalog.0.entry(name.clone()).or_default(), name).err()
            })
            .collect()
    }

    fn refresh_collection(
        &mut self,
        held: &mut Vec<Arc<Generation>>,
        name: String,
    ) -> Result<(), StoreError> {
        if held.first().is_some_and(|newest| newest.loaded.elapsed() > OVERLAP) {
            held.truncate(1);
        }
        let Some(&number) = self.store.generations(&name)?.last() else { return Ok(()) };
        let failed_lately = self
            .failed
            .get(&name)
            .is_some_and(|&(failed, at)| failed == number && at.elapsed() < Self::RETRY);
        if failed_lately || held.first().is_some_and(|newest| newest.number == number) {
            return Ok(());
        }
        let loaded = self.load(&name, number).inspect_err(|_| {
            self.failed.insert(name.clone(), (number, Instant::now()));
        })?;
        tracing::info!(collection = name, generation = number, shards = ?loaded.segments.keys(), "loaded");
        held.retain(|older| older.number < number);
        held.truncate(1);
        held.insert(0, Arc::new(loaded));
        Ok(())
    }

    fn load(&self, name: &str, number: u64) -> Result<Generation, StoreError> {
        let manifest = self.store.manifest(name, number)?;
        let is_selected = |&shard: &u32| self.selection.shard.is_none_or(|only| only == shard);
        let shards: Vec<_> = (0..manifest.shards()).filter(is_selected).collect();
        let segments = self.store.segments(name, &manifest, &shards)?;
        segments
            .iter()
            .filter(|_| self.selection.is_pinned)
            .try_for_each(Segment::pin)
            .map_err(StoreError::Pin)?;
        let overviews = Arc::new(self.store.overviews(name, &manifest)?);
        let segments = shards.into_iter().zip(segments.into_iter().map(Arc::new)).collect();
        Ok(Generation {
            number,
            shard_count: manifest.shards(),
            segments,
            overviews,
            loaded: Instant::now(),
        })
    }
}
