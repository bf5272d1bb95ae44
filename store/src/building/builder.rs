//! Turns records into a generation: one model, and from it a segment for each shard.

use std::sync::Arc;

use foretype_engine::{Placement, Record, Settings, Update};
use rayon::prelude::*;

use super::spool::Spool;
use super::staged::StagedGeneration;
use super::work::{Built, Recipe, Work};
use crate::error::StoreError;
use crate::manifest::query_log::QueryLogManifest;
use crate::manifest::{Cause, Contents, Manifest};
use crate::name_check::check_name;
use crate::publishing::Salvaged;
use crate::{MAX_SHARDS, Store, writes};

/// A build with less than this to read is done before compactors could be told of it.
const LEAST_SPREAD_BYTES: u64 = 256 << 10;

/// A replacement that has taken its position in the write log, and has no settings yet. Every write
/// that is made from now on applies on top of it.
pub struct PendingReplacement {
    staged: StagedGeneration,
    /// What was made of the collection's write log, if that was damaged.
    pub salvaged: Option<Salvaged>,
}

impl PendingReplacement {
    /// The generation that the collection has, unless it is new.
    pub fn present(&self) -> Option<&Arc<Manifest>> {
        self.staged.previous.as_ref()
    }

    /// Without a number of `shards`, the collection keeps the one that it has.
    pub fn with(self, settings: Settings, shards: Option<u32>) -> Result<Builder, StoreError> {
        let present = self.staged.previous.as_ref().map(|previous| previous.shards());
        let version = self.staged.replaces_at.unwrap_or(0);
        Builder::new(self.staged, settings, shards.or(present).unwrap_or(1), version)
    }
}

/// The next contents of a collection. Servers see nothing of them until they are published, and
/// then the writes that were made meanwhile apply on top. Every method blocks.
pub struct Builder {
    staged: StagedGeneration,
    settings: Settings,
    version: u64,
    work: Work,
}

impl Store {
    /// Begins to replace the contents of `collection`, or to create it. This blocks.
    pub fn replace(&self, collection: &str) -> Result<PendingReplacement, StoreError> {
        check_name(collection)?;
        let (staged, salvaged) = self.stage_replacement(collection)?;
        Ok(PendingReplacement { staged, salvaged })
    }

    /// Creates a collection with no records. This blocks.
    pub fn create(
        &self,
        collection: &str,
        settings: Settings,
        shards: u32,
    ) -> Result<Arc<Manifest>, StoreError> {
        check_name(collection)?;
        let staged = self.stage(collection, Cause::Create)?;
        if staged.previous.is_some() {
            return Err(StoreError::Exists(collection.into()));
        }
        match Builder::new(staged, settings, shards, 0)?.publish(&|| ()) {
            Err(StoreError::Overtaken(_)) if self.wait(self.latest(collection))?.is_some() => {
                Err(StoreError::Exists(collection.into()))
            }
            created => created,
        }
    }
}

impl Builder {
    pub(crate) fn new(
        staged: StagedGeneration,
        settings: Settings,
        shards: u32,
        version: u64,
    ) -> Result<Self, StoreError> {
        let work = Work::new(&staged, &settings, shards)?;
        Ok(Self { staged, settings, version, work })
    }

    /// How many shards it will have.
    pub fn shards(&self) -> u32 {
        self.work.placement.shards
    }

    /// Adds some records. Of two with one id, the later is kept.
    pub fn add(&mut self, records: impl IntoIterator<Item = Record>) -> Result<(), StoreError> {
        records.into_iter().try_for_each(|record| self.work.spool.push(Update::Upsert(record)))
    }

    /// Parses and adds a batch of records.
    pub fn add_json(&mut self, records: &[String]) -> Result<(), StoreError> {
        let parsed = records
            .par_iter()
            .enumerate()
            .map(|(position, json)| writes::parse(position, json, &self.settings));
        self.add(parsed.collect::<Vec<_>>().into_iter().collect::<Result<Vec<_>, _>>()?)
    }

    /// Makes these the collection's contents, calling `built` after the model and after each shard.
    pub fn publish(self, built: &(dyn Fn() + Sync)) -> Result<Arc<Manifest>, StoreError> {
        self.publish_with(None, built)
    }

    /// The same for a series that may be a `query_log`.
    pub(crate) fn publish_with(
        self,
        query_log: Option<QueryLogManifest>,
        built: &(dyn Fn() + Sync),
    ) -> Result<Arc<Manifest>, StoreError> {
        let Self { staged, settings, version, work } = self;
        let Built { model, segments } = work.run(&staged, version, built)?;
        let segments: Vec<_> = segments.into_iter().flatten().collect();
        let contents = Contents {
            records: segments.iter().map(|segment| segment.records).sum(),
            settings: settings.without_lists(),
            settings_file: staged.write_settings(&settings)?,
            model: model.ok_or(StoreError::Panicked)?,
            changed_since_model: 0,
            lineage: Some(staged.store.shared.host.random()),
            shards: segments.into_iter().map(|segment| vec![segment.stored]).collect(),
            query_log,
        };
        staged.publish(contents, version)
    }
}

impl Work {
    /// Work for `staged` that has no records yet.
    pub(crate) fn new(
        staged: &StagedGeneration,
        settings: &Settings,
        shards: u32,
    ) -> Result<Self, StoreError> {
        settings.check()?;
        if !(1..=MAX_SHARDS).contains(&shards) {
            return Err(StoreError::Shards(shards));
        }
        Ok(Self {
            recipe: Recipe { settings: settings.for_building(), must_check: false },
            placement: Placement::new(settings, shards),
            spool: Spool::new(&staged.files, "id", shards),
            earlier: None,
        })
    }

    /// Does the work for a generation that holds the writes up to `version`. The store's compactors do
    /// it if there are any, and otherwise this process does.
    pub(crate) fn run(
        self,
        staged: &StagedGeneration,
        version: u64,
        built: &(dyn Fn() + Sync),
    ) -> Result<Built, StoreError> {
        let store = &staged.store;
        // The compactors cannot read the store that a copy is made from.
        let is_in_store = self.earlier.as_ref().is_none_or(|earlier| earlier.source.is(store));
        if is_in_store
            && self.bytes() >= LEAST_SPREAD_BYTES
            && let Some(roll) = store.wait(store.other_compactors())?
        {
            store.wait(roll.propose_version(&staged.shared_prefix, version))?;
            return self.spread(&roll, staged, built);
        }
        self.do_here(&staged.files, built)
    }
}
