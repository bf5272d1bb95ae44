//! Works out what the writes after a generation make of some of its records. Every method blocks.

use std::collections::BTreeMap;

use foretype_engine::{Record, Settings, Update};

use crate::Store;
use crate::error::StoreError;
use crate::generations::stored_records::StoredRecords;
use crate::manifest::Manifest;
use crate::write_log::Entry;

/// The update that gives the record with this `id` some `json`, or else deletes it.
pub(crate) fn update(id: &str, json: Option<&str>, settings: &Settings) -> Update {
    let Some(json) = json else { return Update::Delete(id.into()) };
    let (record, _) = Record::accepted(id, json, settings);
    Update::Upsert(record)
}

/// The records of a generation, with later writes applied.
pub(crate) struct Replayed<'a> {
    stored: StoredRecords<'a>,
    /// The JSON of each record that has been written, unless it is deleted.
    written: BTreeMap<String, Option<String>>,
}

impl<'a> Replayed<'a> {
    /// The records with no write applied yet.
    pub fn new(store: &'a Store, manifest: &'a Manifest) -> Result<Self, StoreError> {
        let stored = StoredRecords::new(store, manifest.contents()?);
        Ok(Self { stored, written: BTreeMap::new() })
    }

    /// Applies the writes up to the version `head` to the records whose ids are `wanted`.
    pub fn read(
        store: &'a Store,
        manifest: &'a Manifest,
        head: u64,
        wanted: impl Fn(&str) -> bool,
    ) -> Result<Self, StoreError> {
        let mut replayed = Self::new(store, manifest)?;
        store.replay(manifest, head, |_, entry| replayed.apply(&entry, &wanted))?;
        Ok(replayed)
    }

    /// Takes in what the next `entry` does to the records whose ids are `wanted`.
    pub fn apply(
        &mut self,
        entry: &Entry,
        wanted: impl Fn(&str) -> bool,
    ) -> Result<(), StoreError> {
        for (id, change) in entry.action.changes() {
            if wanted(id) {
                let json = change.outcome(|| self.json(id))?;
                self.written.insert(id.into(), json);
            }
        }
        Ok(())
    }

    pub fn json(&mut self, id: &str) -> Result<Option<String>, StoreError> {
        match self.written.get(id) {
            Some(written) => Ok(written.clone()),
            None => self.stored.json(id),
        }
    }

    /// One update for each record that has been written.
    pub fn into_updates(self, settings: &Settings) -> impl Iterator<Item = Update> {
        self.written.into_iter().map(|(id, json)| update(&id, json.as_deref(), settings))
    }
}
