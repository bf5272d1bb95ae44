//! One segment of a snapshot, with the tombstones of the records that later writes removed from it.

use std::io;
use std::sync::Arc;

use roaring::RoaringBitmap;

use crate::corpus::Corpus;
use crate::format::BuildError;
use crate::ids::RecordId;
use crate::record::Update;
use crate::score::Score;
use crate::segment::Segment;

/// A segment of fewer bytes than this takes about a millisecond to build.
const TINY_BYTES: usize = 64 << 10;
/// Each tier's segments are this many times larger than those of the one before.
const TIER_RATIO: usize = 8;

/// A segment, less its deleted records.
#[derive(Clone)]
pub(crate) struct Layer {
    pub segment: Arc<Segment>,
    /// The tombstones: the numbers of the segment's records that are no longer live.
    pub deleted: Arc<RoaringBitmap>,
    /// The segment is one of the generation's, which only a compaction merges.
    pub is_stored: bool,
}

impl Layer {
    pub(super) fn of(segment: Arc<Segment>) -> Self {
        Self { segment, deleted: Arc::default(), is_stored: false }
    }

    pub(super) fn find(&self, id: &str) -> Option<RecordId> {
        self.segment.find(id).filter(|record| !self.deleted.contains(record.0))
    }

    pub(super) fn records(&self) -> u64 {
        u64::from(self.segment.records()) - self.deleted.len()
    }

    /// An upper bound on the score of any record, whatever is typed. A rule can pin a record above
    /// every gain, so there is no useful bound in a collection with rules.
    pub fn best_score(&self) -> Score {
        let index = self.segment.index();
        if index.settings.rules.is_empty() { index.records.best_gain() } else { Score::MAX }
    }

    /// The layer's size tier. Tiny segments are tier 0.
    pub(super) fn tier(&self) -> u32 {
        (self.segment.bytes() / TINY_BYTES).checked_ilog(TIER_RATIO).map_or(0, |tier| tier + 1)
    }

    pub(super) fn is(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.segment, &other.segment)
    }

    pub(super) fn delete(&mut self, id: &str) {
        if let Some(record) = self.find(id) {
            Arc::make_mut(&mut self.deleted).insert(record.0);
        }
    }

    /// The live records, as the updates that would add them.
    pub(super) fn upserts(&self) -> Result<Vec<Update>, BuildError> {
        let live = (0..self.segment.records()).filter(|&record| !self.deleted.contains(record));
        let records = live.map(|record| self.segment.record(RecordId(record)).map(Update::Upsert));
        Ok(records.collect::<Result<_, _>>().map_err(io::Error::other)?)
    }

    /// The layer of the records that `updates` leave, with the same model as this one.
    pub(super) fn build_like(&self, updates: Vec<Update>) -> Result<Self, BuildError> {
        Segment::build_shard(&Corpus::after(updates), self.segment.model().clone())
            .map(Arc::new)
            .map(Self::of)
    }
}
