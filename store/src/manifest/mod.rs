//! The file that makes some segments a generation.

mod contents;
pub(crate) mod query_log;
pub(crate) mod stored_file;
pub(crate) mod watermark;

use foretype_engine::{Placement, Settings};
use serde::{Deserialize, Serialize};

pub(crate) use self::contents::{Contents, StoredSegment};
use self::stored_file::StoredFile;
use crate::envelope;
use crate::error::StoreError;
use crate::write_log::LogId;

/// One generation of a series. A manifest with no contents is a *tombstone*, which marks the series
/// as dropped.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Manifest {
    /// The series that it belongs to, which its path gives.
    #[serde(skip)]
    pub series: String,
    /// Each generation's number is one more than that of the one before.
    pub generation: u64,
    /// Why it was made.
    pub cause: Cause,
    /// When, in Unix seconds.
    pub published: u64,
    /// The write log that goes on from it. A series keeps its log until it is dropped or salvaged.
    pub log: LogId,
    /// It holds the writes up to this one.
    pub version: u64,
    /// The latest generation that was not made by compaction.
    pub(crate) origin: u64,
    /// When the change that made `origin` was asked for.
    #[serde(default)]
    pub(crate) origin_began: Moment,
    /// The generation before `origin`, and the Unix time until which it is kept.
    pub(crate) undo: Option<(u64, u64)>,
    /// Every generation from this one on is kept, and a build that began before it can no longer be
    /// published. Garbage collection rests on this: see `publishing`.
    #[serde(default)]
    pub(crate) floor: u64,
    /// The generation of the latest tombstone of the collection's records, or 0 if there is none.
    /// For a query log, that is as of its own creation: a later tombstone of the records ends it too.
    /// The first release did not write this.
    #[serde(default)]
    pub(crate) dropped_at: Option<u64>,
    pub(crate) contents: Option<Contents>,
}

/// When a change to a series began. The clock comes last, since machines disagree about it: it orders
/// only changes between which nothing happened to the series.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Moment {
    /// The latest write then.
    pub version: u64,
    /// The newest generation then.
    pub generation: u64,
    pub unix_millis: u64,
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
    /// Its write log was damaged, and what was intact moved to a new one.
    Salvage,
    /// It was dropped.
    Drop,
}

impl Manifest {
    /// Reads the manifest of one `generation` of a `series`, from the file called `name`.
    pub(crate) fn decode(
        json: &[u8],
        series: &str,
        generation: u64,
        name: &str,
    ) -> Result<Self, StoreError> {
        let manifest: Self = envelope::decode(json, name)?;
        if manifest.generation != generation {
            let problem = format!("it is of generation {}", manifest.generation);
            return Err(StoreError::corrupt(name, problem));
        }
        Ok(Self { series: series.into(), ..manifest })
    }

    pub(crate) fn is_tombstone(&self) -> bool {
        self.contents.is_none()
    }

    /// Whether another `generation` is kept at the Unix time `now`, if this one is the newest.
    pub(crate) fn keeps(&self, generation: u64, now: u64) -> bool {
        generation >= self.floor || self.keeps_for_rollback(generation, now)
    }

    pub(crate) fn keeps_for_rollback(&self, generation: u64, now: u64) -> bool {
        self.undo.is_some_and(|(undo, until)| undo == generation && now < until)
    }

    /// Whether this is a later generation of the same collection as `earlier`, and not of one that
    /// was made anew under its name.
    pub fn descends_from(&self, earlier: &Self) -> bool {
        let is_next = self.generation == earlier.generation + 1;
        self.log == earlier.log || (is_next && self.cause == Cause::Salvage)
    }

    pub(crate) fn contents(&self) -> Result<&Contents, StoreError> {
        self.contents.as_ref().ok_or(StoreError::Dropped)
    }

    pub(crate) fn files(&self) -> Vec<StoredFile> {
        self.contents.iter().flat_map(Contents::files).cloned().collect()
    }

    /// Whether this generation has the very segments of `earlier` and the same writes to follow, as
    /// after a change to settings that only searches read.
    pub fn has_records_of(&self, earlier: &Self) -> bool {
        let contents = self.contents.as_ref().zip(earlier.contents.as_ref());
        self.log == earlier.log
            && self.version == earlier.version
            && contents.is_some_and(|(own, earlier)| own.has_index_of(earlier))
    }

    /// Which shard holds each record.
    pub fn placement(&self) -> Placement {
        self.contents.as_ref().map_or(Placement::by_id(0), Contents::placement)
    }

    /// The settings, which may lack their synonyms, phrases and rules.
    /// [`Store::settings`](crate::Store::settings) gives them whole.
    pub fn brief_settings(&self) -> Option<&Settings> {
        self.contents.as_ref().map(|contents| &contents.settings)
    }

    /// How many shards it has.
    pub fn shards(&self) -> u32 {
        self.contents.as_ref().map_or(0, |contents| contents.shards.len() as u32)
    }

    /// How many records it has, not counting later writes.
    pub fn records(&self) -> u64 {
        self.contents.as_ref().map_or(0, |contents| contents.records)
    }
}
