//! Loads one generation: opens its files, and catches up with the write log.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Instant;

use foretype_store::background::{self, Pace};
use foretype_store::{HeldShards, Manifest, Moves, Store, StoreError};
use tokio::sync::Semaphore;
use tokio::task::JoinSet;

use crate::catalog::LoadedGeneration;
use crate::follower::Follower;
use crate::generation::{Generation, State};

/// What part of a store a server holds.
#[derive(Clone, Debug, Default)]
pub struct Selection {
    /// Only this shard of each collection; all shards if absent.
    pub shard: Option<u32>,
    /// Only this collection; all collections if absent.
    pub collection: Option<String>,
    /// Keep all of it in memory, and do not leave it to the system to load pages as they are used.
    pub is_preloaded: bool,
}

impl Selection {
    /// The selected shards of a generation that has `count` of them.
    pub(crate) fn shards(&self, count: u32) -> Vec<u32> {
        (0..count).filter(|&shard| self.shard.is_none_or(|only| only == shard)).collect()
    }
}

#[derive(Clone)]
pub(crate) struct Load {
    pub store: Store,
    pub selection: Selection,
    pub opening: Arc<Semaphore>,
    pub has_changed: Arc<AtomicBool>,
    pub manifest: Arc<Manifest>,
    /// A generation that is held and has the very same records, so that only its settings differ.
    pub twin: Option<Arc<Generation>>,
}

impl Load {
    pub async fn run(&self) -> Result<LoadedGeneration, StoreError> {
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
        let load = self.clone();
        let generation = Arc::new(background::run(Pace::Yielding, move || load.open()).await?);
        let head = self.store.head_beyond(&self.manifest, generation.state().version).await?;
        drop(permit);
        let mut follower = Follower::new(generation.clone());
        follower.catch_up(head).await?;
        let mut task = JoinSet::new();
        task.spawn(follower.run());
        Ok(LoadedGeneration { generation, loaded: Instant::now(), _follower: Arc::new(task) })
    }

    /// This blocks.
    fn open(self) -> Result<Generation, StoreError> {
        let state = match &self.twin {
            Some(twin) => self.state_of_twin(twin)?,
            None => self.stored_state()?,
        };
        let overviews = self.store.overviews(&self.manifest)?;
        Ok(Generation::new(self.store, self.manifest, state, overviews, self.has_changed))
    }

    /// What a `twin` holds by now, under the new settings. No write need be applied again.
    fn state_of_twin(&self, twin: &Generation) -> Result<State, StoreError> {
        if twin.state().held.shards.is_empty() {
            return self.stored_state();
        }
        let model = self.store.model(&self.manifest)?;
        let state = twin.state();
        let mut held = state.held.clone();
        for (_, snapshot) in &mut held.shards {
            *snapshot = snapshot.with_model(&model)?;
        }
        Ok(State::new(state.version, held))
    }

    /// Fetches, checks and opens the selected shards.
    fn stored_state(&self) -> Result<State, StoreError> {
        let numbers = self.selection.shards(self.manifest.shards());
        let snapshots = self.store.snapshots(&self.manifest, &numbers)?;
        let segments = snapshots.iter().flat_map(|snapshot| snapshot.segments());
        for (segment, _) in segments.filter(|_| self.selection.is_preloaded) {
            segment.pin().map_err(|error| {
                StoreError::Config(format!(
                    "cannot pin the data in memory: {error}; `ulimit -l` may be too low"
                ))
            })?;
        }
        let shards = numbers.into_iter().zip(snapshots).collect();
        Ok(State::new(self.manifest.version, HeldShards { shards, moves: Moves::default() }))
    }
}
