//! The records of each group, where a *group* is the records whose least value in a field is the same.

use std::sync::{Arc, Mutex, PoisonError};

use foldhash::HashMap;

use super::bitmap::RecordBitmap;
use super::columns::{Column, Columns};
use crate::ids::RecordId;

/// A group is large if it has at least one record in this many. Its bitmap then takes less time to
/// apply than its list of records does. A field has at most this many large groups, so their bitmaps
/// take at most 8 bytes a record.
const LARGE_FROM_ONE_IN: usize = 64;

/// The bitmaps of the large groups that searches have needed so far, which all sessions share.
#[derive(Default)]
pub(crate) struct LargeGroups {
    by_key: Mutex<HashMap<u32, Arc<RecordBitmap>>>,
}

/// The records of one group.
pub(crate) enum Members {
    Few(Vec<RecordId>),
    Many(Arc<RecordBitmap>),
}

impl LargeGroups {
    /// The records whose least key in `column` is `key`, in a segment of so many `records`.
    pub fn members(&self, columns: &Columns, column: &Column, key: u32, records: u32) -> Members {
        let locked = || self.by_key.lock().unwrap_or_else(PoisonError::into_inner);
        let with_key = columns.records_with(key as usize..key as usize + 1);
        if with_key.len() * LARGE_FROM_ONE_IN >= records as usize
            && let Some(known) = locked().get(&key)
        {
            return Members::Many(known.clone());
        }
        let members: Vec<_> =
            with_key.iter().copied().filter(|&record| column.least(record) == Some(key)).collect();
        if members.len() * LARGE_FROM_ONE_IN < records as usize {
            return Members::Few(members);
        }
        let bitmap = Arc::new(RecordBitmap::of(members, records));
        locked().insert(key, bitmap.clone());
        Members::Many(bitmap)
    }
}
