//! The ids of a segment's records, without the rest of the segment.
//!
//! A compaction must find the records that later writes have replaced, and needs nothing else of the
//! segments that it leaves alone. The ids are a segment's first sections, and a file of just those is a
//! small part of its size.

use std::io::Write;
use std::sync::Arc;

use super::records::{Ids, write_ids};
use crate::corpus::Corpus;
use crate::format::{BuildError, MappedFile, Sections, SegmentError, Writer};
use crate::ids::RecordId;

self_cell::self_cell!(
    struct Mapped {
        owner: Arc<MappedFile>,
        #[covariant]
        dependent: Ids,
    }
);

/// Finds a segment's records by their ids.
pub struct IdIndex {
    mapped: Mapped,
}

/// Writes the ids of the segment that is built from `corpus`.
pub fn write_id_index(corpus: &Corpus, out: &mut (dyn Write + Send)) -> Result<(), BuildError> {
    let mut out = Writer::new(out);
    // A segment has its model's checksum here.
    out.section::<u64>(&[])?;
    write_ids(corpus.records(), &mut out)?;
    out.finish()
}

impl IdIndex {
    /// Reads a `file` that is either a segment or what [`write_id_index`] wrote.
    pub fn of(file: Arc<MappedFile>) -> Result<Self, SegmentError> {
        let mapped = Mapped::try_new(file, |file| {
            let ids = Sections::of(file.bytes()).and_then(|mut sections| {
                sections.next::<u64>()?;
                Ids::read(&mut sections)
            });
            ids.map_err(|damage| file.damaged(damage))
        })?;
        Ok(Self { mapped })
    }

    /// How many records the segment holds.
    pub fn records(&self) -> u32 {
        self.mapped.borrow_dependent().len()
    }

    /// The record with this id.
    pub fn find(&self, id: &str) -> Option<RecordId> {
        self.mapped.borrow_dependent().find(id)
    }
}
