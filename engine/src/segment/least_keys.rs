//! One filter field as a flat array, with the least value of each record.
//!
//! A segment stores all the keys of a record together, which takes two dependent reads to get at. Facets,
//! sorting and distinct read one field of many records, so the first of them to need a field lays it out here.

use std::ops::Range;

use super::columns::Columns;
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
}

impl LeastKeys {
    /// Lays out the field that has these `keys`, in a segment of so many `records`.
    pub(super) fn of(columns: &Columns, keys: Range<u32>, records: u32) -> Self {
        if keys.len() <= u8::MAX.into() {
            let (codes, is_single_valued) = lay_out(columns, keys, records, |code| code as u8);
            Self { codes: Codes::Narrow(codes), is_single_valued }
        } else {
            let (codes, is_single_valued) = lay_out(columns, keys, records, |code| code);
            Self { codes: Codes::Wide(codes), is_single_valued }
        }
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

/// The code of each record, and whether no record has two of the `keys`.
fn lay_out<Code: Copy + Default + PartialEq>(
    columns: &Columns,
    keys: Range<u32>,
    records: u32,
    narrow: impl Fn(u32) -> Code,
) -> (Box<[Code]>, bool) {
    let mut codes = vec![Code::default(); records as usize];
    let mut is_single_valued = true;
    // The least key comes last, and so overwrites the others.
    for key in keys.clone().rev() {
        let code = narrow(key - keys.start + 1);
        for record in columns.records_with(key as usize..key as usize + 1) {
            if let Some(slot) = codes.get_mut(record.index()) {
                is_single_valued &= *slot == Code::default();
                *slot = code;
            }
        }
    }
    (codes.into(), is_single_valued)
}
