//! Overviews lie outside the segments, each compressed alone, and are read by offset (Fafalios
//! §3.2). A file of them is never changed: a later generation that still needs it names it too.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{Read, Seek, SeekFrom, Write};
use std::path::PathBuf;

use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use crate::building::draft::{Draft, NewFile};
use crate::error::at;
use crate::generations::manifest::StoredFile;
use crate::{Manifest, Store, StoreError};

/// The most bytes in one overview.
pub const OVERVIEW_BYTES: usize = 1 << 20;

/// Where an overview is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Place {
    /// The number of its file.
    pub(super) file: u64,
    offset: u64,
    pub(super) length: u32,
    /// Of the compressed bytes.
    pub(super) checksum: u64,
}

fn file_name(file: u64) -> String {
    format!("{file}.overviews")
}

/// The open files of overviews of one generation.
pub struct Overviews(BTreeMap<u64, (PathBuf, Mutex<File>)>);

impl Store {
    /// Fetches, checks and opens the overviews of a generation, which has none unless it is of a
    /// query log. This blocks.
    pub fn overviews(&self, manifest: &Manifest) -> Result<Overviews, StoreError> {
        let open = |(&number, file): (&u64, &StoredFile)| {
            self.open_file(file, |path| {
                Ok((number, (path.into(), Mutex::new(File::open(path).map_err(at(path))?))))
            })
        };
        let files = manifest.contents()?.query_log.iter().flat_map(|log| &log.overviews);
        files.map(open).collect::<Result<_, _>>().map(Overviews)
    }
}

impl Overviews {
    /// Whether no query has an overview.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The compressed overview at `place`, checked against its checksum.
    pub(super) fn read(&self, place: Place) -> Result<Vec<u8>, StoreError> {
        let missing =
            || StoreError::corrupt(file_name(place.file), "the manifest does not name it");
        let (path, file) = self.0.get(&place.file).ok_or_else(missing)?;
        let (mut file, mut frame) = (file.lock(), Vec::new());
        frame.reserve_exact((place.length as usize).min(2 * OVERVIEW_BYTES));
        file.seek(SeekFrom::Start(place.offset)).map_err(at(path))?;
        (&mut *file).take(place.length.into()).read_to_end(&mut frame).map_err(at(path))?;
        if xxh3_64(&frame) == place.checksum {
            Ok(frame)
        } else {
            Err(StoreError::corrupt(
                path.display(),
                format!("the overview at byte {} is damaged", place.offset),
            ))
        }
    }
}

/// Writes one generation's new overviews.
pub(super) struct OverviewWriter {
    path: PathBuf,
    out: NewFile,
    compressor: zstd::bulk::Compressor<'static>,
    pub file: u64,
    written: u64,
}

impl OverviewWriter {
    pub fn create(draft: &Draft, file: u64) -> Result<Self, StoreError> {
        let (path, out) = (draft.path(&file_name(file)), draft.create(&file_name(file))?);
        let compressor = zstd::bulk::Compressor::new(3).map_err(at(&path))?;
        Ok(Self { path, out, compressor, file, written: 0 })
    }

    /// Stores `overview`, unless it is the one at `old`. Returns where it is.
    pub fn write(&mut self, overview: &[u8], old: Option<Place>) -> Result<Place, StoreError> {
        let frame = self.compressor.compress(overview).map_err(at(&self.path))?;
        self.append(&frame, old)
    }

    /// The same for an overview that is compressed already.
    pub fn append(&mut self, frame: &[u8], old: Option<Place>) -> Result<Place, StoreError> {
        let place = Place {
            file: self.file,
            offset: self.written,
            length: frame.len() as u32,
            checksum: xxh3_64(frame),
        };
        if let Some(same) =
            old.filter(|old| (old.length, old.checksum) == (place.length, place.checksum))
        {
            return Ok(same);
        }
        self.out.write_all(frame).map_err(at(&self.path))?;
        self.written += frame.len() as u64;
        Ok(place)
    }

    /// The file, unless it is empty.
    pub fn finish(self, draft: &Draft) -> Result<Option<StoredFile>, StoreError> {
        (self.written > 0).then(|| draft.finish(&file_name(self.file), self.out)).transpose()
    }
}
