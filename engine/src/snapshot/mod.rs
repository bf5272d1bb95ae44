//! A shard's records at one moment: the generation's segment, and small ones for later writes.
//!
//! No segment ever changes. An [`Update`] marks the old record as deleted and puts
//! the new one in a segment of its own, so an id is live in one segment at most.

mod layer;
mod merge;

use std::collections::BTreeMap;
use std::sync::Arc;

pub(crate) use layer::Layer;
pub use merge::{Merge, Merged};
use roaring::RoaringBitmap;

use crate::filter::{Filter, Passing};
use crate::format::{BuildError, SegmentError};
use crate::ids::RecordId;
use crate::record::Update;
use crate::request_error::RequestError;
use crate::segment::Segment;
use crate::settings::Settings;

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

    fn segment_of(&self, record: RecordId) -> (&Segment, RecordId) {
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
        let (segment, record) = self.segment_of(record);
        segment.id(record)
    }

    /// The weight of `record`.
    pub fn weight(&self, record: RecordId) -> f64 {
        let (segment, record) = self.segment_of(record);
        segment.weight(record)
    }

    /// The JSON of `record`.
    pub fn json(&self, record: RecordId) -> Result<String, SegmentError> {
        let (segment, record) = self.segment_of(record);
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

    /// Leaves out the layers of writes that have nothing left, and puts the larger first.
    fn from_layers(mut layers: Vec<Layer>) -> Self {
        let mut of_writes = layers.split_off(1);
        of_writes.retain(|layer| layer.records() > 0);
        of_writes.sort_by_key(|layer| usize::MAX - layer.segment.bytes());
        Self(layers.into_iter().chain(of_writes).collect())
    }

    /// The snapshot after `updates`, which are in order.
    pub fn apply(&self, updates: Vec<Update>) -> Result<Self, BuildError> {
        let mut layers = self.0.to_vec();
        for update in &updates {
            layers.iter_mut().for_each(|layer| layer.delete(update.id()));
        }
        if updates.iter().any(|update| matches!(update, Update::Upsert(_))) {
            let mut all = Vec::new();
            for tiny in layers.extract_if(1.., |layer| layer.tier() == 0) {
                all.extend(tiny.upserts()?);
            }
            all.extend(updates);
            layers.push(layers[0].build_like(all)?);
        }
        Ok(Self::from_layers(layers))
    }

    /// The merges that are due, one for each tier that has several segments.
    pub fn merges(&self) -> Vec<Merge> {
        let mut tiers: BTreeMap<u32, Vec<Layer>> = BTreeMap::new();
        for layer in self.0[1..].iter().filter(|layer| layer.tier() > 0) {
            tiers.entry(layer.tier()).or_default().push(layer.clone());
        }
        tiers.into_values().filter(|layers| layers.len() > 1).map(Merge).collect()
    }

    /// The same records, with the segments that were merged replaced. The merge must be of this
    /// snapshot or an earlier one, and no other of its tier may have come between.
    pub fn with(&self, Merged { sources, mut result }: Merged) -> Self {
        let mut layers = self.0.to_vec();
        for source in &sources {
            let now = layers.iter().position(|layer| layer.is(source)).map(|at| layers.remove(at));
            // A layer is dropped once all of it is deleted.
            let deleted = now.map_or_else(
                || (0..source.segment.records()).collect(),
                |now| (*now.deleted).clone(),
            );
            for record in deleted - &*source.deleted {
                result.delete(source.segment.id(RecordId(record)));
            }
        }
        layers.push(result);
        Self::from_layers(layers)
    }
}
