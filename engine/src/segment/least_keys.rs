//! One filter field as a flat array, with the least value of each record.
//!
//! A segment stores all the keys of a record together, which takes two dependent reads to get at. Facets,
//! sorting and distinct read one field of many records, so the first of them to need a field lays it out here.

use std::ops::Range;

use super::columns::Columns;
use super::gradual::RECORDS_IN_A_SLICE;
use crate::ids::RecordId;

/// For each record, 0 if it has no value, and otherwise 1 more than the index of its least key among
/// the keys of the field.
pub(crate) enum Codes {
    Narrow(Box<[u8]>),
    Wide(Box<[u32]>),
}

pub(crate) struct LeastKeys {
    pub codes: Codes,
    /// Whether no record has two values in the field.
    pub is_single_valued: bool,
    /// The keys of the field.
    pub keys: Range<u32>,
    /// The key whose records are laid out next.
    next_key: u32,
    /// How many of that key's records have been laid out.
    records_done: usize,
}

impl LeastKeys {
    /// Begins to lay out the field that has these `keys`, in a segment of so many `records`.
    pub(super) fn begin(keys: Range<usize>, records: u32) -> Self {
        let codes = if keys.len() <= u8::MAX.into() {
            Codes::Narrow(vec![0; records as usize].into())
        } else {
            Codes::Wide(vec![0; records as usize].into())
        };
        let keys = keys.start as u32..keys.end as u32;
        Self { codes, is_single_valued: true, next_key: keys.start, keys, records_done: 0 }
    }

    /// Lays out a slice of the field, from its least key up. Returns whether that was the last slice.
    pub(super) fn advance(&mut self, columns: &Columns) -> bool {
        let mut room = RECORDS_IN_A_SLICE;
        while self.next_key < self.keys.end && room > 0 {
            let key = self.next_key as usize;
            let left = &columns.records_with(key..key + 1)[self.records_done..];
            let slice = &left[..left.len().min(room)];
            let code = self.next_key - self.keys.start + 1;
            self.is_single_valued &= match &mut self.codes {
                Codes::Narrow(codes) => fill(codes, slice, code as u8),
                Codes::Wide(codes) => fill(codes, slice, code),
            };
            room -= slice.len();
            self.records_done += slice.len();
            if slice.len() == left.len() {
                self.next_key += 1;
                self.records_done = 0;
            }
        }
        self.next_key >= self.keys.end
    }

    /// The index of the least key of `record` among the keys of the field.
    #[inline]
    pub(super) fn index_of(&self, record: RecordId) -> Option<u32> {
        let code = match &self.codes {
            Codes::Narrow(codes) => u32::from(*codes.get(record.index())?),
            Codes::Wide(codes) => *codes.get(record.index())?,
        };
        code.checked_sub(1)
    }
}

/// Gives a `code` to those of some `records` that have none. Returns whether they all had none.
fn fill<Code: Copy + Default + PartialEq>(
    codes: &mut [Code],
    records: &[RecordId],
    code: Code,
) -> bool {
    let mut had_none = true;
    for record in records {
        match codes.get_mut(record.index()) {
            Some(slot) if *slot == Code::default() => *slot = code,
            _ => had_none = false,
        }
    }
    had_none
}
