//! Stand-ins for a generation's files. A segment holds its records as JSON, and so does a list of deleted
//! ids. Their placement, their merging and the sharing of their builds are the store's own.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use foretype_engine::{Placement, Record, Settings};
use futures_util::FutureExt;
use serde::Serialize;
use serde::de::DeserializeOwned;
use tokio::time::sleep;
use xxhash_rust::xxh3::xxh3_64;

use super::actors::{Process, record};
use super::history::Records;
use super::world::Flaw;
use crate::StoreError;
use crate::maintenance::merge_policy::{Size, segments_to_keep};
use crate::manifest::stored_file::StoredFile;
use crate::manifest::{Contents, StoredSegment};
use crate::publishing::Publication;

const SHARDS: u32 = 2;
const BUILDING: Duration = Duration::from_secs(40);
/// The name of a segment ends in this if a compactor has built it for another process.
pub const OF_A_TASK: &str = ".shared";
/// Each shard's first segment also holds this many records that no write is about, so that a compaction
/// does not merge it every time.
const BALLAST: u64 = 20;

/// Settings under which a record's value chooses its shard, if the collection `is_routed`.
pub fn settings(is_routed: bool) -> Settings {
    let route = is_routed.then(|| "value".into());
    Settings { filter: vec!["value".into()], route, ..Settings::default() }
}

fn shard_of(id: &str, value: u64, settings: &Settings) -> usize {
    let record = Record::parse(&record(id, value), settings).unwrap();
    Placement::new(settings, SHARDS).shard_of(&record) as usize
}

impl Process {
    async fn write_file(
        &self,
        prefix: &str,
        kind: &str,
        contents: &impl Serialize,
    ) -> Result<StoredFile, StoreError> {
        let json = serde_json::to_vec(contents).unwrap();
        let path = format!("{prefix}{:x}{kind}", xxh3_64(&json));
        self.store.shared.objects.put(&path, json).await?;
        Ok(StoredFile { path, bytes: 0, checksum: String::new() })
    }

    async fn read_file<T: DeserializeOwned>(&self, file: &StoredFile) -> Result<T, StoreError> {
        let json = self.store.shared.objects.get(&file.path).await?.ok_or(StoreError::Gap(0))?;
        Ok(serde_json::from_slice(&json).unwrap())
    }

    /// A segment's live records, and the ids of the others.
    async fn read_segment(
        &self,
        segment: &StoredSegment,
    ) -> Result<(Records, BTreeSet<String>), StoreError> {
        let mut records: Records = self.read_file(&segment.file).await?;
        let mut deleted = BTreeSet::new();
        if let Some(file) = &segment.deleted {
            deleted = self.read_file(file).await?;
        }
        records.retain(|id, _| !deleted.contains(id));
        Ok((records, deleted))
    }

    /// The records of a generation. Each must be live in one segment, and that in the right shard.
    pub async fn read_records(&self, contents: &Contents) -> Result<Records, StoreError> {
        let mut all = Records::new();
        for (shard, segments) in contents.shards.iter().enumerate() {
            for segment in segments {
                let (records, _) = self.read_segment(segment).await?;
                for (id, value) in records {
                    let is_misplaced = shard_of(&id, value, &contents.settings) != shard;
                    if all.insert(id.clone(), value).is_some() || is_misplaced {
                        self.world.lock().history.fail(format!("{id} is astray in {contents:?}"));
                    }
                }
            }
        }
        Ok(all)
    }

    async fn build_segment(
        self,
        records: Records,
        prefix: String,
        kind: &str,
    ) -> Result<StoredFile, StoreError> {
        let building = self.world.lock().some_time(BUILDING);
        sleep(building).await;
        self.write_file(&prefix, kind, &records).await
    }

    /// Takes the tasks of others' builds, for ever.
    pub async fn keep_taking_tasks(self) {
        let store = self.store.clone();
        let take = move |path: String| {
            let process = self.clone();
            async move {
                let build =
                    |records, prefix| process.clone().build_segment(records, prefix, OF_A_TASK);
                process.store.carry_out(&path, build).await
            }
            .boxed()
        };
        store.join_crew(Arc::new(take)).await;
    }

    async fn new_segment(
        &self,
        publication: &Publication,
        records: Records,
    ) -> Result<StoredSegment, StoreError> {
        let mut file = None;
        if let Some(roll) = self.store.other_compactors().await? {
            file = roll.output_of(&publication.shared_prefix(), &records).await?;
        }
        let file = match file {
            Some(file) => file,
            None => self.clone().build_segment(records, publication.prefix(), ".segment").await?,
        };
        Ok(StoredSegment { file, ids: None, deleted: None })
    }

    /// Stores `records` under some `settings`, and keeps what it can of the files of a `base`.
    pub async fn build(
        &self,
        publication: &Publication,
        settings: Settings,
        records: &Records,
        base: Option<&Contents>,
    ) -> Result<Contents, StoreError> {
        let prefix = publication.prefix();
        let base = base.filter(|base| base.settings.builds_like(&settings));
        let mut shards = Vec::new();
        for shard in 0..SHARDS as usize {
            let mut new = records.clone();
            new.retain(|id, value| shard_of(id, *value, &settings) == shard);
            let mut segments = Vec::new();
            let mut sizes = Vec::new();
            for stored in base.iter().flat_map(|base| &base.shards[shard]) {
                let mut stored = stored.clone();
                let (mut live, mut deleted) = self.read_segment(&stored).await?;
                let replaced: Vec<_> =
                    live.extract_if(.., |id, value| new.get(id) != Some(value)).collect();
                let is_forgetful = self.world.lock().flaw == Some(Flaw::NoDeletions);
                if !replaced.is_empty() && !is_forgetful {
                    deleted.extend(replaced.into_iter().map(|(id, _)| id));
                    stored.deleted = Some(self.write_file(&prefix, ".deleted", &deleted).await?);
                }
                new.retain(|id, _| !live.contains_key(id));
                let ballast = if sizes.is_empty() { BALLAST } else { 0 };
                sizes.push(Size {
                    live: live.len() as u64 + ballast,
                    deleted: deleted.len() as u64,
                });
                segments.push((stored, live));
            }
            let kept = segments_to_keep(&sizes, new.len() as u64);
            new.extend(segments.drain(kept..).flat_map(|(_, live)| live));
            let mut segments: Vec<_> = segments.into_iter().map(|(stored, _)| stored).collect();
            if !new.is_empty() || segments.is_empty() {
                segments.push(self.new_segment(publication, new).await?);
            }
            shards.push(segments);
        }
        let model = match base {
            Some(base) => base.model.clone(),
            None => self.write_file(&prefix, ".model", &()).await?,
        };
        Ok(Contents {
            records: records.len() as u64,
            settings,
            settings_file: None,
            model,
            changed_since_model: 0,
            lineage: None,
            shards,
            query_log: None,
        })
    }
}
