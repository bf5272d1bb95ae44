//! Segments: immutable files that hold some records and everything needed to search them.
//!
//! A segment is mapped into memory and read where it lies. Opening one reads only its directory;
//! [`Segment::verify`] reads all of it.

mod build;
pub(crate) mod class;
mod columns;
mod container;
pub(crate) mod forward;
mod pairs;
pub(crate) mod postings;
pub(crate) mod records;
mod stored;
mod table;
pub(crate) mod terms;
pub(crate) mod trie;
mod vocabulary;

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

pub use build::write_segment;
pub use container::{BuildError, Damage, FORMAT_VERSION};
use memmap2::{Mmap, MmapMut};

use self::columns::Columns;
use self::container::Sections;
use self::forward::Forward;
use self::pairs::Pairs;
use self::postings::Postings;
use self::records::Records;
use self::stored::Stored;
use self::terms::Terms;
use self::trie::Trie;
use crate::query::Lexicon;
use crate::{Record, RecordId, Settings};

/// A segment that cannot be used, and why.
#[derive(Debug, thiserror::Error)]
#[error("cannot read the segment {}: {damage}", path.display())]
pub struct SegmentError {
    /// The segment's file.
    pub path: PathBuf,
    /// What is wrong with it.
    pub damage: Damage,
}

/// The parts of a segment.
pub(crate) struct Index<'a> {
    checksum: u64,
    pub settings: Settings,
    pub lexicon: Lexicon,
    pub records: Records<'a>,
    pub forward: Forward<'a>,
    tiers_with_lists: &'a [u8],
    pub trie: Trie<'a>,
    pub postings: Postings<'a>,
    pub pairs: Pairs<'a>,
    pub stored: Stored<'a>,
    pub columns: Columns<'a>,
}

impl<'a> Index<'a> {
    fn read(bytes: &'a [u8]) -> Result<Self, Damage> {
        let sections = &mut Sections::of(bytes)?;
        let checksum = sections.checksum();
        let settings = serde_json::from_slice::<Settings>(sections.next()?).ok();
        let settings = settings
            .filter(|s| s.check().is_ok())
            .ok_or(Damage::Malformed("the settings' section"))?;
        Ok(Self {
            checksum,
            lexicon: Lexicon::new(&settings),
            settings,
            records: Records::read(sections)?,
            forward: Forward::read(sections)?,
            tiers_with_lists: sections.next()?,
            trie: Trie { nodes: sections.next()?, terms: Terms::read(sections)? },
            postings: Postings::read(sections)?,
            pairs: Pairs::read(sections)?,
            stored: Stored::read(sections)?,
            columns: Columns::read(sections)?,
        })
    }

    /// Whether no record has more than one value in the fields of `tier`.
    pub fn has_one_value(&self, tier: usize) -> bool {
        self.tiers_with_lists.get(tier) == Some(&0)
    }
}

self_cell::self_cell!(
    struct Mapped {
        owner: Mmap,
        #[covariant]
        dependent: Index,
    }
);

/// An open segment. Search it through a [`Session`](crate::Session).
pub struct Segment {
    /// The file, unless the segment was built in memory.
    path: Option<PathBuf>,
    mapped: Mapped,
}

impl Segment {
    /// Maps the segment at `path` and checks its version and directory.
    pub fn open(path: &Path) -> Result<Self, SegmentError> {
        let mapped = map(path)
            .map_err(Damage::from)
            .and_then(|map| Mapped::try_new(map, |map| Index::read(map)));
        match mapped {
            Ok(mapped) => Ok(Self { path: Some(path.into()), mapped }),
            Err(damage) => Err(SegmentError { path: path.into(), damage }),
        }
    }

    /// Builds a segment in memory, as [`write_segment`] would write it.
    pub fn build(records: Vec<Record>, settings: &Settings) -> Result<Self, BuildError> {
        let mut bytes = Vec::new();
        write_segment(records, settings, &mut bytes)?;
        let mut map = MmapMut::map_anon(bytes.len())?;
        map.copy_from_slice(&bytes);
        let mapped = Mapped::try_new(map.make_read_only()?, |map| Index::read(map));
        Ok(Self { path: None, mapped: mapped.map_err(io::Error::other)? })
    }

    /// Checks every byte against the stored checksums.
    pub fn verify(&self) -> Result<(), SegmentError> {
        let bytes = &self.mapped.borrow_owner()[..];
        // Reading the file, and not the map, keeps pages that no search needs out of this process.
        let verify = |sections: Sections| match &self.path {
            Some(path) => sections.verify(File::open(path)?),
            None => sections.verify(bytes),
        };
        Sections::of(bytes).and_then(verify).map_err(|damage| self.damaged(damage))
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
        SegmentError { path: self.path.clone().unwrap_or_else(|| "in memory".into()), damage }
    }
}

#[allow(unsafe_code)]
fn map(path: &Path) -> io::Result<Mmap> {
    let file = File::open(path)?;
    // SAFETY: a mapping is sound while nothing changes the file. A segment is written once, under
    // a name of its own, before anything refers to it, and afterwards is only ever unlinked.
    unsafe { Mmap::map(&file) }
}
