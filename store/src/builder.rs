//! Turns records into a generation: one model, and from it a segment for each shard.

use std::sync::Arc;

use foretype_engine::{
    Corpus, Model, Record, Sample, Settings, Update, write_model, write_segment,
};
use rayon::prelude::*;

use crate::draft::Draft;
use crate::manifest::Contents;
use crate::spool::Spool;
use crate::{Cause, MAX_SHARDS, Manifest, Store, StoreError, check_name, writes};

/// The next contents of a collection. Servers see nothing of them until they are published, and
/// then the writes that were made meanwhile apply on top. Every method blocks.
pub struct Builder {
    pub(crate) draft: Draft,
    pub(crate) settings: Settings,
    pub(crate) version: u64,
    spool: Spool,
    /// The records were accepted under other settings, and must fit these too.
    pub(crate) must_check: bool,
}

impl Store {
    /// Begins to replace the contents of `collection`, or to create it. Without a number of
    /// `shards`, it keeps the one that it has. This blocks.
    pub fn replace(
        &self,
        collection: &str,
        settings: Settings,
        shards: Option<u32>,
    ) -> Result<Builder, StoreError> {
        check_name(collection)?;
        let draft = self.draft(collection, Cause::Replace)?;
        let shards =
            shards.or(draft.previous.as_ref().map(|previous| previous.shards())).unwrap_or(1);
        let version = draft.head()?;
        Builder::new(draft, settings, shards, version)
    }

    /// Creates a collection with no records. This blocks.
    pub fn create(
        &self,
        collection: &str,
        settings: Settings,
        shards: u32,
    ) -> Result<Arc<Manifest>, StoreError> {
        check_name(collection)?;
        let (draft, exists) =
            (self.draft(collection, Cause::Create)?, || StoreError::Exists(collection.into()));
        if draft.previous.is_some() {
            return Err(exists());
        }
        let created = Builder::new(draft, settings, shards, 0)?.publish(&|| ());
        created.map_err(
            |error| if matches!(error, StoreError::Overtaken(_)) { exists() } else { error },
        )
    }
}

impl Builder {
    pub(crate) fn new(
        draft: Draft,
        settings: Settings,
        shards: u32,
        version: u64,
    ) -> Result<Self, StoreError> {
        settings.check()?;
        if !(1..=MAX_SHARDS).contains(&shards) {
            return Err(StoreError::Shards(shards));
        }
        let spool =
            Spool::new(draft.scratch.folder.clone(), shards, draft.store.0.config.build_bytes);
        Ok(Self { draft, settings, version, spool, must_check: false })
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
            .map(|(place, json)| writes::parse(place, json, &self.settings));
        self.add(parsed.collect::<Vec<_>>().into_iter().collect::<Result<Vec<_>, _>>()?)
    }

    pub(crate) fn apply(
        &mut self,
        updates: impl IntoIterator<Item = Update>,
    ) -> Result<(), StoreError> {
        updates.into_iter().try_for_each(|update| self.spool.push(update))
    }

    /// Makes these the collection's contents, calling `built` after the model and after each shard.
    pub fn publish(mut self, built: &(dyn Fn() + Sync)) -> Result<Arc<Manifest>, StoreError> {
        let contents = self.write(built)?;
        self.draft.publish(Some(contents), self.version)
    }

    pub(crate) fn write(&mut self, built: &(dyn Fn() + Sync)) -> Result<Contents, StoreError> {
        if self.spool.has_spilled() {
            self.spool.spill()?;
        }
        let (Self { draft, settings, spool, .. }, mut sample) =
            (&*self, Sample::new(&self.settings));
        let (mut records, mut in_memory) = (0, Vec::new());
        for shard in 0..spool.shards() {
            let corpus = spool.take(shard, settings)?;
            self.check(&corpus)?;
            records += corpus.records().len() as u64;
            sample.offer(&corpus);
            // Of those on disk, the last stays in memory and is built first.
            let stays = !spool.has_spilled() || shard + 1 == spool.shards();
            in_memory.extend(stays.then_some((shard, corpus)));
        }
        let model =
            draft.write("model", |out| write_model(&sample.into_corpus(), settings, out))?;
        let opened = Model::open(&draft.path("model"))?;
        built();
        let write = |(shard, corpus): (usize, Corpus)| {
            let segment = draft
                .write(&format!("{shard}.segment"), |out| write_segment(&corpus, &opened, out));
            segment.inspect(|_| built())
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
            let cause = Record::accepted(record.id(), record.json(), &self.settings).1?;
            Some(StoreError::Record {
                which: format!("the record with id {:?}", record.id()),
                cause,
            })
        };
        let suspects = if self.must_check { corpus.records() } else { &[] };
        suspects.par_iter().find_map_first(fault).map_or(Ok(()), Err)
    }
}
