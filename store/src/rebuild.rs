//! Makes a generation out of an earlier one and the writes since. Compacting, changing settings or
//! shards, rolling back and copying to another store are all this. Every method blocks.

use std::sync::Arc;

use foretype_engine::{Record, RecordId, Settings};
use rayon::prelude::*;
use serde_json::Value;

use crate::draft::Draft;
use crate::query_log::{Day, QueryLogBuilder};
use crate::{Builder, Cause, Manifest, Store, StoreError, check_name, is_query_log, query_log_of};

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
        return *target = changes.clone();
    };
    for (key, change) in changes {
        match change {
            Value::Null => drop(members.remove(key)),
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
        new.map_err(|error| StoreError::Settings(format!("the settings are wrong: {error}")))
    }
}

impl Store {
    /// Folds the writes of a collection into a new generation, and its submitted queries into its
    /// query log. Returns whether there were any, and no other process got there first.
    pub fn compact(&self, collection: &str) -> Result<bool, StoreError> {
        self.check_exists(collection)?;
        Ok(self.compact_series(collection)? | self.compact_series(&query_log_of(collection))?)
    }

    pub(crate) fn compact_series(&self, series: &str) -> Result<bool, StoreError> {
        let Some(latest) = self.wait(self.latest(series))? else { return Ok(false) };
        if self.wait(self.head(&latest))? == latest.version {
            return self.wait(self.tidy(series)).map(|()| false);
        }
        let draft = self.draft(series, Cause::Compaction)?;
        let Some(base) = draft.previous.clone() else { return Ok(false) };
        match self.rebuild(&base, draft, &Changes::default()) {
            Err(StoreError::Overtaken(_)) => Ok(false),
            rebuilt => rebuilt.map(|_| true),
        }
    }

    /// Changes the settings of a collection, or its number of shards.
    pub fn change(&self, collection: &str, changes: &Changes) -> Result<Arc<Manifest>, StoreError> {
        check_name(collection)?;
        let draft = self.draft(collection, Cause::Change)?;
        let base = draft.previous.clone().ok_or_else(|| self.wait(self.unknown(collection)))?;
        self.rebuild(&base, draft, changes)
    }

    /// Brings back an earlier `generation`, with every write that was made since. By default that
    /// is the one before the latest change or, if that is no longer kept, the one before the newest.
    pub fn roll_back(
        &self,
        collection: &str,
        generation: Option<u64>,
    ) -> Result<Arc<Manifest>, StoreError> {
        self.check_exists(collection)?;
        let draft = self.draft(collection, Cause::Rollback)?;
        let newest = self.wait(self.listing())?.generations(collection).last().copied();
        let mut kept = self.wait(self.generations(collection))?;
        let undo =
            kept.pop_if(|last| Some(last.generation) == newest).and_then(|newest| newest.undo);
        let find = |wanted| kept.iter().find(|manifest| manifest.generation == wanted);
        let base =
            generation.map_or_else(|| undo.and_then(|undo| find(undo.0)).or(kept.last()), find);
        let base = base.ok_or_else(|| {
            StoreError::NotKept(kept.iter().map(|kept| kept.generation).collect())
        })?;
        self.rebuild(base, draft, &Changes::default())
    }

    /// Removes a collection, with its query log and its writes.
    pub fn drop_collection(&self, collection: &str) -> Result<(), StoreError> {
        self.check_exists(collection)?;
        [query_log_of(collection), collection.into()]
            .iter()
            .try_for_each(|series| self.drop_series(series))
    }

    fn drop_series(&self, series: &str) -> Result<(), StoreError> {
        if !self.wait(self.all_latest())?.contains_key(series) {
            return Ok(());
        }
        self.draft(series, Cause::Drop)?.publish(None, 0).map(drop)
    }

    /// Makes what a collection holds now the contents of the collection `name` in `target`.
    pub fn copy(&self, collection: &str, target: &Store, name: &str) -> Result<(), StoreError> {
        check_name(name)?;
        self.check_exists(collection)?;
        for (from, to) in
            [(collection.into(), name.into()), (query_log_of(collection), query_log_of(name))]
        {
            match self.wait(self.latest(&from))? {
                Some(base) => drop(self.rebuild(
                    &base,
                    target.draft(&to, Cause::Replace)?,
                    &Changes::default(),
                )?),
                None => target.drop_series(&to)?,
            }
        }
        Ok(())
    }

    fn check_exists(&self, collection: &str) -> Result<(), StoreError> {
        let known = self.wait(self.collections())?;
        if known.iter().any(|name| name == collection) {
            Ok(())
        } else {
            Err(self.wait(self.unknown(collection)))
        }
    }

    /// Publishes `draft` with the contents of `base`, a generation of this store, and all later writes.
    fn rebuild(
        &self,
        base: &Manifest,
        draft: Draft,
        changes: &Changes,
    ) -> Result<Arc<Manifest>, StoreError> {
        let (old, head) = (base.contents()?, self.wait(self.head(base))?);
        let (settings, shards) =
            (changes.applied_to(&old.settings)?, changes.shards.unwrap_or(base.shards()));
        if settings.id != old.settings.id {
            return Err(StoreError::Settings(
                "the id field can change only when all records are replaced".into(),
            ));
        }
        // A copy takes the place of all that its target had, and of every write to that.
        let version = if draft.continues(self, base) { head } else { draft.head()? };
        if head == base.version && settings == old.settings && shards == base.shards() {
            let mut contents = old.clone();
            for file in contents.files_mut() {
                *file = draft.carry(self, file)?;
            }
            return draft.publish(Some(contents), version);
        }
        if old.query_log.is_some() {
            return QueryLogBuilder::merging(draft, self, base, Day::today())?.publish();
        }
        let mut builder = Builder::new(draft, settings.clone(), shards, version)?;
        builder.must_check = settings != old.settings;
        let model = self.model(base)?;
        for file in &old.segments {
            let segment = self.segment(file, &model)?;
            let read = |record| {
                let record = segment.record(RecordId(record))?;
                Ok(if settings == old.settings {
                    record
                } else {
                    Record::accepted(record.id(), record.json(), &settings).0
                })
            };
            for first in (0..segment.records()).step_by(RECORDS_AT_ONCE as usize) {
                let some = first..segment.records().min(first.saturating_add(RECORDS_AT_ONCE));
                builder
                    .add(some.into_par_iter().map(read).collect::<Result<Vec<_>, StoreError>>()?)?;
            }
        }
        self.replay(base, head, |entry| builder.apply(entry.updates(&settings, |_| true)))?;
        builder.publish(&|| ())
    }

    /// Has a collection's query log follow its records, which were as `before`, to their new
    /// settings and shards. If that fails, the next merge takes up the settings.
    pub(crate) fn align_query_log(&self, series: &str, before: Option<&Manifest>, now: &Manifest) {
        let align = |before: &Manifest| -> Result<(), StoreError> {
            let Some(log) = self.wait(self.latest(&query_log_of(series)))? else { return Ok(()) };
            let mut builder = QueryLogBuilder::new(self, series, true, Day::today())?;
            if log.shards() == before.shards() {
                builder.shards = now.shards();
            }
            builder.publish().map(drop)
        };
        let differs = |before: &&Manifest| {
            (before.shards(), before.settings()) != (now.shards(), now.settings())
        };
        if let Some(Err(error)) =
            before.filter(differs).filter(|_| !is_query_log(series)).map(align)
        {
            tracing::warn!("cannot rebuild the query log of {series:?}: {error}");
        }
    }
}
