//! Overviews lie outside the segments, each compressed alone, and are read by offset (Fafalios
//! §3.2). A file of them is never changed: a later generation that still needs it names it too.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{Read, Seek, SeekFrom, Write};
use std::path::PathBuf;

use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use crate::building::staged::StagedGeneration;
use crate::building::workspace::NewFile;
use crate::error::at;
use crate::limits::OVERVIEW_BYTES;
use crate::manifest::stored_file::StoredFile;
use crate::{Manifest, Store, StoreError};

/// Where an overview is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct OverviewLocation {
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
pub struct Overviews {
    files: BTreeMap<u64, (PathBuf, Mutex<File>)>,
}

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
        Ok(Overviews { files: files.map(open).collect::<Result<_, _>>()? })
    }
}

impl Overviews {
    /// Whether no query has an overview.
    pub fn is_empty(&self) -> bool {
        self.files.is_empty()
    }

    /// The compressed overview at `location`, checked against its checksum.
    pub(super) fn read(&self, location: OverviewLocation) -> Result<Vec<u8>, StoreError> {
        let missing =
            || StoreError::corrupt(file_name(location.file), "the manifest does not name it");
        let (path, file) = self.files.get(&location.file).ok_or_else(missing)?;
        let mut file = file.lock();
        let mut frame = Vec::new();
        // A damaged length must not reserve gigabytes. No overview compresses to twice the limit.
        frame.reserve_exact((location.length as usize).min(2 * OVERVIEW_BYTES));
        file.seek(SeekFrom::Start(location.offset)).map_err(at(path))?;
        (&mut *file).take(location.length.into()).read_to_end(&mut frame).map_err(at(path))?;
        if xxh3_64(&frame) == location.checksum {
            Ok(frame)
        } else {
            Err(StoreError::corrupt(
                path.display(),
                format!("the overview at byte {} is damaged", location.offset),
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
    pub fn create(staged: &StagedGeneration, file: u64) -> Result<Self, StoreError> {
        let path = staged.files.path(&file_name(file));
        let out = staged.files.create(&file_name(file))?;
        let compressor = zstd::bulk::Compressor::new(3).map_err(at(&path))?;
        Ok(Self { path, out, compressor, file, written: 0 })
    }

    /// Stores `overview`, unless it is the one at `old`. Returns where it is.
    pub fn write(
        &mut self,
        overview: &[u8],
        old: Option<OverviewLocation>,
    ) -> Result<OverviewLocation, StoreError> {
        let frame = self.compressor.compress(overview).map_err(at(&self.path))?;
        self.append(&frame, old)
    }

    /// The same for an overview that is compressed already.
    pub fn append(
        &mut self,
        frame: &[u8],
        old: Option<OverviewLocation>,
    ) -> Result<OverviewLocation, StoreError> {
        let location = OverviewLocation {
            file: self.file,
            offset: self.written,
            length: frame.len() as u32,
            checksum: xxh3_64(frame),
        };
        if let Some(same) =
            old.filter(|old| (old.length, old.checksum) == (location.length, location.checksum))
        {
            return Ok(same);
        }
        self.out.write_all(frame).map_err(at(&self.path))?;
        self.written += frame.len() as u64;
        Ok(location)
    }

    /// The file, unless it is empty.
    pub fn finish(self, staged: &StagedGeneration) -> Result<Option<StoredFile>, StoreError> {
        if self.written == 0 {
            return Ok(None);
        }
        staged.files.finish(&file_name(self.file), self.out).map(Some)
    }
}
