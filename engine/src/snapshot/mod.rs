//! A shard's records at one moment: the generation's segment, and small ones for later writes.
//!
//! No segment ever changes. An [`Update`](crate::Update) marks the old record as deleted and puts
//! the new one in a segment of its own, so an id is live in one segment at most.

mod delta;

use std::sync::Arc;

pub use delta::{Merge, Merged};
use roaring::RoaringBitmap;

use crate::filter::Passing;
use crate::{Filter, RecordId, RequestError, Score, Segment, SegmentError, Settings};

/// A segment, less its deleted records.
#[derive(Clone)]
pub(crate) struct Layer {
    pub segment: Arc<Segment>,
    pub deleted: Arc<RoaringBitmap>,
}

impl Layer {
    fn of(segment: Arc<Segment>) -> Self {
        Self { segment, deleted: Arc::default() }
    }

    fn find(&self, id: &str) -> Option<RecordId> {
        self.segment.find(id).filter(|record| !self.deleted.contains(record.0))
    }

    fn records(&self) -> u64 {
        u64::from(self.segment.records()) - self.deleted.len()
    }

    /// No record scores more, whatever is typed.
    pub fn best_score(&self) -> Score {
        let index = self.segment.index();
        if index.settings.rules.is_empty() { index.records.best_gain() } else { Score::MAX }
    }
}

/// Some records that can be searched. Cloning is cheap. A record's number holds for one snapshot.
#[derive(Clone)]
pub struct Snapshot(Arc<[Layer]>);

impl From<Arc<Segment>> for Snapshot {
    fn from(segment: Arc<Segment>) -> Self {
        Self([Layer::of(segment)].into())
    }
}

impl Snapshot {
    /// The generation's comes first, and is always there.
    pub(crate) fn layers(&self) -> &[Layer] {
        &self.0
    }

    /// The number of each layer's first record.
    pub(crate) fn firsts(&self) -> impl Iterator<Item = RecordId> {
        self.0.iter().scan(0u32, |next, layer| {
            Some(RecordId(std::mem::replace(next, next.wrapping_add(layer.segment.records()))))
        })
    }

    /// The layer that holds `record`, and its number there.
    pub(crate) fn locate(&self, mut record: RecordId) -> (usize, RecordId) {
        let mut layer = 0;
        while layer + 1 < self.0.len() && record.0 >= self.0[layer].segment.records() {
            record.0 -= self.0[layer].segment.records();
            layer += 1;
        }
        (layer, record)
    }

    fn holder(&self, record: RecordId) -> (&Segment, RecordId) {
        let (layer, record) = self.locate(record);
        (&self.0[layer].segment, record)
    }

    /// The generation's segment, which has no later write in it.
    pub fn base(&self) -> &Arc<Segment> {
        &self.0[0].segment
    }

    /// The settings of the collection.
    pub fn settings(&self) -> &Settings {
        self.base().settings()
    }

    /// How many records there are.
    pub fn records(&self) -> u64 {
        self.0.iter().map(Layer::records).sum()
    }

    /// The size of all its segments.
    pub fn bytes(&self) -> usize {
        self.0.iter().map(|layer| layer.segment.bytes()).sum()
    }

    /// The id of `record`.
    pub fn id(&self, record: RecordId) -> &str {
        let (segment, record) = self.holder(record);
        segment.id(record)
    }

    /// The weight of `record`.
    pub fn weight(&self, record: RecordId) -> f64 {
        let (segment, record) = self.holder(record);
        segment.weight(record)
    }

    /// The JSON of `record`.
    pub fn json(&self, record: RecordId) -> Result<String, SegmentError> {
        let (segment, record) = self.holder(record);
        segment.json(record)
    }

    /// The record with this id.
    pub fn find(&self, id: &str) -> Option<RecordId> {
        self.0
            .iter()
            .zip(self.firsts())
            .find_map(|(layer, first)| Some(RecordId(first.0 + layer.find(id)?.0)))
    }

    /// The first `count` records whose ids are greater than `id`, in the order of those.
    pub fn after(&self, id: &str, count: usize) -> Vec<RecordId> {
        let mut records = Vec::new();
        for (Layer { segment, deleted }, first) in self.0.iter().zip(self.firsts()) {
            let live =
                segment.index().records.after(id).filter(|record| !deleted.contains(record.0));
            records.extend(live.take(count).map(|record| RecordId(first.0 + record.0)));
        }
        records.sort_by_key(|&record| self.id(record));
        records.truncate(count);
        records
    }

    /// Only the records that pass `filter`.
    pub fn passing(&self, filter: &Filter) -> Result<Self, RequestError> {
        filter.check()?;
        let failing = Filter::Not(Box::new(filter.clone()));
        let narrow = |Layer { segment, deleted }: &Layer| {
            let mut failed = Passing::default();
            failed.advance(&failing, segment.index(), &mut || false)?;
            let deleted =
                failed.records().map_or_else(RoaringBitmap::new, |failed| failed | &**deleted);
            Ok(Layer { segment: segment.clone(), deleted: Arc::new(deleted) })
        };
        self.0.iter().map(narrow).collect::<Result<_, _>>().map(Self)
    }
}
