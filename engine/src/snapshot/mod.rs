//! A shard's records at one moment: the generation's segments, and small ones for later writes.
//!
//! This is a log-structured merge tree, much as in Lucene. No segment ever changes. An [`Update`]
//! leaves a tombstone for the old record and puts the new one in a later segment, so an id is live
//! in one segment at most. Replacing record 7, for example, adds 7 to the first layer's deleted
//! records and adds a layer of one record.

mod layer;
mod merge;

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::sync::Arc;

pub(crate) use layer::Layer;
pub use merge::{Merge, Merged};
use roaring::RoaringBitmap;

use crate::filter::{Filter, Passing};
use crate::format::{BuildError, SegmentError};
use crate::ids::RecordId;
use crate::model::Model;
use crate::record::Update;
use crate::request_error::RequestError;
use crate::segment::Segment;
use crate::settings::Settings;

/// Some records that can be searched. Cloning is cheap. A record's number holds for one snapshot.
///
/// ```
/// use std::sync::Arc;
/// use foretype_engine::{Record, Segment, Settings, Snapshot, Update};
///
/// let settings = Settings::searching(["title"]);
/// let oak = Record::parse(r#"{"id": "oak", "title": "Oak Table"}"#, &settings)?;
/// let ash = Record::parse(r#"{"id": "ash", "title": "Ash Chair"}"#, &settings)?;
///
/// let before = Snapshot::from(Arc::new(Segment::build(vec![oak], &settings)?));
/// let after = before.apply(vec![Update::Delete("oak".into()), Update::Upsert(ash)])?;
/// assert!(after.find("ash").is_some() && after.find("oak").is_none());
/// assert!(before.find("oak").is_some());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct Snapshot {
    layers: Arc<[Layer]>,
}

impl From<Arc<Segment>> for Snapshot {
    fn from(segment: Arc<Segment>) -> Self {
        Self { layers: [Layer { is_stored: true, ..Layer::of(segment) }].into() }
    }
}

impl Snapshot {
    /// The snapshot of a generation's `segments`, each with the numbers of its deleted records. There
    /// is none without a segment.
    pub fn of_stored(segments: Vec<(Segment, RoaringBitmap)>) -> Option<Self> {
        let layer = |(segment, deleted)| Layer {
            segment: Arc::new(segment),
            deleted: Arc::new(deleted),
            is_stored: true,
        };
        let layers: Vec<_> = segments.into_iter().map(layer).collect();
        (!layers.is_empty()).then(|| Self::from_layers(layers))
    }

    /// The same records under another `model`, which differs only in the settings that searches read.
    pub fn with_model(&self, model: &Arc<Model>) -> Result<Self, SegmentError> {
        let under_model = |layer: &Layer| {
            let segment = Arc::new(layer.segment.with_model(model.clone())?);
            Ok(Layer { segment, ..layer.clone() })
        };
        Ok(Self { layers: self.layers.iter().map(under_model).collect::<Result<_, _>>()? })
    }

    /// The layers. The generation's first segment comes first, and is always there.
    pub(crate) fn layers(&self) -> &[Layer] {
        &self.layers
    }

    /// The number of each layer's first record.
    pub(crate) fn firsts(&self) -> impl Iterator<Item = RecordId> {
        let mut next = 0u32;
        self.layers.iter().map(move |layer| {
            let first = RecordId(next);
            next = next.wrapping_add(layer.segment.records());
            first
        })
    }

    /// The layer that holds `record`, and its number there.
    pub(crate) fn locate(&self, mut record: RecordId) -> (usize, RecordId) {
        let mut layer = 0;
        while layer + 1 < self.layers.len() && record.0 >= self.layers[layer].segment.records() {
            record.0 -= self.layers[layer].segment.records();
            layer += 1;
        }
        (layer, record)
    }

    fn segment_of(&self, record: RecordId) -> (&Segment, RecordId) {
        let (layer, record) = self.locate(record);
        (&self.layers[layer].segment, record)
    }

    /// The generation's first segment, which is its oldest.
    pub fn base(&self) -> &Arc<Segment> {
        &self.layers[0].segment
    }

    /// All the segments, each with how many of its records are deleted.
    pub fn segments(&self) -> impl Iterator<Item = (&Segment, u64)> {
        self.layers.iter().map(|layer| (&*layer.segment, layer.deleted.len()))
    }

    /// The settings of the collection.
    pub fn settings(&self) -> &Settings {
        self.base().settings()
    }

    /// How many records there are.
    pub fn records(&self) -> u64 {
        self.layers.iter().map(Layer::records).sum()
    }

    /// The size of all its segments.
    pub fn bytes(&self) -> usize {
        self.layers.iter().map(|layer| layer.segment.bytes()).sum()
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
        self.layers
            .iter()
            .zip(self.firsts())
            .find_map(|(layer, first)| Some(RecordId(first.0 + layer.find(id)?.0)))
    }

    /// The first `count` records whose ids are greater than `id`, in the order of those.
    pub fn after(&self, id: &str, count: usize) -> Vec<RecordId> {
        let mut records = Vec::new();
        for (Layer { segment, deleted, .. }, first) in self.layers.iter().zip(self.firsts()) {
            let live =
                segment.index().records.after(id).filter(|record| !deleted.contains(record.0));
            records.extend(live.take(count).map(|record| RecordId(first.0 + record.0)));
        }
        records.sort_by_key(|&record| self.id(record));
        records.truncate(count);
        records
    }

    /// The same snapshot with only the records that pass `filter`. The others count as deleted.
    pub fn passing(&self, filter: &Filter) -> Result<Self, RequestError> {
        filter.check()?;
        let failing = Filter::Not(Box::new(filter.clone()));
        let narrow = |layer @ Layer { segment, deleted, .. }: &Layer| {
            let mut failed = Passing::default();
            failed.advance(&failing, segment.index(), &mut || false)?;
            let deleted = failed
                .records()
                .map_or_else(RoaringBitmap::new, |failed| failed.members() | &**deleted);
            Ok(Layer { deleted: Arc::new(deleted), ..layer.clone() })
        };
        Ok(Self { layers: self.layers.iter().map(narrow).collect::<Result<_, _>>()? })
    }

    /// Leaves out the later layers that have nothing left, and puts the larger first.
    fn from_layers(mut layers: Vec<Layer>) -> Self {
        let mut later = layers.split_off(1);
        later.retain(|layer| layer.records() > 0);
        later.sort_by_key(|layer| Reverse(layer.segment.bytes()));
        Self { layers: layers.into_iter().chain(later).collect() }
    }

    /// The snapshot after `updates`, which are in order.
    pub fn apply(&self, updates: Vec<Update>) -> Result<Self, BuildError> {
        let mut layers = self.layers.to_vec();
        for update in &updates {
            for layer in &mut layers {
                layer.delete(update.id());
            }
        }
        if updates.iter().any(|update| matches!(update, Update::Upsert(_))) {
            // The tiny segments are built again as one, together with the new records.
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
        for layer in self.layers.iter().filter(|layer| !layer.is_stored && layer.tier() > 0) {
            tiers.entry(layer.tier()).or_default().push(layer.clone());
        }
        tiers
            .into_values()
            .filter(|layers| layers.len() > 1)
            .map(|sources| Merge { sources })
            .collect()
    }

    /// The same records, with the segments that were merged replaced. The merge must be of this
    /// snapshot or an earlier one, and no other of its tier may have come between.
    pub fn with(&self, Merged { sources, mut result }: Merged) -> Self {
        let mut layers = self.layers.to_vec();
        for source in &sources {
            let deleted = match layers.iter().position(|layer| layer.is(source)) {
                Some(at) => (*layers.remove(at).deleted).clone(),
                // A layer is dropped once all of it is deleted.
                None => (0..source.segment.records()).collect(),
            };
            // Records that were deleted while the merge ran are still live in its result.
            for record in deleted - &*source.deleted {
                result.delete(source.segment.id(RecordId(record)));
            }
        }
        layers.push(result);
        Self::from_layers(layers)
    }
}
