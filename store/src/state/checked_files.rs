//! The local files that this process has checked, so that a generation which shares a file with the one
//! before neither reads nor maps that file again.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Weak};
use std::time::SystemTime;

use foretype_engine::MappedFile;
use parking_lot::Mutex;

use crate::manifest::stored_file::StoredFile;

#[derive(Default)]
pub(crate) struct CheckedFiles {
    known: Mutex<Known>,
}

#[derive(Default)]
struct Known {
    by_path: HashMap<PathBuf, Checked>,
    /// Once there are more files than this, those that are gone are forgotten.
    room: usize,
}

#[derive(Clone)]
struct Checked {
    checksum: String,
    /// A file that has been modified since must be checked again.
    modified: SystemTime,
    mapped: Weak<MappedFile>,
}

fn modified(path: &Path) -> Option<SystemTime> {
    path.metadata().and_then(|metadata| metadata.modified()).ok()
}

impl CheckedFiles {
    /// The `file` at the local `path`, if it is still as it was when it was checked.
    pub fn mapped(&self, path: &Path, file: &StoredFile) -> Option<Arc<MappedFile>> {
        let checked = self.known.lock().by_path.get(path)?.clone();
        if checked.checksum != file.checksum || modified(path)? != checked.modified {
            return None;
        }
        if let Some(mapped) = checked.mapped.upgrade() {
            return Some(mapped);
        }
        let mapped = MappedFile::open(path).ok()?;
        self.note(path, file, &mapped);
        Some(mapped)
    }

    /// Notes that the `file` at the local `path` has just been checked, and `mapped`.
    pub fn note(&self, path: &Path, file: &StoredFile, mapped: &Arc<MappedFile>) {
        let Some(modified) = modified(path) else { return };
        let checksum = file.checksum.clone();
        let known = &mut *self.known.lock();
        known
            .by_path
            .insert(path.into(), Checked { checksum, modified, mapped: Arc::downgrade(mapped) });
        if known.by_path.len() > known.room {
            known.by_path.retain(|path, _| path.exists());
            known.room = 2 * known.by_path.len();
        }
    }
}
