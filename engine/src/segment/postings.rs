//! The inverted index: a posting list for each key and class, where a key is a term or a bigram.
//!
//! Postings are ordered by class, then key, then record. The postings of one class for a whole
//! range of keys, such as every term with some prefix, are therefore one slice. A range-minimum
//! tree over the array gives any slice's records in order without reading the rest of it, so no
//! prefix needs a list of its own.

use std::ops::Range;

use super::posting_offsets::{PostingOffsets, PostingOffsetsBuilder};
use crate::class::{CLASSES, Class, ClassSet};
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
        self.lists_by_class(keys).map(|(_, list)| list)
    }

    /// The slices of some `classes` for each of some `ranges` of keys.
    pub fn lists_in(&self, ranges: &[Range<u32>], classes: ClassSet) -> Vec<Packed<'a>> {
        self.offsets.prefetch(ranges);
        let mut lists = Vec::with_capacity(2 * ranges.len());
        for keys in ranges {
            let wanted =
                self.lists_by_class(keys.clone()).filter(|&(class, _)| classes.contains(class));
            lists.extend(wanted.map(|(_, list)| list));
        }
        lists
    }

    /// The slices of some `keys`, each with its class.
    #[inline]
    pub fn lists_by_class(
        &self,
        keys: Range<u32>,
    ) -> impl Iterator<Item = (Class, Packed<'a>)> + use<'a> {
        let values = self.records.values();
        let starts = self.offsets.of(keys.start);
        let ends = self.offsets.of(keys.end);
        let classes = ClassSet::of(|class| starts[class.index()] < ends[class.index()]);
        classes.iter().map(move |class| {
            (class, values.slice(starts[class.index()] as usize..ends[class.index()] as usize))
        })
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
