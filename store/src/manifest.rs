//! The file that makes some segments a generation.

use std::time::{SystemTime, UNIX_EPOCH};

use foretype_engine::Settings;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use xxhash_rust::xxh3::xxh3_64;

use crate::StoreError;
use crate::query_log::QueryLogManifest;
use crate::write_log::LogId;

const FORMAT_VERSION: u32 = 1;

/// One generation of a series.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Manifest {
    /// A greater generation is newer.
    pub generation: u64,
    /// Why it was made.
    pub cause: Cause,
    /// When, in Unix seconds.
    pub published: u64,
    /// The write log that goes on from it. A series keeps its log until it is dropped.
    pub log: LogId,
    /// It holds the writes up to this one.
    pub version: u64,
    /// The latest generation that was not made by compaction.
    pub(crate) origin: u64,
    /// The generation before that one, and until when it is kept.
    pub(crate) undo: Option<(u64, u64)>,
    /// Absent if this marks the series as dropped.
    pub(crate) contents: Option<Contents>,
}

/// Why a generation was made.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Cause {
    /// The collection was created empty.
    Create,
    /// Its contents were replaced.
    Replace,
    /// Its settings or its shards were changed, or a file was merged into its query log.
    Change,
    /// An earlier generation was brought back.
    Rollback,
    /// Writes were folded into it.
    Compaction,
    /// It was dropped.
    Drop,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Contents {
    pub records: u64,
    pub settings: Settings,
    pub model: StoredFile,
    /// One for each shard.
    pub segments: Vec<StoredFile>,
    pub query_log: Option<QueryLogManifest>,
}

/// A file, which several generations may share.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct StoredFile {
    pub path: String,
    pub bytes: u64,
    /// The XXH3 hash of all of it, in hexadecimal.
    pub checksum: String,
}

#[derive(Serialize, Deserialize)]
struct Envelope<'a> {
    format: u32,
    checksum: String,
    #[serde(borrow)]
    manifest: &'a RawValue,
}

pub(crate) fn hex(checksum: u64) -> String {
    format!("{checksum:016x}")
}

pub(crate) fn unix_millis() -> u64 {
    SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |since| since.as_millis() as u64)
}

impl Contents {
    pub fn files_mut(&mut self) -> impl Iterator<Item = &mut StoredFile> {
        let of_queries = self.query_log.iter_mut().flat_map(QueryLogManifest::files_mut);
        [&mut self.model].into_iter().chain(&mut self.segments).chain(of_queries)
    }
}

impl Manifest {
    pub(crate) fn encode(&self) -> serde_json::Result<Vec<u8>> {
        let manifest = &RawValue::from_string(serde_json::to_string_pretty(self)?)?;
        let checksum = hex(xxh3_64(manifest.get().as_bytes()));
        serde_json::to_vec(&Envelope { format: FORMAT_VERSION, checksum, manifest })
    }

    /// Reads the manifest of `generation`, from the file called `name`.
    pub(crate) fn decode(json: &[u8], generation: u64, name: &str) -> Result<Self, StoreError> {
        #[derive(Deserialize)]
        struct Versioned {
            format: u32,
        }

        let corrupt = |error| StoreError::corrupt(name, error);
        let Versioned { format } = serde_json::from_slice(json).map_err(corrupt)?;
        StoreError::check_format(name, format, FORMAT_VERSION)?;
        let Envelope { checksum, manifest, .. } = serde_json::from_slice(json).map_err(corrupt)?;
        if checksum != hex(xxh3_64(manifest.get().as_bytes())) {
            return Err(StoreError::corrupt(name, "its checksum is wrong"));
        }
        let manifest: Self = serde_json::from_str(manifest.get()).map_err(corrupt)?;
        if manifest.generation != generation {
            return Err(StoreError::corrupt(
                name,
                format!("it is of generation {}", manifest.generation),
            ));
        }
        Ok(manifest)
    }

    pub(crate) fn contents(&self) -> Result<&Contents, StoreError> {
        self.contents.as_ref().ok_or(StoreError::Dropped)
    }

    pub(crate) fn files(&self) -> Vec<StoredFile> {
        self.contents
            .clone()
            .iter_mut()
            .flat_map(Contents::files_mut)
            .map(|file| file.clone())
            .collect()
    }

    /// The settings that the generation was built with.
    pub fn settings(&self) -> Option<&Settings> {
        self.contents.as_ref().map(|contents| &contents.settings)
    }

    /// How many shards it has.
    pub fn shards(&self) -> u32 {
        self.contents.as_ref().map_or(0, |contents| contents.segments.len() as u32)
    }

    /// How many records it has, not counting later writes.
    pub fn records(&self) -> u64 {
        self.contents.as_ref().map_or(0, |contents| contents.records)
    }
}
