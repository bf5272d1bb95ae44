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
mod gradual;
mod id_index;
mod index;
mod least_keys;
mod nested;
mod posting_offsets;
pub(crate) mod postings;
mod record_set;
pub(crate) mod records;
mod regions;
mod shared_bitmaps;
mod shared_filters;
pub(crate) mod stored;

use std::path::Path;
use std::sync::Arc;

pub(crate) use bitmap::RecordBitmap;
pub use build::write_segment;
pub(crate) use columns::{Column, Columns, KeysAround};
pub use id_index::{IdIndex, write_id_index};
pub(crate) use index::Index;
pub(crate) use least_keys::Codes;
pub(crate) use record_set::RecordSet;
pub(crate) use regions::{RegionCosts, Regions};
pub(crate) use shared_bitmaps::Members;

use self::stored::Decoded;
use crate::corpus::Corpus;
use crate::format::{BuildError, Damage, MappedFile, SMALL_BYTES, SegmentError};
use crate::ids::RecordId;
use crate::model::Model;
use crate::record::Record;
use crate::settings::Settings;

self_cell::self_cell!(
    struct Mapped {
        owner: Arc<MappedFile>,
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
    mapped: Mapped,
    model: Arc<Model>,
}

impl Segment {
    /// Maps the segment at `path`, which was built with `model`, and checks its version and
    /// directory.
    pub fn open(path: &Path, model: Arc<Model>) -> Result<Self, SegmentError> {
        Self::of(MappedFile::open(path)?, model)
    }

    /// Reads the segment in a `file`, which was built with `model`.
    pub fn of(file: Arc<MappedFile>, model: Arc<Model>) -> Result<Self, SegmentError> {
        let mapped = Mapped::try_new(file, |file| {
            Index::read(file.bytes(), &model).map_err(|damage| file.damaged(damage))
        })?;
        Ok(Self { mapped, model })
    }

    /// The same segment under another `model`, which differs only in the settings that searches read.
    pub(crate) fn with_model(&self, model: Arc<Model>) -> Result<Self, SegmentError> {
        Self::of(self.file().clone(), model)
    }

    fn file(&self) -> &Arc<MappedFile> {
        self.mapped.borrow_owner()
    }

    /// Builds a whole collection in memory, as one segment with its model.
    pub fn build(records: Vec<Record>, settings: &Settings) -> Result<Self, BuildError> {
        let corpus = Corpus::new(records);
        Self::build_shard(&corpus, Arc::new(Model::build(&corpus, settings)?))
    }

    /// Builds one shard's segment in memory, as [`write_segment`] would write it.
    pub fn build_shard(corpus: &Corpus, model: Arc<Model>) -> Result<Self, BuildError> {
        let file = MappedFile::build(|out| write_segment(corpus, &model, out))?;
        Ok(Self::of(file, model).map_err(std::io::Error::other)?)
    }

    /// Checks every byte against the stored checksums.
    pub fn verify(&self) -> Result<(), SegmentError> {
        self.file().verify()
    }

    /// The model of the segment's collection.
    pub fn model(&self) -> &Arc<Model> {
        &self.model
    }

    /// The size of the segment's file.
    pub fn bytes(&self) -> usize {
        self.file().bytes().len()
    }

    /// How many distinct terms the segment holds.
    pub fn terms(&self) -> usize {
        self.index().trie.terms.len()
    }

    /// A checksum that stands for the whole segment.
    pub fn checksum(&self) -> u64 {
        self.index().checksum
    }

    /// The settings of the segment's collection.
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
        let stored = &self.index().stored;
        if stored.bytes() <= SMALL_BYTES {
            return stored.get(record);
        }
        stored.decode(&self.file().copy(stored.frame(record))?)
    }

    /// Reads the segment and its model into memory, and keeps the system from paging them out.
    pub fn pin(&self) -> std::io::Result<()> {
        self.file().pin()?;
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
        self.file().damaged(damage)
    }
}
