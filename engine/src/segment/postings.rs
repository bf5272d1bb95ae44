//! Postings: the records that hold each key, where a key is a term or a pair of terms.
//!
//! Postings are ordered by class, then key, then record. The postings of one class for a whole
//! range of keys, such as every term with some prefix, are therefore one slice. A tree of minima
//! over the array gives any slice's records in order without reading the rest of it, so no prefix
//! needs a list of its own.

use std::ops::Range;

use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

use super::class::{CLASSES, Class};
use super::container::{BuildError, Damage, Sections, Writer};
use super::minima::Minima;
use crate::ids::RecordId;
use crate::prefetch::prefetch;

/// Where a key's postings start in each class, as small steps from a shared base.
#[derive(Clone, Copy, Default, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
struct Starts {
    base: u32,
    steps: [u8; CLASSES],
}

#[derive(Clone, Copy)]
pub(crate) struct Postings<'a> {
    starts: &'a [Starts],
    bases: &'a [[u32; CLASSES]],
    pub records: Minima<'a>,
}

impl<'a> Postings<'a> {
    pub fn read(sections: &mut Sections<'a>) -> Result<Self, Damage> {
        Ok(Self {
            starts: sections.next()?,
            bases: sections.next()?,
            records: Minima::read(sections)?,
        })
    }

    /// Where the postings of `key` start in each class, which is where those of `key - 1` end.
    pub fn starts(&self, key: u32) -> [u32; CLASSES] {
        let starts = self.starts.get(key as usize).copied().unwrap_or_default();
        let base = self.bases.get(starts.base as usize).copied().unwrap_or_default();
        std::array::from_fn(|class| base[class].wrapping_add(starts.steps[class].into()))
    }

    pub fn prefetch_starts(&self, key: u32) {
        prefetch(self.starts.get(key as usize));
    }

    /// The postings of `keys` in each class that has any.
    pub fn lists(&self, keys: Range<u32>) -> impl Iterator<Item = &'a [u32]> + use<'a> {
        let (records, bounds) =
            (self.records, self.starts(keys.start).into_iter().zip(self.starts(keys.end)));
        bounds
            .filter(|(start, end)| start < end)
            .map(move |(start, end)| records.values(start as usize..end as usize))
    }
}

#[derive(Default)]
pub(super) struct PostingsBuilder {
    starts: Vec<Starts>,
    bases: Vec<[u32; CLASSES]>,
    classes: [Vec<RecordId>; CLASSES],
}

impl PostingsBuilder {
    /// Begins the postings of the next key.
    pub fn next_key(&mut self) {
        let here = self.classes.each_ref().map(|records| records.len() as u32);
        let near =
            |base: &&[u32; CLASSES]| (0..CLASSES).all(|c| here[c].wrapping_sub(base[c]) <= 255);
        let base = self.bases.last().filter(near).copied().unwrap_or_else(|| {
            self.bases.push(here);
            here
        });
        let steps = std::array::from_fn(|class| here[class].wrapping_sub(base[class]) as u8);
        self.starts.push(Starts { base: self.bases.len() as u32 - 1, steps });
    }

    /// Adds a posting of the current key. Records must rise within a class.
    pub fn push(&mut self, class: Class, record: RecordId) {
        self.classes[class.index()].push(record);
    }

    pub fn write(mut self, out: &mut Writer) -> Result<(), BuildError> {
        self.next_key();
        let mut before = 0u32;
        for (class, records) in self.classes.iter().enumerate() {
            self.bases.iter_mut().for_each(|base| base[class] = base[class].wrapping_add(before));
            before = before.wrapping_add(records.len() as u32);
        }
        out.section(&self.starts)?;
        out.section(&self.bases)?;
        Minima::write(self.classes.into_iter().flatten().map(|record| record.0), out, "postings")
    }
}
