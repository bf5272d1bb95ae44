//! Looks up a generation's records by id, and opens no more of its files than that needs. Every method
//! blocks.

use std::sync::Arc;

use foretype_engine::{IdIndex, Model, Placement, RecordId, Segment};
use roaring::RoaringBitmap;

use crate::Store;
use crate::error::StoreError;
use crate::manifest::{Contents, StoredSegment};

/// The records of a generation, less those that have been deleted from this view of it.
pub(crate) struct StoredRecords<'a> {
    store: &'a Store,
    contents: &'a Contents,
    placement: Placement,
    model: Option<Arc<Model>>,
    /// The segments of each shard that has been opened.
    shards: Vec<Option<Vec<OpenSegment>>>,
}

pub(crate) struct OpenSegment {
    pub stored: StoredSegment,
    pub deleted: RoaringBitmap,
    /// Whether more records are deleted than `stored` says.
    pub has_new_deletions: bool,
    ids: IdIndex,
    /// Present once a record has been read.
    segment: Option<Segment>,
}

/// Where a live record is.
#[derive(Clone, Copy)]
pub(crate) struct Address {
    shard: usize,
    /// The segment's index in its shard, from the oldest.
    pub segment: usize,
    record: RecordId,
}

impl OpenSegment {
    fn open(store: &Store, stored: &StoredSegment) -> Result<Self, StoreError> {
        let ids = IdIndex::of(store.mapped(stored.ids.as_ref().unwrap_or(&stored.file))?)?;
        let deleted = store.deleted(stored, ids.records())?;
        Ok(Self { stored: stored.clone(), deleted, has_new_deletions: false, ids, segment: None })
    }

    pub fn live_records(&self) -> u64 {
        u64::from(self.ids.records()) - self.deleted.len()
    }
}

impl<'a> StoredRecords<'a> {
    pub fn new(store: &'a Store, contents: &'a Contents) -> Self {
        let shards = contents.shards.iter().map(|_| None).collect();
        Self { store, contents, placement: contents.placement(), model: None, shards }
    }

    /// Whether any record has been looked for in a `shard`.
    pub fn is_open(&self, shard: usize) -> bool {
        self.shards[shard].is_some()
    }

    /// The segments of a `shard`, oldest first.
    pub fn segments(&mut self, shard: usize) -> Result<&mut Vec<OpenSegment>, StoreError> {
        match &mut self.shards[shard] {
            Some(segments) => Ok(segments),
            unopened => {
                let stored = self.contents.shards[shard].iter();
                let opened = stored.map(|stored| OpenSegment::open(self.store, stored));
                Ok(unopened.insert(opened.collect::<Result<_, _>>()?))
            }
        }
    }

    fn find(&mut self, id: &str) -> Result<Option<Address>, StoreError> {
        for shard in self.placement.shards_with(id).map(|shard| shard as usize) {
            for (segment, open) in self.segments(shard)?.iter().enumerate() {
                if let Some(record) = open.ids.find(id)
                    && !open.deleted.contains(record.0)
                {
                    return Ok(Some(Address { shard, segment, record }));
                }
            }
        }
        Ok(None)
    }

    /// Deletes the record with this `id`, if there is one, and returns where it was.
    pub fn delete(&mut self, id: &str) -> Result<Option<Address>, StoreError> {
        let Some(address) = self.find(id)? else { return Ok(None) };
        let open = &mut self.segments(address.shard)?[address.segment];
        open.deleted.insert(address.record.0);
        open.has_new_deletions = true;
        Ok(Some(address))
    }

    /// The record with this `id`.
    pub fn json(&mut self, id: &str) -> Result<Option<String>, StoreError> {
        let Some(address) = self.find(id)? else { return Ok(None) };
        let store = self.store;
        let model = match &self.model {
            Some(model) => model.clone(),
            None => self.model.insert(store.model_as_built(&self.contents.model)?).clone(),
        };
        let open = &mut self.segments(address.shard)?[address.segment];
        let segment = match &mut open.segment {
            Some(segment) => segment,
            unread => unread.insert(Segment::of(store.mapped(&open.stored.file)?, model)?),
        };
        Ok(Some(segment.json(address.record)?))
    }
}
