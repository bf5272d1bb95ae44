//! Overviews lie outside the segments, each compressed alone, and are read by offset (Fafalios
//! §3.2). A file of them is never changed: a later generation that still needs it links to it.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, BufWriter, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use crate::{Manifest, Store, StoreError, at};

/// The most bytes in one overview.
pub const OVERVIEW_BYTES: usize = 1 << 20;

/// Where an overview is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Place {
    /// The generation that wrote it.
    pub(super) file: u64,
    offset: u64,
    pub(super) length: u32,
    /// Of the compressed bytes.
    pub(super) checksum: u64,
}

pub(super) fn path(folder: &Path, file: u64) -> PathBuf {
    folder.join(format!("{file}.overviews"))
}

/// The open files of overviews of one generation.
pub struct Overviews(BTreeMap<u64, (PathBuf, Mutex<File>)>);

impl Store {
    /// Opens the overviews of a generation. One that is not of a log has none.
    pub fn overviews(&self, series: &str, manifest: &Manifest) -> Result<Overviews, StoreError> {
        let open = |&number: &u64| {
            let path = path(&self.folder(series, manifest.generation), number);
            let file = File::open(&path).map_err(at(&path))?;
            Ok((number, (path, Mutex::new(file))))
        };
        manifest
            .log
            .iter()
            .flat_map(|log| &log.overview_files)
            .map(open)
            .collect::<Result<_, _>>()
            .map(Overviews)
    }
}

impl Overviews {
    /// Whether no query has an overview.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The compressed overview at `place`, checked against its checksum.
    pub(super) fn read(&self, place: Place) -> Result<Vec<u8>, StoreError> {
        let corrupt = |path: &Path| StoreError::Manifest {
            path: path.into(),
            problem: format!("it is corrupt at byte {}", place.offset),
        };
        let (path, file) =
            self.0.get(&place.file).ok_or_else(|| corrupt(&path(Path::new(""), place.file)))?;
        let (mut file, mut frame) =
            (file.lock().unwrap_or_else(PoisonError::into_inner), Vec::new());
        frame.reserve_exact((place.length as usize).min(2 * OVERVIEW_BYTES));
        file.seek(SeekFrom::Start(place.offset)).map_err(at(path))?;
        (&mut *file).take(place.length.into()).read_to_end(&mut frame).map_err(at(path))?;
        if xxh3_64(&frame) == place.checksum { Ok(frame) } else { Err(corrupt(path)) }
    }
}

/// Writes one generation's new overviews.
pub(super) struct OverviewWriter {
    path: PathBuf,
    out: BufWriter<File>,
    compressor: zstd::bulk::Compressor<'static>,
    file: u64,
    written: u64,
}

impl OverviewWriter {
    pub fn create(folder: &Path, file: u64) -> Result<Self, StoreError> {
        let path = path(folder, file);
        let open = || Ok((File::create_new(&path)?, zstd::bulk::Compressor::new(3)?));
        let (out, compressor) = open().map_err(at(&path))?;
        Ok(Self { path, out: BufWriter::new(out), compressor, file, written: 0 })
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

    pub fn finish(mut self) -> Result<(), StoreError> {
        let mut finish = || -> io::Result<()> {
            self.out.flush()?;
            self.out.get_ref().sync_all()
        };
        finish().map_err(at(&self.path))
    }
}
