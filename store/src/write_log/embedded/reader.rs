//! Reads the embedded log while it grows, in this process or another.

use std::fs::File;
use std::io::{ErrorKind, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use bytes::Bytes;

use super::{file, markers};
use crate::error::{StoreError, at};
use crate::write_log::contract::SEALED;

pub(super) struct Reader {
    folder: PathBuf,
    /// The version of the last entry that was given.
    after: u64,
    open: Option<CurrentFile>,
}

/// A file that is being read. It has no handle between reads, since most logs are idle.
struct CurrentFile {
    path: PathBuf,
    first: u64,
    /// The version of the next frame.
    next: u64,
    /// Where the next frame begins.
    offset: u64,
}

impl Reader {
    pub fn new(folder: PathBuf, after: u64) -> Self {
        Self { folder, after, open: None }
    }

    /// The same as [`read`](Self::read), but it fails if no more entries can ever come.
    pub fn follow(&mut self) -> Result<Vec<(u64, Bytes)>, StoreError> {
        let is_sealed = markers::is_sealed(&self.folder);
        let entries = self.read()?;
        let is_cut_short =
            |open: &CurrentFile| open.path.metadata().is_ok_and(|file| file.len() < open.offset);
        match &self.open {
            _ if !entries.is_empty() => Ok(entries),
            _ if is_sealed => Err(StoreError::corrupt(self.folder.display(), SEALED)),
            Some(open) if is_cut_short(open) => Err(file::damaged(&open.path, open.next - 1)),
            _ => Ok(entries),
        }
    }

    /// The new entries of one file, or none if there are no more.
    pub fn read(&mut self) -> Result<Vec<(u64, Bytes)>, StoreError> {
        loop {
            // The end is raised after its entries are written, and a file is whole before the next
            // one appears. So these are looked at in the opposite order.
            let known_end = markers::read_end(&self.folder).max(self.after);
            let files = file::list(&self.folder)?;
            let open = match &mut self.open {
                None if files.is_empty() => return Ok(Vec::new()),
                Some(_) if files.is_empty() => {
                    return Err(StoreError::corrupt(self.folder.display(), "its files are gone"));
                }
                Some(open) => open,
                unopened => {
                    let first = files.iter().rfind(|&&first| first <= self.after + 1);
                    let first = *first.ok_or(StoreError::Gap(self.after))?;
                    unopened.insert(CurrentFile::new(&self.folder, first)?)
                }
            };
            let mut entries = open.read()?;
            entries.retain(|&(version, _)| version > self.after);
            self.after += entries.len() as u64;
            if !entries.is_empty() {
                return Ok(entries);
            }
            match files.iter().find(|&&first| first > open.first) {
                None if open.next > known_end => return Ok(entries),
                Some(&later) if later == open.next => {
                    *open = CurrentFile::new(&self.folder, later)?
                }
                Some(_) if !open.path.exists() => return Err(StoreError::Gap(self.after)),
                _ => return Err(file::damaged(&open.path, open.next)),
            }
        }
    }
}

impl CurrentFile {
    fn new(folder: &Path, first: u64) -> Result<Self, StoreError> {
        let path = file::path(folder, first);
        let file = File::open(&path).map_err(at(&path))?;
        let mut start = Vec::new();
        (&file).take(file::START_BYTES as u64).read_to_end(&mut start).map_err(at(&path))?;
        file::check_start(&start, &path)?;
        Ok(Self { path, first, next: first, offset: start.len() as u64 })
    }

    fn read(&mut self) -> Result<Vec<(u64, Bytes)>, StoreError> {
        let mut bytes = Vec::new();
        let mut file = match File::open(&self.path) {
            // The caller finds out whether any unread entry was trimmed with the file.
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(Vec::new()),
            opened => opened.map_err(at(&self.path))?,
        };
        file.seek(SeekFrom::Start(self.offset)).map_err(at(&self.path))?;
        file.read_to_end(&mut bytes).map_err(at(&self.path))?;
        let entries = file::entries(&bytes, self.next, &self.path)?;
        let Some(last) = entries.last() else { return Ok(Vec::new()) };
        // Nothing may be built on an entry that a power cut could still take back. Where this fails
        // the volume is read-only, and so has no writer.
        let _ = file.sync_data();
        let versions = self.next..;
        self.next += entries.len() as u64;
        self.offset += last.end as u64;
        let bytes = Bytes::from(bytes);
        Ok(versions.zip(entries.into_iter().map(|entry| bytes.slice(entry))).collect())
    }
}
