//! Makes a generation out of an earlier one and the writes since. Compacting, changing settings or
//! shards, rolling back and copying to another store are all this. Every method blocks.

use std::collections::HashSet;
use std::sync::Arc;

use foretype_engine::{Record, RecordId, Settings};
use rayon::prelude::*;
use serde_json::Value;

use crate::Store;
use crate::building::Builder;
use crate::building::staged::StagedGeneration;
use crate::error::StoreError;
use crate::manifest::{Cause, Manifest};
use crate::name::query_log_of;
use crate::name_check::check_name;
use crate::query_log::{Day, QueryLogBuilder};
use crate::write_log::Change;
use crate::writes::{Replayed, update};

/// How many records are decoded in parallel before they go to the builder, which can spill them to
/// disk.
const RECORDS_AT_ONCE: u32 = 1 << 16;

/// What to change about a collection.
#[derive(Clone, Debug, Default)]
pub struct Changes {
    /// A JSON merge patch (RFC 7396) for its settings: an object in which null restores a default.
    pub settings: Option<Value>,
    /// Its number of shards.
    pub shards: Option<u32>,
}

fn patch(target: &mut Value, changes: &Value) {
    let (Value::Object(members), Value::Object(changes)) = (&mut *target, changes) else {
        *target = changes.clone();
        return;
    };
    for (key, change) in changes {
        match change {
            Value::Null => {
                members.remove(key);
            }
            change => patch(members.entry(key).or_insert(Value::Null), change),
        }
    }
}

impl Changes {
    /// What the changes make of some settings.
    pub fn applied_to(&self, old: &Settings) -> Result<Settings, StoreError> {
        let Some(changes) = &self.settings else { return Ok(old.clone()) };
        let new = serde_json::to_value(old).and_then(|mut settings| {
            patch(&mut settings, changes);
            serde_json::from_value(settings)
        });
        let mut new: Settings =
            new.map_err(|error| StoreError::Settings(format!("the settings are wrong: {error}")))?;
        new.forget_removed_filter_fields(old);
        Ok(new)
    }
}

impl Store {
    /// Folds the writes of a collection into a new generation, and its submitted queries into its
    /// query log. Returns whether there were any, and no other process got there first.
    pub fn compact(&self, collection: &str) -> Result<bool, StoreError> {
        self.wait(self.check_exists(collection))?;
        let had_writes = self.compact_series(collection)?;
        let had_queries = self.compact_series(&query_log_of(collection))?;
        self.refresh_overviews(collection)?;
        Ok(had_writes || had_queries)
    }

    pub(crate) fn compact_series(&self, series: &str) -> Result<bool, StoreError> {
        let Some(latest) = self.wait(self.latest(series))? else { return Ok(false) };
        if self.wait(self.head(&latest))? == latest.version {
            return self.wait(self.sweep(series)).map(|()| false);
        }
        let staged = self.stage(series, Cause::Compaction)?;
        let Some(base) = staged.previous.clone() else { return Ok(false) };
        match self.rebuild(&base, staged, &Changes::default()) {
            Err(StoreError::Overtaken(_)) => Ok(false),
            rebuilt => rebuilt.map(|_| true),
        }
    }

    /// Changes the settings of a collection, or its number of shards.
    pub fn change(&self, collection: &str, changes: &Changes) -> Result<Arc<Manifest>, StoreError> {
        check_name(collection)?;
        let staged = self.stage(collection, Cause::Change)?;
        let base = staged.previous.clone().ok_or_else(|| self.wait(self.unknown(collection)))?;
        self.rebuild(&base, staged, changes)
    }

    /// Brings back an earlier `generation`, with every write that was made since. By default that
    /// is the one before the latest change.
    pub fn roll_back(
        &self,
        collection: &str,
        generation: Option<u64>,
    ) -> Result<Arc<Manifest>, StoreError> {
        self.wait(self.check_exists(collection))?;
        let staged = self.stage(collection, Cause::Rollback)?;
        let base = self.wait(self.rollback_target(collection, generation))?;
        self.rebuild(&base, staged, &Changes::default())
    }

    /// The generation that a rollback of a `collection` brings back, if it asks for `wanted`.
    pub(crate) async fn rollback_target(
        &self,
        collection: &str,
        wanted: Option<u64>,
    ) -> Result<Arc<Manifest>, StoreError> {
        let newest = self.listing().await?.newest(collection);
        let mut kept = self.generations(collection).await?;
        let before_change = match kept.pop_if(|last| Some(last.generation) >= newest) {
            Some(newest) => newest.undo.map(|(generation, _)| generation),
            // The newest manifest is damaged, and going back to the one before is the way past it.
            None => kept.last().map(|last| last.generation),
        };
        let numbers: Vec<u64> = kept.iter().map(|kept| kept.generation).collect();
        let target = wanted.or(before_change);
        match (kept.into_iter().find(|kept| Some(kept.generation) == target), wanted) {
            (Some(base), _) => Ok(base),
            (None, Some(_)) => Err(StoreError::NotKept(numbers)),
            (None, None) => Err(StoreError::NothingToUndo(numbers)),
        }
    }

    /// Publishes `staged` with the contents of `base`, a generation of this store, and all later writes.
    pub(crate) fn rebuild(
        &self,
        base: &Manifest,
        staged: StagedGeneration,
        changes: &Changes,
    ) -> Result<Arc<Manifest>, StoreError> {
        let old = base.contents()?;
        let head = self.wait(self.head(base))?;
        let settings = changes.applied_to(&old.settings)?;
        let shards = changes.shards.unwrap_or(base.shards());
        if settings.id != old.settings.id {
            return Err(StoreError::Settings(
                "the id field can change only when all records are replaced".into(),
            ));
        }
        // A copy takes the place of all that its target had, and of every write to that.
        let version = staged.replaces_at.unwrap_or(head);
        if head == base.version && settings == old.settings && shards == base.shards() {
            let mut contents = old.clone();
            for file in contents.files_mut() {
                *file = staged.carry(self, file)?;
            }
            return staged.publish(contents, version);
        }
        if old.query_log.is_some() {
            return QueryLogBuilder::merging(staged, self, base, Day::today())?.publish();
        }
        let mut builder = Builder::new(staged, settings.clone(), shards, version)?;
        builder.must_check = settings != old.settings;
        let model = self.model(base)?;
        for file in &old.segments {
            let segment = self.segment(file, &model)?;
            let read = |record| {
                let record = segment.record(RecordId(record))?;
                if settings == old.settings {
                    return Ok(record);
                }
                // A record that does not fit the new settings is reported when the builder checks it.
                let (reparsed, _) = Record::accepted(record.id(), record.json(), &settings);
                Ok(reparsed)
            };
            for first in (0..segment.records()).step_by(RECORDS_AT_ONCE as usize) {
                let some = first..segment.records().min(first.saturating_add(RECORDS_AT_ONCE));
                builder
                    .add(some.into_par_iter().map(read).collect::<Result<Vec<_>, StoreError>>()?)?;
            }
        }
        self.apply_writes(&mut builder, base, head)?;
        builder.publish(&|| ())
    }

    /// Gives `builder` the writes after the generation `base`, up to the version `head`.
    ///
    /// The builder cannot look a record up, as a patch must, since it may have spilled that to disk. So
    /// the patched records are worked out in a second pass, and only those are held in memory.
    fn apply_writes(
        &self,
        builder: &mut Builder,
        base: &Manifest,
        head: u64,
    ) -> Result<(), StoreError> {
        let settings = builder.settings.clone();
        let mut patched: HashSet<String> = HashSet::new();
        self.replay(base, head, |entry| {
            for (id, change) in entry.action.changes() {
                match change {
                    Change::Upsert(json) => builder.apply([update(id, Some(json), &settings)])?,
                    Change::Delete => builder.apply([update(id, None, &settings)])?,
                    Change::Patch(_) => _ = patched.insert(id.into()),
                }
            }
            Ok(())
        })?;
        if patched.is_empty() {
            return Ok(());
        }
        let replayed = Replayed::read(self, base, head, |id| patched.contains(id))?;
        builder.apply(replayed.written.into_updates(&settings))
    }
}
