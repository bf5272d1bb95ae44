//! What one build has to do, wherever it is done.

use std::sync::Arc;

use foretype_engine::{Corpus, Model, Placement, Record, RecordId, Segment, Settings};
use rayon::prelude::*;
use roaring::RoaringBitmap;
use serde::{Deserialize, Serialize};

use super::spool::Spool;
use crate::Store;
use crate::error::StoreError;
use crate::manifest::StoredSegment;
use crate::manifest::stored_file::StoredFile;

/// How many records are decoded in parallel before they are passed on, perhaps to be spilled to disk.
const RECORDS_AT_ONCE: u32 = 1 << 16;

/// Builds at most one new segment for each shard, and a model unless there is one to keep.
pub(crate) struct Work {
    pub recipe: Recipe,
    pub placement: Placement,
    /// The new records, by their ids.
    pub spool: Spool,
    pub earlier: Option<Earlier>,
}

/// How records become files.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Recipe {
    /// Only the settings that are [for building](Settings::for_building).
    pub settings: Settings,
    /// The records were accepted under other settings, and must fit these too.
    pub must_check: bool,
}

/// What a build takes from an earlier generation. None of its records has the id of a new one.
pub(crate) struct Earlier {
    /// The generation's store, which is not the build's own if that makes a copy.
    pub source: Store,
    pub placement: Placement,
    pub model: StoredFile,
    /// For each of the generation's shards, the segments whose live records are built again.
    pub merged: Vec<Vec<MergedSegment>>,
    /// Whether the build keeps the model. If it does not, it keeps no segment either.
    pub keeps_model: bool,
    /// For each of the generation's shards, whether it keeps any segment as it is.
    pub keeps_segments: Vec<bool>,
}

pub(crate) struct MergedSegment {
    pub file: StoredFile,
    pub deleted: RoaringBitmap,
}

/// What a build has made.
pub(crate) struct Built {
    /// Absent if the earlier generation's model is kept.
    pub model: Option<StoredFile>,
    /// The new segment of each shard. A shard has none only if it keeps others and has no new record.
    pub segments: Vec<Option<BuiltSegment>>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct BuiltSegment {
    pub stored: StoredSegment,
    pub records: u64,
}

impl Work {
    /// About how much there is to read.
    pub fn bytes(&self) -> u64 {
        let merged = self.earlier.iter().flat_map(|earlier| earlier.merged.iter().flatten());
        self.spool.total_bytes() as u64 + merged.map(|segment| segment.file.bytes).sum::<u64>()
    }
}

impl Earlier {
    /// The model, if the build keeps it.
    pub fn kept_model(&self) -> Option<&StoredFile> {
        self.keeps_model.then_some(&self.model)
    }

    pub fn keeps_segment_of(&self, shard: usize) -> bool {
        self.keeps_model && self.keeps_segments[shard]
    }
}

impl Recipe {
    /// Gives `take` the live records of a `merged` segment in `source`, some at a time.
    pub fn read(
        &self,
        source: &Store,
        merged: &MergedSegment,
        model: &Arc<Model>,
        mut take: impl FnMut(Vec<Record>) -> Result<(), StoreError>,
    ) -> Result<(), StoreError> {
        // The file is checked even if it has been before, since any damage would get a new checksum.
        let segment =
            source.open_file(&merged.file, |path| Ok(Segment::open(path, model.clone())?))?;
        let read = |record| {
            let record = segment.record(RecordId(record))?;
            if !self.must_check {
                return Ok(record);
            }
            // A record that does not fit the new settings is reported by `check`.
            let (reparsed, _) = Record::accepted(record.id(), record.json(), &self.settings);
            Ok(reparsed)
        };
        for first in (0..segment.records()).step_by(RECORDS_AT_ONCE as usize) {
            let some = first..segment.records().min(first.saturating_add(RECORDS_AT_ONCE));
            let live = some.into_par_iter().filter(|&record| !merged.deleted.contains(record));
            take(live.map(read).collect::<Result<_, StoreError>>()?)?;
        }
        Ok(())
    }

    /// Fails if a record that must be checked does not fit the settings.
    pub fn check(&self, corpus: &Corpus) -> Result<(), StoreError> {
        let fault = |record: &Record| {
            let (_, fault) = Record::accepted(record.id(), record.json(), &self.settings);
            let cause = fault?;
            let which = format!("the record with id {:?}", record.id());
            Some(StoreError::Record { which, cause })
        };
        let suspects = if self.must_check { corpus.records() } else { &[] };
        suspects.par_iter().find_map_first(fault).map_or(Ok(()), Err)
    }
}
