//! The bytes of a segment or a model, mapped from a file or built in memory.

use std::borrow::Cow;
use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use memmap2::{Mmap, MmapMut};

use super::container::Sections;
use super::error::{BuildError, Damage, SegmentError};

/// Up to this many bytes are cheap enough to keep mapped in full. A file that is no larger is closed
/// once it is mapped, so that thousands of small collections hold no file handles.
pub(crate) const SMALL_BYTES: usize = 16 << 20;

/// Some bytes that never change. Several generations may read the same ones, each with its own
/// settings.
pub struct MappedFile {
    map: Mmap,
    /// Absent if the bytes were built in memory.
    path: Option<PathBuf>,
    /// Present if the file is not small.
    handle: Option<File>,
}

impl MappedFile {
    /// Maps the file at `path`, and reads none of it.
    pub fn open(path: &Path) -> Result<Arc<Self>, SegmentError> {
        let open = || -> io::Result<Self> {
            let file = File::open(path)?;
            let map = map(&file)?;
            let handle = (map.len() > SMALL_BYTES).then_some(file);
            Ok(Self { map, path: Some(path.into()), handle })
        };
        open()
            .map(Arc::new)
            .map_err(|error| SegmentError { path: path.into(), damage: error.into() })
    }

    /// Puts what `write` writes into an anonymous map. A map starts on a page, so its sections are
    /// aligned as those of a file are.
    pub(crate) fn build(
        write: impl FnOnce(&mut Vec<u8>) -> Result<(), BuildError>,
    ) -> Result<Arc<Self>, BuildError> {
        let mut bytes = Vec::new();
        write(&mut bytes)?;
        let mut map = MmapMut::map_anon(bytes.len())?;
        map.copy_from_slice(&bytes);
        Ok(Arc::new(Self { map: map.make_read_only()?, path: None, handle: None }))
    }

    pub(crate) fn bytes(&self) -> &[u8] {
        &self.map
    }

    /// The bytes of `part`, which lies within the map. They are read from the file if that is open,
    /// so that their page does not stay in this process.
    pub(crate) fn copy<'a>(&self, part: &'a [u8]) -> io::Result<Cow<'a, [u8]>> {
        #[cfg(unix)]
        if let Some(file) = &self.handle
            && !part.is_empty()
        {
            let mut copy = vec![0; part.len()];
            let offset = part.as_ptr().addr() - self.map.as_ptr().addr();
            std::os::unix::fs::FileExt::read_exact_at(file, &mut copy, offset as u64)?;
            return Ok(copy.into());
        }
        Ok(part.into())
    }

    /// Checks all of the bytes against their checksums.
    pub(crate) fn verify(&self) -> Result<(), SegmentError> {
        // Reading the file, and not the map, keeps pages that no search needs out of this process.
        let verify = |sections: Sections| match &self.path {
            Some(path) => sections.verify(File::open(path)?),
            None => sections.verify(self.bytes()),
        };
        Sections::of(self.bytes()).and_then(verify).map_err(|damage| self.damaged(damage))
    }

    /// The error that names this file as having `damage`.
    pub(crate) fn damaged(&self, damage: Damage) -> SegmentError {
        let path = self.path.clone().unwrap_or_else(|| "a segment in memory".into());
        SegmentError { path, damage }
    }

    /// Reads the bytes into memory, and keeps the system from paging them out.
    #[cfg(unix)]
    pub(crate) fn pin(&self) -> io::Result<()> {
        self.map.lock()
    }

    #[cfg(not(unix))]
    pub(crate) fn pin(&self) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }
}

#[allow(unsafe_code)]
fn map(file: &File) -> io::Result<Mmap> {
    // SAFETY: a mapping is sound while nothing changes the file. Each of these is written once,
    // under a name of its own, before anything refers to it, and afterwards is only ever unlinked.
    unsafe { Mmap::map(file) }
}
