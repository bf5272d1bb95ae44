//! The two small files beside a log's entries.
//!
//! `end` has the newest version that has been synced, and a checksum. Without it, damage to the last
//! write would look like a write that a crash had torn. It is written in place after each sync, and
//! is not synced itself: after a power cut it may say too little, but never too much.
//!
//! `sealed` is empty. Once it exists, the writer acknowledges no further entry.

use std::fs::{self, File};
use std::io::{self, Seek, Write};
use std::path::Path;

use xxhash_rust::xxh3::xxh3_64;

use crate::disk::{ignoring_absence, sync_folder};

const END: &str = "end";
const SEALED: &str = "sealed";

/// The newest version that the log in `folder` is known to have had, or 0.
pub(super) fn read_end(folder: &Path) -> u64 {
    let bytes = fs::read(folder.join(END)).unwrap_or_default();
    match bytes.as_chunks() {
        ([version, checksum], []) if xxh3_64(version).to_le_bytes() == *checksum => {
            u64::from_le_bytes(*version)
        }
        _ => 0,
    }
}

/// A log's `end`, open for writing.
pub(super) struct EndFile {
    file: File,
}

impl EndFile {
    pub fn open(folder: &Path) -> io::Result<Self> {
        let file =
            File::options().create(true).write(true).truncate(false).open(folder.join(END))?;
        Ok(Self { file })
    }

    pub fn write(&mut self, version: u64) -> io::Result<()> {
        let version = version.to_le_bytes();
        self.file.rewind()?;
        self.file.write_all([version, xxh3_64(&version).to_le_bytes()].as_flattened())
    }
}

pub(super) fn is_sealed(folder: &Path) -> bool {
    folder.join(SEALED).exists()
}

pub(super) fn seal(folder: &Path) -> io::Result<()> {
    ignoring_absence(File::create(folder.join(SEALED)).and_then(|_| sync_folder(folder)))
}
