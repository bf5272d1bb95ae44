//! Folders for work in progress. Each holds a lock for as long as its process needs it, so what a
//! killed process left behind is known for certain.

use std::fs::{self, File};
use std::path::{Path, PathBuf};

use crate::StoreError;
use crate::envelope::hex;
use crate::error::at;

/// Dropping it removes the folder.
pub(crate) struct Scratch {
    pub folder: PathBuf,
    _lock: File,
}

fn open_lock(folder: &Path) -> std::io::Result<File> {
    File::options().create(true).append(true).open(folder.join("lock"))
}

impl Scratch {
    /// Makes the folder `name` below `root`. Returns the names of the abandoned ones that it
    /// removed on the way.
    pub fn new(root: &Path, name: &str) -> Result<(Self, Vec<String>), StoreError> {
        let parent = root.join("scratch");
        let create = || {
            fs::create_dir_all(&parent)?;
            // This keeps a folder that is not locked yet from being taken for an abandoned one.
            let turn = open_lock(&parent)?;
            turn.lock()?;
            let mut abandoned = Vec::new();
            for entry in fs::read_dir(&parent)?.flatten() {
                let is_free = open_lock(&entry.path()).is_ok_and(|lock| lock.try_lock().is_ok());
                if is_free && fs::remove_dir_all(entry.path()).is_ok() {
                    abandoned.extend(entry.file_name().into_string());
                }
            }
            let folder = parent.join(name);
            fs::create_dir(&folder)?;
            let lock = open_lock(&folder)?;
            lock.lock()?;
            Ok((Self { folder, _lock: lock }, abandoned))
        };
        create().map_err(at(&parent))
    }

    /// Makes a folder below `root` for work that has no lease, and so needs no particular name.
    pub fn with_random_name(root: &Path) -> Result<Self, StoreError> {
        let (scratch, _abandoned) = Self::new(root, &hex(rand::random()))?;
        Ok(scratch)
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        let _ = fs::remove_dir_all(&self.folder);
    }
}
