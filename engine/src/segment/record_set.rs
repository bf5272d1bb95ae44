//! A fixed set of records that searches test again and again, such as those that pass a filter.

use roaring::RoaringBitmap;

use super::bitmap::RecordBitmap;
use crate::ids::RecordId;

/// A set that sessions share has a bitmap if it holds at least one record in this many. The bitmap then
/// takes at most 128 bytes for each member, and a search seldom tests a set that is sparser.
const SHARED_BITMAP_FROM_ONE_IN: u64 = 1024;

#[derive(Default)]
pub(crate) struct RecordSet {
    members: RoaringBitmap,
    len: u64,
    /// The same records, in the form that is quickest to test.
    bitmap: Option<RecordBitmap>,
}

impl RecordSet {
    /// One session's set of some `members`, in a segment of so many `records`.
    pub fn new(members: RoaringBitmap, records: u32) -> Self {
        let len = members.len();
        let bitmap =
            RecordBitmap::suits(len as usize, records).then(|| bitmap_of(&members, records));
        Self { members, len, bitmap }
    }

    /// The same for a set that sessions may share.
    pub fn shared(members: RoaringBitmap, records: u32) -> Self {
        let len = members.len();
        let has_bitmap = len * SHARED_BITMAP_FROM_ONE_IN >= records.into();
        let bitmap = has_bitmap.then(|| bitmap_of(&members, records));
        Self { members, len, bitmap }
    }

    pub fn len(&self) -> u64 {
        self.len
    }

    pub fn members(&self) -> &RoaringBitmap {
        &self.members
    }

    /// The plain bitmap, unless the set is too sparse to have one.
    pub fn bitmap(&self) -> Option<&RecordBitmap> {
        self.bitmap.as_ref()
    }

    #[inline]
    pub fn contains(&self, record: RecordId) -> bool {
        match &self.bitmap {
            Some(bitmap) => bitmap.contains(record),
            None => self.members.contains(record.0),
        }
    }

    /// Removes from `others` the records that are not in this set.
    pub fn narrow(&self, others: &mut RecordBitmap) {
        if let Some(bitmap) = &self.bitmap {
            return others.intersect_with(bitmap);
        }
        let members = self.members.iter().map(RecordId);
        let shared: Vec<_> = members.filter(|&record| others.contains(record)).collect();
        others.truncate(RecordId::FIRST);
        for record in shared {
            others.set(record, true);
        }
    }

    pub fn bytes(&self) -> usize {
        self.members.serialized_size() + self.bitmap.as_ref().map_or(0, RecordBitmap::bytes)
    }
}

/// Sets the bits of the `members` among so many `records`, or clears those of the others if they are fewer.
fn bitmap_of(members: &RoaringBitmap, records: u32) -> RecordBitmap {
    if 2 * members.len() <= records.into() {
        return RecordBitmap::of(members.iter().map(RecordId), records);
    }
    let mut others = RoaringBitmap::new();
    others.insert_range(0..records);
    others -= members;
    let mut bitmap = RecordBitmap::full(records);
    for record in others {
        bitmap.set(RecordId(record), false);
    }
    bitmap
}

impl From<RecordBitmap> for RecordSet {
    fn from(bitmap: RecordBitmap) -> Self {
        let members = bitmap.to_roaring();
        Self { len: members.len(), members, bitmap: Some(bitmap) }
    }
}
