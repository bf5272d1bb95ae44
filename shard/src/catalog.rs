//! The segments that a shard server holds, and how it follows the store to newer generations.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use foretype_engine::Segment;
use foretype_proto::shard::v1::{Holding, Holdings};
use foretype_store::{Store, StoreError};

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
}

struct Generation {
    number: u64,
    shard_count: u32,
    segments: BTreeMap<u32, Arc<Segment>>,
    loaded: Instant,
}

/// For each collection, its newest generation and for a while the one before.
#[derive(Clone, Default)]
pub(crate) struct Catalog(BTreeMap<String, Vec<Arc<Generation>>>);

impl Catalog {
    pub fn segment(&self, collection: &str, generation: u64, shard: u32) -> Option<&Arc<Segment>> {
        self.0.get(collection)?.iter().find(|held| held.number == generation)?.segments.get(&shard)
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
        catalog.0.retain(|name, _| names.contains(name));
        if let Some(only) = self.selection.collection.as_ref().filter(|only| names.contains(only)) {
            names = vec![only.clone()];
        }
        names
            .into_iter()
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
        let segments = shards.into_iter().zip(segments.into_iter().map(Arc::new)).collect();
        Ok(Generation { number, shard_count: manifest.shards(), segments, loaded: Instant::now() })
    }
}
