//! Where the bytes of a segment or a model come from: a file, or memory.

use std::borrow::Cow;
use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use memmap2::{Mmap, MmapMut};

use super::container::Sections;
use super::error::{BuildError, Damage, SegmentError};

/// The origin of some mapped bytes.
pub(crate) enum Source {
    File { path: PathBuf, file: File },
    Memory,
}

impl Source {
    /// Maps the file at `path`, and hands the map to `read`.
    pub fn open<T>(
        path: &Path,
        read: impl FnOnce(Mmap) -> Result<T, Damage>,
    ) -> Result<(Self, T), SegmentError> {
        let open = || {
            let file = File::open(path)?;
            let contents = read(map(&file)?)?;
            Ok((Self::File { path: path.into(), file }, contents))
        };
        open().map_err(|damage| SegmentError { path: path.into(), damage })
    }

    /// The bytes of `part`, which lies within the map `whole`. They are read from the file where
    /// there is one, so that their page does not stay in this process.
    pub fn copy<'a>(&self, whole: &[u8], part: &'a [u8]) -> io::Result<Cow<'a, [u8]>> {
        #[cfg(unix)]
        if let Self::File { file, .. } = self
            && !part.is_empty()
        {
            let mut copy = vec![0; part.len()];
            let offset = part.as_ptr().addr() - whole.as_ptr().addr();
            std::os::unix::fs::FileExt::read_exact_at(file, &mut copy, offset as u64)?;
            return Ok(copy.into());
        }
        Ok(part.into())
    }

    /// Puts what `write` writes into an anonymous map, and hands the map to `read`. A map starts on
    /// a page, so its sections are aligned as those of a file are.
    pub fn build<T>(
        write: impl FnOnce(&mut Vec<u8>) -> Result<(), BuildError>,
        read: impl FnOnce(Mmap) -> Result<T, Damage>,
    ) -> Result<(Self, T), BuildError> {
        let mut bytes = Vec::new();
        write(&mut bytes)?;
        let mut map = MmapMut::map_anon(bytes.len())?;
        map.copy_from_slice(&bytes);
        let contents = read(map.make_read_only()?).map_err(io::Error::other)?;
        Ok((Self::Memory, contents))
    }

    /// Checks all of the mapped `bytes` against their checksums.
    pub fn verify(&self, bytes: &[u8]) -> Result<(), SegmentError> {
        // Reading the file, and not the map, keeps pages that no search needs out of this process.
        let verify = |sections: Sections| match self {
            Self::File { path, .. } => sections.verify(File::open(path)?),
            Self::Memory => sections.verify(bytes),
        };
        Sections::of(bytes).and_then(verify).map_err(|damage| self.damaged(damage))
    }

    /// The error that names this source as having `damage`.
    pub fn damaged(&self, damage: Damage) -> SegmentError {
        let path = match self {
            Self::File { path, .. } => path.clone(),
            Self::Memory => "a segment in memory".into(),
        };
        SegmentError { path, damage }
    }
}

/// Reads `map` into memory, and keeps the system from paging it out.
#[cfg(unix)]
pub(crate) fn pin(map: &Mmap) -> io::Result<()> {
    map.lock()
}

#[cfg(not(unix))]
pub(crate) fn pin(_: &Mmap) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}

#[allow(unsafe_code)]
fn map(file: &File) -> io::Result<Mmap> {
    // SAFETY: a mapping is sound while nothing changes the file. Each of these is written once,
    // under a name of its own, before anything refers to it, and afterwards is only ever unlinked.
    unsafe { Mmap::map(file) }
}
