//! Segments: immutable files that hold some records and everything needed to search them.
//!
//! A segment is mapped into memory and read where it lies. Opening one reads only its directory;
//! [`Segment::verify`] reads all of it.

mod bigrams;
mod bitmap;
mod build;
pub(crate) mod clustered;
mod columns;
pub(crate) mod form_index;
mod groups;
mod index;
mod nested;
mod posting_offsets;
pub(crate) mod postings;
pub(crate) mod records;
pub(crate) mod stored;

use std::path::Path;
use std::sync::Arc;

pub(crate) use bitmap::RecordBitmap;
pub use build::write_segment;
pub(crate) use columns::{Column, Columns, KeysAround};
pub(crate) use groups::Members;
pub(crate) use index::Index;
use memmap2::Mmap;

use self::stored::Decoded;
use crate::corpus::Corpus;
use crate::format::{self, BuildError, Damage, SegmentError, Source};
use crate::ids::RecordId;
use crate::model::Model;
use crate::record::Record;
use crate::settings::Settings;

self_cell::self_cell!(
    struct Mapped {
        owner: Mmap,
        #[covariant]
        dependent: Index,
    }
);

/// An open segment. Search it through a [`Session`](crate::Session).
///
/// ```
/// use foretype_engine::{Record, Segment, Settings};
///
/// let settings = Settings::searching(["title"]);
/// let json = r#"{"id": "oak", "title": "Oak Table"}"#;
/// let segment = Segment::build(vec![Record::parse(json, &settings)?], &settings)?;
///
/// let record = segment.find("oak").expect("the record was just indexed");
/// assert_eq!(segment.json(record)?, json);
/// assert_eq!(segment.terms(), 2);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Segment {
    source: Source,
    mapped: Mapped,
    model: Arc<Model>,
}

impl Segment {
    /// Maps the segment at `path`, which was built with `model`, and checks its version and
    /// directory.
    pub fn open(path: &Path, model: Arc<Model>) -> Result<Self, SegmentError> {
        let (source, mapped) =
            Source::open(path, |map| Mapped::try_new(map, |map| Index::read(map, &model)))?;
        Ok(Self { source, mapped, model })
    }

    /// Builds a whole collection in memory, as one segment with its model.
    pub fn build(records: Vec<Record>, settings: &Settings) -> Result<Self, BuildError> {
        let corpus = Corpus::new(records);
        Self::build_shard(&corpus, Arc::new(Model::build(&corpus, settings)?))
    }

    /// Builds one shard's segment in memory, as [`write_segment`] would write it.
    pub fn build_shard(corpus: &Corpus, model: Arc<Model>) -> Result<Self, BuildError> {
        let read = |map| Mapped::try_new(map, |map| Index::read(map, &model));
        let (source, mapped) = Source::build(|out| write_segment(corpus, &model, out), read)?;
        Ok(Self { source, mapped, model })
    }

    /// Checks every byte against the stored checksums.
    pub fn verify(&self) -> Result<(), SegmentError> {
        self.source.verify(self.mapped.borrow_owner())
    }

    /// The model of the segment's collection.
    pub fn model(&self) -> &Arc<Model> {
        &self.model
    }

    /// The size of the segment's file.
    pub fn bytes(&self) -> usize {
        self.mapped.borrow_owner().len()
    }

    /// How many distinct terms the segment holds.
    pub fn terms(&self) -> usize {
        self.index().trie.terms.len()
    }

    /// A checksum that stands for the whole segment.
    pub fn checksum(&self) -> u64 {
        self.index().checksum
    }

    /// The settings that the segment was built with.
    pub fn settings(&self) -> &Settings {
        &self.index().settings
    }

    /// How many records the segment holds.
    pub fn records(&self) -> u32 {
        self.index().records.len()
    }

    /// The record with this id.
    pub fn find(&self, id: &str) -> Option<RecordId> {
        self.index().records.find(id)
    }

    /// The record as it was given.
    pub fn record(&self, record: RecordId) -> Result<Record, SegmentError> {
        Ok(Record {
            id: self.id(record).into(),
            weight: self.weight(record),
            location: self.index().records.location(record),
            json: self.json(record)?.into(),
        })
    }

    /// The JSON of `record`.
    pub fn json(&self, record: RecordId) -> Result<String, SegmentError> {
        let decoded = self.index().stored.get(record);
        Ok(decoded.map_err(|damage| self.damaged(damage))?.json)
    }

    /// Decodes one of a few scattered records, such as a page of hits.
    ///
    /// Reading such records through the map would in time bring all their pages into this process.
    /// A large segment therefore reads them from the file, at the price of a system call for each.
    pub(crate) fn read_scattered(&self, record: RecordId) -> Result<Decoded, Damage> {
        /// Stored records of up to this size in all are cheap enough to keep mapped.
        const MAPPED_BYTES: usize = 16 << 20;
        let stored = &self.index().stored;
        if stored.bytes() <= MAPPED_BYTES {
            return stored.get(record);
        }
        stored.decode(&self.source.copy(self.mapped.borrow_owner(), stored.frame(record))?)
    }

    /// Reads the segment and its model into memory, and keeps the system from paging them out.
    pub fn pin(&self) -> std::io::Result<()> {
        format::pin(self.mapped.borrow_owner())?;
        self.model.pin()
    }

    /// The id of `record`.
    pub fn id(&self, record: RecordId) -> &str {
        self.index().records.id(record)
    }

    /// The weight of `record`.
    pub fn weight(&self, record: RecordId) -> f64 {
        self.index().records.weight(record)
    }

    pub(crate) fn index(&self) -> &Index<'_> {
        self.mapped.borrow_dependent()
    }

    pub(crate) fn damaged(&self, damage: Damage) -> SegmentError {
        self.source.damaged(damage)
    }
}
