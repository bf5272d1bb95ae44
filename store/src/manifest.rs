//! The file that makes some segments a generation.

use foretype_engine::{Model, Segment};
use serde::{Deserialize, Serialize};

use crate::log::LogManifest;

const FORMAT_VERSION: u32 = 1;

/// One generation of a collection.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Manifest {
    format: u32,
    /// A greater generation is newer.
    pub generation: u64,
    /// The model's checksum.
    pub model: String,
    /// One for each shard.
    pub segments: Vec<SegmentEntry>,
    /// Present if this is a generation of a query log.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub log: Option<LogManifest>,
}

/// What tells one segment from any other.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SegmentEntry {
    /// How many records it holds.
    pub records: u32,
    /// The checksum of its directory, which holds those of its sections.
    pub checksum: String,
}

pub(crate) fn hex(checksum: u64) -> String {
    format!("{checksum:016x}")
}

impl SegmentEntry {
    pub(crate) fn of(segment: &Segment) -> Self {
        Self { records: segment.records(), checksum: hex(segment.checksum()) }
    }
}

impl Manifest {
    pub(crate) fn new(
        generation: u64,
        model: &Model,
        segments: Vec<SegmentEntry>,
        log: Option<LogManifest>,
    ) -> Self {
        Self { format: FORMAT_VERSION, generation, model: hex(model.checksum()), segments, log }
    }

    pub(crate) fn parse(json: &[u8], generation: u64) -> Result<Self, String> {
        #[derive(Deserialize)]
        struct Versioned {
            format: u32,
        }

        let corrupt = |error| format!("it is corrupt: {error}");
        let Versioned { format } = serde_json::from_slice(json).map_err(corrupt)?;
        if format != FORMAT_VERSION {
            return Err(format!(
                "it has format version {format}, and this build reads version {FORMAT_VERSION}"
            ));
        }
        let manifest: Self = serde_json::from_slice(json).map_err(corrupt)?;
        if manifest.generation != generation
            || !(1..=crate::MAX_SHARDS).contains(&manifest.shards())
        {
            return Err(format!(
                "it is corrupt: it names generation {} with {} shards",
                manifest.generation,
                manifest.shards()
            ));
        }
        Ok(manifest)
    }

    /// How many shards the generation has.
    pub fn shards(&self) -> u32 {
        self.segments.len() as u32
    }

    /// How many records it has.
    pub fn records(&self) -> u64 {
        self.segments.iter().map(|segment| u64::from(segment.records)).sum()
    }
}
