//! Turns records into a generation: one model, and from it a segment for each shard.

use std::sync::Arc;

use foretype_engine::{
    Corpus, Model, Record, Sample, Settings, Update, write_model, write_segment,
};
use rayon::prelude::*;

use super::spool::Spool;
use super::staged::StagedGeneration;
use crate::error::StoreError;
use crate::manifest::{Cause, Contents, Manifest};
use crate::name_check::check_name;
use crate::publishing::Salvaged;
use crate::{MAX_SHARDS, Store, writes};

/// A replacement that has taken its position in the write log, and has no settings yet. Every write
/// that is made from now on applies on top of it.
pub struct PendingReplacement {
    staged: StagedGeneration,
    /// What was made of the collection's write log, if that was damaged.
    pub salvaged: Option<Salvaged>,
}

impl PendingReplacement {
    /// The settings that the collection has, unless it is new.
    pub fn present_settings(&self) -> Option<&Settings> {
        self.staged.previous.as_ref()?.settings()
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
    pub(crate) staged: StagedGeneration,
    pub(crate) settings: Settings,
    pub(crate) version: u64,
    spool: Spool,
    /// The records were accepted under other settings, and must fit these too.
    pub(crate) must_check: bool,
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
        settings.check()?;
        if !(1..=MAX_SHARDS).contains(&shards) {
            return Err(StoreError::Shards(shards));
        }
        let spool = Spool::new(
            staged.scratch.folder.clone(),
            shards,
            staged.store.shared.config.build_bytes,
        );
        Ok(Self { staged, settings, version, spool, must_check: false })
    }

    /// How many shards it will have.
    pub fn shards(&self) -> u32 {
        self.spool.shards() as u32
    }

    /// Adds some records. Of two with one id, the later is kept.
    pub fn add(&mut self, records: impl IntoIterator<Item = Record>) -> Result<(), StoreError> {
        self.apply(records.into_iter().map(Update::Upsert))
    }

    /// Parses and adds a batch of records.
    pub fn add_json(&mut self, records: &[String]) -> Result<(), StoreError> {
        let parsed = records
            .par_iter()
            .enumerate()
            .map(|(position, json)| writes::parse(position, json, &self.settings));
        self.add(parsed.collect::<Vec<_>>().into_iter().collect::<Result<Vec<_>, _>>()?)
    }

    pub(crate) fn apply(
        &mut self,
        updates: impl IntoIterator<Item = Update>,
    ) -> Result<(), StoreError> {
        for update in updates {
            self.spool.push(update)?;
        }
        Ok(())
    }

    /// Makes these the collection's contents, calling `built` after the model and after each shard.
    pub fn publish(mut self, built: &(dyn Fn() + Sync)) -> Result<Arc<Manifest>, StoreError> {
        let contents = self.write(built)?;
        self.staged.publish(contents, self.version)
    }

    pub(crate) fn write(&mut self, built: &(dyn Fn() + Sync)) -> Result<Contents, StoreError> {
        if self.spool.has_spilled() {
            self.spool.spill()?;
        }
        let Self { staged, settings, spool, .. } = &*self;
        let mut sample = Sample::new(settings);
        let mut records = 0;
        let mut in_memory = Vec::new();
        for shard in 0..spool.shards() {
            let corpus = spool.take(shard, settings)?;
            self.check(&corpus)?;
            records += corpus.records().len() as u64;
            sample.offer(&corpus);
            // After a spill only one shard fits in memory. The last one read stays there and is built
            // first, which saves reading it again.
            if !spool.has_spilled() || shard + 1 == spool.shards() {
                in_memory.push((shard, corpus));
            }
        }
        let model =
            staged.write("model", |out| write_model(&sample.into_corpus(), settings, out))?;
        let opened = Model::open(&staged.path("model"))?;
        built();
        let write = |(shard, corpus): (usize, Corpus)| {
            let segment = staged
                .write(&format!("{shard}.segment"), |out| write_segment(&corpus, &opened, out))?;
            built();
            Ok::<_, StoreError>(segment)
        };
        let on_disk = 0..spool.shards() - in_memory.len();
        let last: Vec<_> = in_memory.into_par_iter().map(write).collect::<Result<_, _>>()?;
        let first = on_disk.map(|shard| write((shard, spool.take(shard, settings)?)));
        let segments: Result<_, _> = first.chain(last.into_iter().map(Ok)).collect();
        Ok(Contents {
            records,
            settings: settings.clone(),
            model,
            segments: segments?,
            query_log: None,
        })
    }

    fn check(&self, corpus: &Corpus) -> Result<(), StoreError> {
        let fault = |record: &Record| {
            let (_, fault) = Record::accepted(record.id(), record.json(), &self.settings);
            let cause = fault?;
            Some(StoreError::Record {
                which: format!("the record with id {:?}", record.id()),
                cause,
            })
        };
        let suspects = if self.must_check { corpus.records() } else { &[] };
        suspects.par_iter().find_map_first(fault).map_or(Ok(()), Err)
    }
}
