//! Takes writes into a snapshot, and keeps the segments that they make few.
//!
//! The newest segment is built again with each write for as long as it is tiny. The others fall
//! into tiers by size, and two of one tier are merged. Merging takes long, so it works on a copy
//! while writes go on, and what they deleted meanwhile is deleted from its result too.

use std::collections::BTreeMap;
use std::io;
use std::sync::Arc;

use super::{Layer, Snapshot};
use crate::{BuildError, Corpus, RecordId, Segment, Update};

/// A segment of fewer bytes than this takes about a millisecond to build.
const TINY_BYTES: usize = 64 << 10;
/// Each tier's segments are this many times larger than those of the one before.
const TIER_RATIO: usize = 8;

impl Layer {
    /// The tiny segments are tier 0.
    fn tier(&self) -> u32 {
        (self.segment.bytes() / TINY_BYTES).checked_ilog(TIER_RATIO).map_or(0, |tier| tier + 1)
    }

    fn is(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.segment, &other.segment)
    }

    fn delete(&mut self, id: &str) {
        if let Some(record) = self.find(id) {
            Arc::make_mut(&mut self.deleted).insert(record.0);
        }
    }

    fn upserts(&self) -> Result<Vec<Update>, BuildError> {
        let live = (0..self.segment.records()).filter(|&record| !self.deleted.contains(record));
        let records = live.map(|record| self.segment.record(RecordId(record)).map(Update::Upsert));
        Ok(records.collect::<Result<_, _>>().map_err(io::Error::other)?)
    }

    /// The layer of the records that `updates` leave, with the same model as this one.
    fn build_like(&self, updates: Vec<Update>) -> Result<Self, BuildError> {
        Segment::build_shard(&Corpus::after(updates), self.segment.model().clone())
            .map(Arc::new)
            .map(Self::of)
    }
}

impl Snapshot {
    /// Leaves out the layers of writes that have nothing left, and puts the larger first.
    fn tidy(mut layers: Vec<Layer>) -> Self {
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
        Ok(Self::tidy(layers))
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
        Self::tidy(layers)
    }
}

/// Some segments that should be one.
pub struct Merge(Vec<Layer>);

/// The result of a [`Merge`], for [`Snapshot::with`].
pub struct Merged {
    sources: Vec<Layer>,
    result: Layer,
}

impl Merge {
    /// Tells merges apart that may run at the same time.
    pub fn tier(&self) -> u32 {
        self.0[0].tier()
    }

    /// Builds the merged segment.
    pub fn run(self) -> Result<Merged, BuildError> {
        let upserts = self.0.iter().map(Layer::upserts).collect::<Result<Vec<_>, _>>()?;
        let result = self.0[0].build_like(upserts.into_iter().flatten().collect())?;
        Ok(Merged { sources: self.0, result })
    }
}
