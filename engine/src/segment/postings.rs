//! The inverted index: a posting list for each key and class, where a key is a term or a bigram.
//!
//! Postings are ordered by class, then key, then record. The postings of one class for a whole
//! range of keys, such as every term with some prefix, are therefore one slice. A range-minimum
//! tree over the array gives any slice's records in order without reading the rest of it, so no
//! prefix needs a list of its own.

use std::ops::Range;

use super::posting_offsets::{PostingOffsets, PostingOffsetsBuilder};
use crate::class::{CLASSES, Class};
use crate::format::{BuildError, Damage, Packed, RangeMinTree, Sections, Writer};
use crate::ids::RecordId;

#[derive(Clone, Copy)]
pub(crate) struct Postings<'a> {
    pub offsets: PostingOffsets<'a>,
    pub records: RangeMinTree<'a>,
}

impl<'a> Postings<'a> {
    pub fn read(sections: &mut Sections<'a>) -> Result<Self, Damage> {
        Ok(Self {
            offsets: PostingOffsets::read(sections)?,
            records: RangeMinTree::read(sections)?,
        })
    }

    /// One slice of postings for each class in which `keys` have any. A slice is sorted only if it
    /// is of a single key.
    pub fn lists(&self, keys: Range<u32>) -> impl Iterator<Item = Packed<'a>> + use<'a> {
        let values = self.records.values();
        let bounds = self.offsets.of(keys.start).into_iter().zip(self.offsets.of(keys.end));
        bounds
            .filter(|(start, end)| start < end)
            .map(move |(start, end)| values.slice(start as usize..end as usize))
    }
}

#[derive(Default)]
pub(super) struct PostingsBuilder {
    offsets: PostingOffsetsBuilder,
    classes: [Vec<RecordId>; CLASSES],
}

impl PostingsBuilder {
    fn lengths(&self) -> [u32; CLASSES] {
        self.classes.each_ref().map(|records| records.len() as u32)
    }

    /// Begins the postings of the next key.
    pub fn next_key(&mut self) {
        self.offsets.push(self.lengths());
    }

    /// Adds a posting of the current key. Records must rise within a class.
    pub fn push(&mut self, class: Class, record: RecordId) {
        self.classes[class.index()].push(record);
    }

    pub fn write(mut self, out: &mut Writer) -> Result<(), BuildError> {
        // One key more gives the offsets at which the last real key ends.
        self.next_key();
        let lengths = self.lengths();
        self.offsets.write(lengths, out)?;
        RangeMinTree::write(self.classes.iter().flatten().map(|record| record.0), out, "postings")
    }
}
