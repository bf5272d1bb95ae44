//! Compacts a collection, changes its settings or its shards, and rolls it back. Every method blocks.
//!
//! A change to settings that only searches read builds nothing. It publishes the files of the newest
//! generation again with the new settings, and is called *retuning*.

use std::sync::Arc;

use super::changes::Changes;
use super::rebuild::Depth;
use crate::Store;
use crate::error::StoreError;
use crate::manifest::{Cause, Manifest};
use crate::name::query_log_of;
use crate::name_check::check_name;

/// How often a retuning is tried, while other changes keep getting in first.
const RETUNING_ATTEMPTS: usize = 8;

impl Store {
    /// Folds the writes of a collection into a new generation, and its submitted queries into its
    /// query log. Returns whether there was anything to do, and no other process got there first.
    pub fn compact(&self, collection: &str, depth: Depth) -> Result<bool, StoreError> {
        self.wait(self.check_exists(collection))?;
        let had_writes = self.compact_series(collection, depth)?;
        let had_queries = self.compact_series(&query_log_of(collection), Depth::AsNeeded)?;
        self.refresh_overviews(collection)?;
        Ok(had_writes || had_queries)
    }

    pub(crate) fn compact_series(&self, series: &str, depth: Depth) -> Result<bool, StoreError> {
        let Some(latest) = self.wait(self.latest(series))? else { return Ok(false) };
        let head = self.wait(self.head(&latest))?;
        let is_as_built = latest.contents()?.changed_since_model == 0;
        if head == latest.version && (depth == Depth::AsNeeded || is_as_built) {
            return self.wait(self.sweep(series)).map(|()| false);
        }
        loop {
            let mut staged = self.stage(series, Cause::Compaction)?;
            if depth == Depth::Full {
                staged.insist()?;
            }
            let Some(base) = staged.previous.clone() else { return Ok(false) };
            match self.rebuild(&base, staged, &Changes::default(), depth) {
                // It has finished the work of a compaction that began earlier, and was killed.
                Ok(compacted) if compacted.log == latest.log && compacted.version < head => {}
                Err(StoreError::Overtaken(_)) if depth == Depth::AsNeeded => return Ok(false),
                rebuilt => return rebuilt.map(|_| true),
            }
        }
    }

    /// Changes the settings of a collection, or its number of shards.
    pub fn change(&self, collection: &str, changes: &Changes) -> Result<Arc<Manifest>, StoreError> {
        if let Some(retuned) = self.retune(collection, changes)? {
            return Ok(retuned);
        }
        let staged = self.stage(collection, Cause::Change)?;
        let base = staged.previous.clone().ok_or_else(|| self.wait(self.unknown(collection)))?;
        self.rebuild(&base, staged, changes, Depth::AsNeeded)
    }

    /// Makes some `changes` if they need no build, and otherwise does nothing.
    pub fn retune(
        &self,
        collection: &str,
        changes: &Changes,
    ) -> Result<Option<Arc<Manifest>>, StoreError> {
        check_name(collection)?;
        for _ in 0..RETUNING_ATTEMPTS {
            let Some(latest) = self.wait(self.latest(collection))? else { return Ok(None) };
            let old = self.settings(&latest)?;
            let new = changes.applied_to(&old)?;
            if !new.builds_like(&old) || changes.shards.is_some_and(|it| it != latest.shards()) {
                return Ok(None);
            }
            match self.publish_settings(&latest, &new, Cause::Change) {
                Err(StoreError::Overtaken(_)) => {}
                published => return published.map(Some),
            }
        }
        Err(StoreError::Overtaken(collection.into()))
    }

    /// Brings back an earlier `generation`, with every write that was made since. By default that
    /// is the one before the latest change.
    pub fn roll_back(
        &self,
        collection: &str,
        generation: Option<u64>,
    ) -> Result<Arc<Manifest>, StoreError> {
        if let Some(retuned) = self.roll_back_retuning(collection, generation)? {
            return Ok(retuned);
        }
        let staged = self.stage(collection, Cause::Rollback)?;
        let base = self.wait(self.rollback_target(collection, generation))?;
        self.rebuild(&base, staged, &Changes::default(), Depth::AsNeeded)
    }

    /// Does the same if it only undoes retuning, and so needs no build. Otherwise it does nothing.
    pub fn roll_back_retuning(
        &self,
        collection: &str,
        generation: Option<u64>,
    ) -> Result<Option<Arc<Manifest>>, StoreError> {
        self.wait(self.check_exists(collection))?;
        let Ok(Some(latest)) = self.wait(self.latest(collection)) else { return Ok(None) };
        let target = self.wait(self.rollback_target(collection, generation))?;
        let now = latest.contents()?;
        let then = target.contents()?;
        if now.lineage.is_none() || now.lineage != then.lineage || now.has_settings_of(then) {
            return Ok(None);
        }
        self.publish_settings(&latest, &self.settings(&target)?, Cause::Rollback).map(Some)
    }

    /// The generation that a rollback of a `collection` brings back, if it asks for `wanted`.
    pub(crate) async fn rollback_target(
        &self,
        collection: &str,
        wanted: Option<u64>,
    ) -> Result<Arc<Manifest>, StoreError> {
        let newest = self.listing(collection).await?.newest(collection);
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
}
