//! The part of a manifest that names a generation's files.

use foretype_engine::{Placement, Settings};
use serde::{Deserialize, Deserializer, Serialize};

use super::query_log::QueryLogManifest;
use super::stored_file::StoredFile;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Contents {
    pub records: u64,
    /// If there is a `settings_file`, these lack the synonyms, phrases and rules.
    #[serde(deserialize_with = "Settings::deserialize_stored")]
    pub settings: Settings,
    /// All of the settings. They have a file of their own if they have lists that may be long.
    #[serde(default)]
    pub settings_file: Option<StoredFile>,
    pub model: StoredFile,
    /// How many records have been added, changed or deleted since the model was built.
    #[serde(default)]
    pub changed_since_model: u64,
    /// Two generations with the same lineage have the same records at any one version, because only
    /// compactions and changes to what searches read lie between them. Format 1 has none.
    #[serde(default)]
    pub lineage: Option<u64>,
    /// The segments of each shard, oldest first. Every shard has at least one.
    #[serde(rename = "segments", deserialize_with = "of_any_format")]
    pub shards: Vec<Vec<StoredSegment>>,
    pub query_log: Option<QueryLogManifest>,
}

/// One segment of a generation. An id is live in at most one of them.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct StoredSegment {
    pub file: StoredFile,
    /// The segment's ids alone, if a compactor would otherwise download a large file to find them.
    pub ids: Option<StoredFile>,
    /// The numbers of its records that are no longer live, as a Roaring bitmap, if there are any.
    pub deleted: Option<StoredFile>,
}

/// Format 1 has one file for each shard, in place of a list of segments.
fn of_any_format<'de, D: Deserializer<'de>>(
    shards: D,
) -> Result<Vec<Vec<StoredSegment>>, D::Error> {
    #[derive(Deserialize)]
    #[serde(untagged)]
    enum Shard {
        Segments(Vec<StoredSegment>),
        File(StoredFile),
    }

    let segments = |shard| match shard {
        Shard::Segments(segments) => segments,
        Shard::File(file) => vec![StoredSegment { file, ids: None, deleted: None }],
    };
    Ok(Vec::deserialize(shards)?.into_iter().map(segments).collect())
}

impl StoredSegment {
    fn files(&self) -> impl Iterator<Item = &StoredFile> {
        [&self.file].into_iter().chain(&self.ids).chain(&self.deleted)
    }

    pub fn files_mut(&mut self) -> impl Iterator<Item = &mut StoredFile> {
        [&mut self.file].into_iter().chain(&mut self.ids).chain(&mut self.deleted)
    }
}

impl Contents {
    pub fn placement(&self) -> Placement {
        Placement::new(&self.settings, self.shards.len() as u32)
    }

    pub fn files(&self) -> impl Iterator<Item = &StoredFile> {
        let of_shards = self.shards.iter().flatten().flat_map(StoredSegment::files);
        let of_queries = self.query_log.iter().flat_map(QueryLogManifest::files);
        [&self.model].into_iter().chain(&self.settings_file).chain(of_shards).chain(of_queries)
    }

    pub fn files_mut(&mut self) -> impl Iterator<Item = &mut StoredFile> {
        let of_shards = self.shards.iter_mut().flatten().flat_map(StoredSegment::files_mut);
        let of_queries = self.query_log.iter_mut().flat_map(QueryLogManifest::files_mut);
        let model = [&mut self.model].into_iter();
        model.chain(&mut self.settings_file).chain(of_shards).chain(of_queries)
    }

    /// Whether `other` has the same model and segments, and the same files of a query log.
    pub fn has_index_of(&self, other: &Self) -> bool {
        self.model == other.model
            && self.shards == other.shards
            && self.query_log == other.query_log
    }

    pub fn has_settings_of(&self, other: &Self) -> bool {
        let checksum = |contents: &Self| Some(contents.settings_file.clone()?.checksum);
        self.settings == other.settings && checksum(self) == checksum(other)
    }
}
