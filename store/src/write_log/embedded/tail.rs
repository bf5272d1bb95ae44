//! The open end of one log, to which entries are added.

use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};

use super::file;
use super::markers::{self, EndFile};
use crate::error::{StoreError, at};

/// A file is followed by another once it has this many bytes. Only whole files are trimmed.
const FILE_BYTES: u64 = 4 << 20;

/// How far a log's last file goes.
#[derive(Clone, Copy)]
struct Position {
    bytes: u64,
    version: u64,
}

/// After an error a tail must not be used again. The next one recovers as if from a crash.
pub(super) struct Tail {
    folder: PathBuf,
    path: PathBuf,
    file: File,
    end: EndFile,
    written: Position,
    synced: Position,
}

impl Tail {
    /// Opens the last file of the log in `folder`, if there is one, and cuts off a frame that a
    /// crash has torn.
    pub fn recover(folder: &Path) -> Result<Option<Self>, StoreError> {
        let Some(&first) = file::list(folder)?.last() else { return Ok(None) };
        let path = file::path(folder, first);
        let bytes = fs::read(&path).map_err(at(&path))?;
        file::check_start(&bytes, &path)?;
        let entries = file::entries(&bytes[file::START_BYTES..], first, &path)?;
        let whole = Position {
            bytes: (file::START_BYTES + entries.last().map_or(0, |last| last.end)) as u64,
            version: first - 1 + entries.len() as u64,
        };
        if whole.version < markers::read_end(folder) {
            return Err(file::damaged(&path, whole.version + 1));
        }
        if whole.bytes < bytes.len() as u64 {
            let path = path.display();
            tracing::warn!("{path} ends in a write that was never acknowledged; removing that");
        }
        let file = File::options().append(true).open(&path).map_err(at(&path))?;
        file.set_len(whole.bytes).map_err(at(&path))?;
        let end = EndFile::open(folder).map_err(at(folder))?;
        let mut tail =
            Self { folder: folder.into(), path, file, end, written: whole, synced: whole };
        tail.sync()?;
        Ok(Some(tail))
    }

    /// The version of the last entry that was written.
    pub fn last(&self) -> u64 {
        self.written.version
    }

    /// Whether the file that is open is still the log's, and has not been removed or replaced.
    pub fn is_current(&self) -> bool {
        self.path.metadata().is_ok_and(|file| file.len() == self.written.bytes)
    }

    pub fn is_full(&self) -> bool {
        self.written.bytes >= FILE_BYTES
    }

    /// Goes on in a new file. All that was written must have been synced.
    pub fn roll(self) -> Result<Option<Self>, StoreError> {
        file::create(&self.folder, self.written.version + 1)?;
        Self::recover(&self.folder)
    }

    /// Adds an entry, which is not durable until the next sync. If that fails, as on a full disk, the
    /// entries before it can still be synced.
    pub fn write(&mut self, entry: &[u8]) -> Result<u64, StoreError> {
        let version = self.written.version + 1;
        let frame = file::frame(version, self.synced.version, entry);
        if let Err(cause) = self.file.write_all(&frame) {
            let _ = self.file.set_len(self.written.bytes);
            return Err(at(&self.path)(cause));
        }
        self.written = Position { bytes: self.written.bytes + frame.len() as u64, version };
        Ok(version)
    }

    pub fn sync(&mut self) -> Result<(), StoreError> {
        if let Err(cause) = self.file.sync_data() {
            // The system may now take those pages for clean, so nothing may be built on them.
            let _ = self.file.set_len(self.synced.bytes);
            return Err(at(&self.path)(cause));
        }
        self.synced = self.written;
        // The entries are safe either way, and an end that says too little is allowed.
        let _ = self.end.write(self.synced.version);
        Ok(())
    }
}
