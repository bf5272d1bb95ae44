//! The records that pass a segment's latest filters, which all its sessions share.
//!
//! Many search boxes have the same filter, and a call without a stream brings its filter anew each time.

use std::collections::VecDeque;
use std::sync::Arc;

use parking_lot::Mutex;

use super::record_set::RecordSet;
use crate::filter::Filter;

/// So many filters are kept at most, since a look-up compares a filter with each.
const KEPT: usize = 64;
/// The filters and their sets take at most so many bytes for each record of the segment.
const BYTES_FOR_A_RECORD: usize = 8;

struct Entry {
    filter: Filter,
    passing: Arc<RecordSet>,
    bytes: usize,
}

#[derive(Default)]
pub(crate) struct SharedFilters {
    /// The most recently used entry comes first.
    entries: Mutex<VecDeque<Entry>>,
}

impl SharedFilters {
    pub fn get(&self, filter: &Filter) -> Option<Arc<RecordSet>> {
        let mut entries = self.entries.lock();
        let index = entries.iter().position(|entry| entry.filter == *filter)?;
        let entry = entries.remove(index)?;
        let passing = entry.passing.clone();
        entries.push_front(entry);
        Some(passing)
    }

    /// Keeps the records that are `passing` a `filter`, in a segment of so many `records`.
    pub fn insert(&self, filter: &Filter, passing: &Arc<RecordSet>, records: u32) {
        let bytes = filter.bytes() + passing.bytes();
        let Some(mut room) = (BYTES_FOR_A_RECORD * records as usize).checked_sub(bytes) else {
            return;
        };
        let entry = Entry { filter: filter.clone(), passing: passing.clone(), bytes };
        let mut entries = self.entries.lock();
        entries.truncate(KEPT - 1);
        entries.retain(|older| {
            let fits = older.bytes <= room;
            room = room.saturating_sub(older.bytes);
            fits
        });
        entries.push_front(entry);
    }
}
