//! Reads the embedded log while it grows, in this process or another.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::PathBuf;

use bytes::Bytes;

use super::file;
use crate::StoreError;
use crate::error::at;

pub(super) struct Reader {
    folder: PathBuf,
    /// The version of the last entry that was given.
    after: u64,
    open: Option<Open>,
}

/// A file that is being read. Having it open lets a reader finish one that is trimmed meanwhile.
struct Open {
    file: File,
    first: u64,
    /// The version of the next frame, and where that begins.
    next: u64,
    offset: u64,
}

impl Reader {
    pub fn new(folder: PathBuf, after: u64) -> Self {
        Self { folder, after, open: None }
    }

    /// The new entries of one file, or none if there are no more.
    pub fn read(&mut self) -> Result<Vec<(u64, Bytes)>, StoreError> {
        loop {
            // A file is whole before the next one appears, so this comes before the reading.
            let files = file::list(&self.folder)?;
            if self.open.is_none() && !files.is_empty() {
                let first = files.iter().rfind(|&&first| first <= self.after + 1);
                self.open(*first.ok_or(StoreError::Gap(self.after))?)?;
            }
            let Some(open) = &mut self.open else { return Ok(Vec::new()) };
            let path = file::path(&self.folder, open.first);
            let mut entries = open.read(&path)?;
            entries.retain(|&(version, _)| version > self.after);
            self.after += entries.len() as u64;
            match files.iter().find(|&&first| first > open.first).filter(|_| entries.is_empty()) {
                None => return Ok(entries),
                Some(&later) if later == open.next => self.open(later)?,
                Some(_) if files.contains(&open.first) => {
                    return Err(file::damaged(&path, open.next));
                }
                Some(_) => return Err(StoreError::Gap(self.after)),
            }
        }
    }

    fn open(&mut self, first: u64) -> Result<(), StoreError> {
        let (path, mut start) = (file::path(&self.folder, first), Vec::new());
        let file = File::open(&path).map_err(at(&path))?;
        (&file).take(file::START_BYTES as u64).read_to_end(&mut start).map_err(at(&path))?;
        file::check_start(&start, &path)?;
        self.open = Some(Open { file, first, next: first, offset: start.len() as u64 });
        Ok(())
    }
}

impl Open {
    fn read(&mut self, path: &std::path::Path) -> Result<Vec<(u64, Bytes)>, StoreError> {
        let mut bytes = Vec::new();
        self.file
            .seek(SeekFrom::Start(self.offset))
            .and_then(|_| self.file.read_to_end(&mut bytes))
            .map_err(at(path))?;
        let (entries, bytes) = (file::entries(&bytes, self.next, path)?, Bytes::from(bytes));
        let Some(last) = entries.last() else { return Ok(Vec::new()) };
        // Nothing may be built on an entry that a power cut could still take back. Where this fails
        // the volume is read-only, and so has no writer.
        let _ = self.file.sync_data();
        let versions = self.next..;
        (self.next, self.offset) =
            (self.next + entries.len() as u64, self.offset + last.end as u64);
        Ok(versions.zip(entries.into_iter().map(|entry| bytes.slice(entry))).collect())
    }
}
