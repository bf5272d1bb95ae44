//! The bitmaps of a segment's largest sets of records, which all its sessions share.
//!
//! A prefix such as `s` may have a million postings, and a group may have as many records. Adding
//! those to a bitmap one by one takes a millisecond, where combining two bitmaps takes microseconds. So
//! the first search that needs such a set makes its bitmap, and later searches find it here.

use std::sync::Arc;

use lru::LruCache;
use parking_lot::Mutex;

use super::bitmap::RecordBitmap;
use super::columns::Column;
use super::index::Index;
use crate::format::Packed;
use crate::ids::RecordId;

/// The bitmaps take at most so many bytes for each posting of the segment's terms.
const BYTES_FOR_A_POSTING: usize = 1;
/// A set is large if it has at least one record in this many. Its bitmap then takes a fraction of the
/// time to apply that its lists do.
const LARGE_FROM_ONE_IN: usize = 32;
/// A set with fewer records is quick to make in any segment.
const LEAST_LARGE: usize = 64;
/// A group's record takes so many times as long to apply as a posting, so smaller groups count as large.
const GROUPS_ARE_SLOWER_BY: usize = 4;

#[derive(PartialEq, Eq, Hash)]
enum Key {
    /// The records of a slice of postings, which is known by its [place](Packed::place).
    Postings(usize, usize),
    /// The records whose least key in a field is this one.
    Group(u32),
}

pub(super) struct SharedBitmaps(Mutex<LruCache<Key, Arc<RecordBitmap>>>);

impl Default for SharedBitmaps {
    fn default() -> Self {
        Self(Mutex::new(LruCache::unbounded()))
    }
}

/// The records of one *group*, which is those whose least value in a field is the same.
pub(crate) enum Members {
    Few(Vec<RecordId>),
    Many(Arc<RecordBitmap>),
}

impl Index<'_> {
    /// A set that has at least so many records or postings gets a shared bitmap.
    fn least_large(&self) -> usize {
        (self.records.len() as usize / LARGE_FROM_ONE_IN).max(LEAST_LARGE)
    }

    /// The bitmap for `key`. No lock is held during `make`, so two searches may both make the same one.
    fn shared_bitmap(&self, key: Key, make: impl FnOnce() -> RecordBitmap) -> Arc<RecordBitmap> {
        if let Some(known) = self.shared_bitmaps.0.lock().get(&key) {
            return known.clone();
        }
        let bitmap = Arc::new(make());
        let mut bitmaps = self.shared_bitmaps.0.lock();
        bitmaps.put(key, bitmap.clone());
        if bitmaps.len() * bitmap.bytes()
            > self.postings.records.values().len() * BYTES_FOR_A_POSTING
        {
            bitmaps.pop_lru();
        }
        bitmap
    }

    /// The bitmap of a slice of `postings`, if the slice is large.
    #[inline]
    pub fn bitmap_of(&self, postings: Packed) -> Option<Arc<RecordBitmap>> {
        if postings.len() < self.least_large() {
            return None;
        }
        let key = Key::Postings(postings.place(), postings.len());
        Some(self.shared_bitmap(key, || {
            let mut bitmap = RecordBitmap::empty(self.records.len());
            bitmap.add_list(postings);
            bitmap
        }))
    }

    /// About how long it takes to read a slice of `postings` or its bitmap, where one posting takes 1.
    pub fn work_of_reading(&self, postings: Packed) -> usize {
        let is_large = postings.len() >= self.least_large();
        if is_large { self.records.len() as usize / 128 } else { postings.len() }
    }

    /// Adds to `bitmap` the records of some slices of `postings`.
    pub fn add_records(&self, postings: &[Packed], bitmap: &mut RecordBitmap) {
        // All the slices are prefetched before any is read, so that their cache misses overlap.
        for list in postings {
            list.prefetch(0);
        }
        for &list in postings {
            match self.bitmap_of(list) {
                Some(shared) => bitmap.union_with(&shared),
                None => bitmap.add_list(list),
            }
        }
    }

    /// The records whose least key in `column` is `key`.
    pub fn members(&self, column: &Column, key: u32) -> Members {
        let with_key = self.columns.records_with(key as usize..key as usize + 1);
        let members = with_key.iter().copied().filter(|&record| column.least(record) == Some(key));
        if with_key.len() < self.least_large() / GROUPS_ARE_SLOWER_BY {
            return Members::Few(members.collect());
        }
        let make = || RecordBitmap::of(members, self.records.len());
        Members::Many(self.shared_bitmap(Key::Group(key), make))
    }
}
