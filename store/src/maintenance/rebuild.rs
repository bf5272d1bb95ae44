//! Makes a generation out of an earlier one and the writes since. Compacting, changing settings or
//! shards, rolling back and copying to another store are all this. Every method blocks.
//!
//! The new generation keeps what it can of the earlier one. Usually that is the model and all but the
//! latest segments of each shard, with longer lists of their deleted records. Everything is built again
//! only if the settings or the shards demand it, or if the model is due.

use std::sync::Arc;

use super::changes::Changes;
use super::folding::Folded;
use super::merge_policy::{Size, is_model_due, segments_to_keep};
use crate::Store;
use crate::building::staged::StagedGeneration;
use crate::building::work::{Built, Earlier, MergedSegment, Work};
use crate::error::StoreError;
use crate::generations::stored_records::OpenSegment;
use crate::manifest::{Cause, Contents, Manifest, StoredSegment};
use crate::query_log::{Day, QueryLogBuilder};

/// How much of a collection a compaction builds again.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Depth {
    /// As little as keeps the segments few and the model recent.
    AsNeeded,
    /// The model and every shard, so that no file holds anything of a deleted record.
    Full,
}

/// What becomes of the segments of an earlier generation, by shard.
#[derive(Default)]
struct Division {
    kept: Vec<Vec<StoredSegment>>,
    merged: Vec<Vec<MergedSegment>>,
    /// How many live records the merged segments have.
    merged_records: u64,
}

impl Store {
    /// Publishes `staged` with the contents of `base`, a generation of this store, and all later writes.
    pub(crate) fn rebuild(
        &self,
        base: &Manifest,
        staged: StagedGeneration,
        changes: &Changes,
        depth: Depth,
    ) -> Result<Arc<Manifest>, StoreError> {
        let old = base.contents()?;
        if old.query_log.is_some() {
            return self.rebuild_query_log(base, staged);
        }
        let head = self.wait(self.last_write_for(&staged, base))?;
        // A copy takes the place of all that its target had, and of every write to that.
        let version = staged.replaces_at.unwrap_or(head);
        // The lists of the settings may be long, so they are read only to be changed.
        let mut changed_settings = None;
        if changes.settings.is_some() {
            changed_settings = Some(changes.applied_to(&self.settings(base)?)?);
        }
        let settings = changed_settings.as_ref().unwrap_or(&old.settings);
        if settings.id != old.settings.id {
            let problem = "the id field can change only when all records are replaced";
            return Err(StoreError::Settings(problem.into()));
        }

        let mut work = Work::new(&staged, settings, changes.shards.unwrap_or(base.shards()))?;
        work.recipe.must_check = !settings.builds_like(&old.settings);
        let mut folded = self.fold(base, head, &mut work)?;
        let changed = old.changed_since_model + folded.changed;
        let is_full = depth == Depth::Full
            || work.recipe.must_check
            || work.placement != old.placement()
            || is_model_due(old.records, changed);
        let Division { mut kept, merged, merged_records } =
            self.divide(old, &mut folded, is_full, &staged)?;
        let keeps_segments = kept.iter().map(|segments| !segments.is_empty()).collect();
        work.earlier = Some(Earlier {
            source: self.clone(),
            placement: old.placement(),
            model: old.model.clone(),
            merged,
            keeps_model: !is_full,
            keeps_segments,
        });

        let Built { model, segments } = work.run(&staged, version, &|| ())?;
        let mut records = old.records.saturating_sub(folded.deleted + merged_records);
        kept.resize(segments.len(), Vec::new());
        for (of_shard, segment) in kept.iter_mut().zip(segments) {
            records += segment.as_ref().map_or(0, |segment| segment.records);
            of_shard.extend(segment.map(|segment| segment.stored));
        }
        let carry = |file| staged.carry(self, file);
        let contents = Contents {
            records,
            settings: changed_settings
                .as_ref()
                .map_or(old.settings.clone(), |it| it.without_lists()),
            settings_file: match &changed_settings {
                Some(settings) => staged.write_settings(settings)?,
                None => old.settings_file.as_ref().map(carry).transpose()?,
            },
            model: model.map_or_else(|| carry(&old.model), Ok)?,
            changed_since_model: if is_full { 0 } else { changed },
            lineage: match staged.cause {
                Cause::Compaction => old.lineage,
                _ => Some(self.shared.host.random()),
            },
            shards: kept,
            query_log: None,
        };
        staged.publish(contents, version)
    }

    /// The version of the last write that `staged` folds into `base`.
    async fn last_write_for(
        &self,
        staged: &StagedGeneration,
        base: &Manifest,
    ) -> Result<u64, StoreError> {
        let head = self.head(base).await?;
        if staged.cause == Cause::Compaction
            && let Some(roll) = self.other_compactors().await?
            && let Some(agreed) = roll.agreed_version(&staged.shared_prefix).await?
        {
            return Ok(agreed.clamp(base.version, head));
        }
        Ok(head)
    }

    /// Decides which segments of `old` are merged, which is all of them if the build `is_full`. The
    /// others become part of `staged`.
    fn divide(
        &self,
        old: &Contents,
        folded: &mut Folded,
        is_full: bool,
        staged: &StagedGeneration,
    ) -> Result<Division, StoreError> {
        let mut division = Division::default();
        for (shard, stored) in old.shards.iter().enumerate() {
            let mut kept = Vec::new();
            let mut merged = Vec::new();
            if is_full || folded.stored.is_open(shard) {
                let mut segments = std::mem::take(folded.stored.segments(shard)?);
                let size =
                    |it: &OpenSegment| Size { live: it.live_records(), deleted: it.deleted.len() };
                let sizes: Vec<_> = segments.iter().map(size).collect();
                let count =
                    if is_full { 0 } else { segments_to_keep(&sizes, folded.new_records[shard]) };
                for segment in segments.split_off(count) {
                    division.merged_records += segment.live_records();
                    merged.push(MergedSegment {
                        file: segment.stored.file,
                        deleted: segment.deleted,
                    });
                }
                for OpenSegment { mut stored, deleted, has_new_deletions, .. } in segments {
                    if has_new_deletions {
                        stored.deleted = None;
                        stored = self.carry_segment(stored, staged)?;
                        stored.deleted = Some(staged.files.write_deleted(&deleted)?);
                        kept.push(stored);
                    } else {
                        kept.push(self.carry_segment(stored, staged)?);
                    }
                }
            } else {
                for stored in stored {
                    kept.push(self.carry_segment(stored.clone(), staged)?);
                }
            }
            division.kept.push(kept);
            division.merged.push(merged);
        }
        Ok(division)
    }

    fn carry_segment(
        &self,
        mut segment: StoredSegment,
        staged: &StagedGeneration,
    ) -> Result<StoredSegment, StoreError> {
        for file in segment.files_mut() {
            *file = staged.carry(self, file)?;
        }
        Ok(segment)
    }

    /// A query log's weights depend on all of its counts, so any write has all of it built again.
    fn rebuild_query_log(
        &self,
        base: &Manifest,
        staged: StagedGeneration,
    ) -> Result<Arc<Manifest>, StoreError> {
        if self.wait(self.head(base))? != base.version {
            return QueryLogBuilder::merging(staged, self, base, Day::today())?.publish();
        }
        let mut contents = base.contents()?.clone();
        for file in contents.files_mut() {
            *file = staged.carry(self, file)?;
        }
        let version = staged.replaces_at.unwrap_or(base.version);
        staged.publish(contents, version)
    }
}
