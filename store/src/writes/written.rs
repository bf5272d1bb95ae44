//! Works out what some writes make of the records that they are about.

use std::collections::BTreeMap;
use std::sync::Arc;

use foretype_engine::{Record, Settings, Snapshot, Update, shard_of};

use crate::Store;
use crate::error::StoreError;
use crate::manifest::Manifest;
use crate::write_log::Entry;

/// The records that some writes have changed, as those writes leave them.
#[derive(Default)]
pub struct Written {
    /// The JSON of each record, unless it is deleted.
    by_id: BTreeMap<String, Option<String>>,
}

impl Written {
    /// Takes in what the next `entry` does to some records. `shard_with` gives the records from before
    /// the first entry that an id would be among, or nothing if that id is not wanted.
    pub fn apply<'a>(
        &mut self,
        entry: &Entry,
        shard_with: impl Fn(&str) -> Option<&'a Snapshot>,
    ) -> Result<(), StoreError> {
        for (id, change) in entry.action.changes() {
            if let Some(shard) = shard_with(id) {
                let json = change.outcome(|| self.json(id, shard))?;
                self.by_id.insert(id.into(), json);
            }
        }
        Ok(())
    }

    /// The record with this `id`, which is as in its `shard` unless it has been written.
    fn json(&self, id: &str, shard: &Snapshot) -> Result<Option<String>, StoreError> {
        match self.by_id.get(id) {
            Some(written) => Ok(written.clone()),
            None => Ok(shard.find(id).map(|record| shard.json(record)).transpose()?),
        }
    }

    /// One update for each record.
    pub fn into_updates(self, settings: &Settings) -> impl Iterator<Item = Update> {
        self.by_id.into_iter().map(|(id, json)| update(&id, json.as_deref(), settings))
    }
}

/// The update that gives the record with this `id` some `json`, or else deletes it.
pub(crate) fn update(id: &str, json: Option<&str>, settings: &Settings) -> Update {
    let Some(json) = json else { return Update::Delete(id.into()) };
    let (record, _) = Record::accepted(id, json, settings);
    Update::Upsert(record)
}

/// The records of a generation, with later writes applied.
pub(crate) struct Replayed {
    shards: Vec<Snapshot>,
    pub written: Written,
}

fn shard_with<'a>(shards: &'a [Snapshot], id: &str) -> Option<&'a Snapshot> {
    shards.get(shard_of(id, shards.len() as u32) as usize)
}

impl Replayed {
    /// Applies the writes up to the version `head` to the records whose ids are `wanted`. This blocks.
    pub fn read(
        store: &Store,
        manifest: &Manifest,
        head: u64,
        wanted: impl Fn(&str) -> bool,
    ) -> Result<Self, StoreError> {
        let segments = store.segments(manifest, &Vec::from_iter(0..manifest.shards()))?;
        let shards: Vec<_> = segments.into_iter().map(Arc::new).map(Snapshot::from).collect();
        let mut written = Written::default();
        store.replay(manifest, head, |entry| {
            written.apply(&entry, |id| shard_with(&shards, id).filter(|_| wanted(id)))
        })?;
        Ok(Self { shards, written })
    }

    pub fn json(&self, id: &str) -> Result<Option<String>, StoreError> {
        shard_with(&self.shards, id).map_or(Ok(None), |shard| self.written.json(id, shard))
    }
}
