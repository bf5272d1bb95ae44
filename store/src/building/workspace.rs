//! The new files of a build. They lie in a scratch folder until they are whole.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};

use foretype_engine::{BuildError, Corpus, Model, write_id_index, write_segment};
use parking_lot::Mutex;
use roaring::RoaringBitmap;

use super::work::BuiltSegment;
use crate::Store;
use crate::error::{StoreError, at};
use crate::generations::files::{Summing, sum};
use crate::manifest::StoredSegment;
use crate::manifest::stored_file::StoredFile;
use crate::objects::scratch::Scratch;

/// A segment in a bucket that is larger than this gets a file of its ids.
const LARGE_SEGMENT_BYTES: u64 = 1 << 20;

/// A new file, while it is being written.
pub(crate) type NewFile = Summing<BufWriter<File>>;

pub(crate) struct Workspace {
    pub store: Store,
    pub scratch: Scratch,
    /// What the paths of its files begin with, once they are in the store.
    prefix: String,
    /// The names that have been given to files.
    names: Mutex<BTreeSet<String>>,
}

impl Workspace {
    pub fn new(store: Store, scratch: Scratch, prefix: String) -> Self {
        Self { store, scratch, prefix, names: Mutex::default() }
    }

    /// Where the file called `name` is until it is deposited.
    pub fn path(&self, name: &str) -> PathBuf {
        self.scratch.folder.join(name)
    }

    /// Where a `file` is, if it was written here.
    pub fn path_of(&self, file: &StoredFile) -> Option<PathBuf> {
        let name = file.path.strip_prefix(&self.prefix)?;
        self.names.lock().contains(name).then(|| self.path(name))
    }

    /// A name for the next file, which ends in its `kind`. No file that is named by what it holds, such
    /// as `model` or `0.segment`, can have this name.
    pub fn next_name(&self, kind: &str) -> String {
        format!("file-{}.{kind}", self.names.lock().len())
    }

    pub fn create(&self, name: &str) -> Result<NewFile, StoreError> {
        let path = self.path(name);
        self.names.lock().insert(name.into());
        Ok(Summing::new(BufWriter::new(File::create_new(&path).map_err(at(&path))?)))
    }

    pub fn finish(&self, name: &str, mut file: NewFile) -> Result<StoredFile, StoreError> {
        file.flush().and_then(|()| file.out.get_ref().sync_all()).map_err(at(&self.path(name)))?;
        Ok(file.as_file(format!("{}{name}", self.prefix)))
    }

    pub fn write(
        &self,
        name: &str,
        write: impl FnOnce(&mut NewFile) -> Result<(), BuildError>,
    ) -> Result<StoredFile, StoreError> {
        let mut file = self.create(name)?;
        write(&mut file).map_err(|cause| match cause {
            BuildError::Io(cause) => at(&self.path(name))(cause),
            cause => StoreError::Build { what: format!("{}{name}", self.prefix), cause },
        })?;
        self.finish(name, file)
    }

    /// Writes a segment of the `shard` with this number.
    pub fn write_segment(
        &self,
        shard: usize,
        corpus: &Corpus,
        model: &Model,
    ) -> Result<BuiltSegment, StoreError> {
        let file =
            self.write(&format!("{shard}.segment"), |out| write_segment(corpus, model, out))?;
        let mut ids = None;
        if self.store.shared.objects.folder().is_none() && file.bytes > LARGE_SEGMENT_BYTES {
            ids = Some(self.write(&format!("{shard}.ids"), |out| write_id_index(corpus, out))?);
        }
        let records = corpus.records().len() as u64;
        Ok(BuiltSegment { stored: StoredSegment { file, ids, deleted: None }, records })
    }

    /// Writes the `deleted` records of a segment.
    pub fn write_deleted(&self, deleted: &RoaringBitmap) -> Result<StoredFile, StoreError> {
        self.write(&self.next_name("deleted"), |out| Ok(deleted.serialize_into(out)?))
    }

    /// Moves the local file at `path` into the store, under a `prefix` and its own checksum. Whoever
    /// else deposits a file with that name has the same contents.
    pub fn share(&self, path: &Path, prefix: &str) -> Result<StoredFile, StoreError> {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        let kind = name.rsplit('.').next().unwrap_or_default();
        let mut file = sum(path)?.as_file(String::new());
        file.path = format!("{prefix}{}.{kind}", file.checksum);
        self.store.deposit(path, &file)?;
        Ok(file)
    }

    /// The same for a `file` that was written here. Any other is in the store already.
    pub fn share_file(&self, file: &mut StoredFile, prefix: &str) -> Result<(), StoreError> {
        if let Some(path) = self.path_of(file) {
            *file = self.share(&path, prefix)?;
        }
        Ok(())
    }
}
