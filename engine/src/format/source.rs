//! Where the bytes of a segment or a model come from: a file, or memory.

use std::borrow::Cow;
use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use memmap2::{Mmap, MmapMut};

use super::container::Sections;
use super::error::{BuildError, Damage, SegmentError};

/// The file, unless the bytes were built in memory.
pub(crate) struct Source(Option<(PathBuf, File)>);

impl Source {
    pub fn open<T>(
        path: &Path,
        read: impl FnOnce(Mmap) -> Result<T, Damage>,
    ) -> Result<(Self, T), SegmentError> {
        let open = || {
            let file = File::open(path)?;
            let contents = read(map(&file)?)?;
            Ok((Self(Some((path.into(), file))), contents))
        };
        open().map_err(|damage| SegmentError { path: path.into(), damage })
    }

    /// A copy of a `part` of the mapped bytes, which are the `whole`. It is read from the file, so that
    /// its page does not stay in this process.
    pub fn copy<'a>(&self, whole: &[u8], part: &'a [u8]) -> io::Result<Cow<'a, [u8]>> {
        #[cfg(unix)]
        if let Some((_, file)) = self.0.as_ref().filter(|_| !part.is_empty()) {
            let (mut copy, offset) =
                (vec![0; part.len()], part.as_ptr().addr() - whole.as_ptr().addr());
            std::os::unix::fs::FileExt::read_exact_at(file, &mut copy, offset as u64)?;
            return Ok(copy.into());
        }
        Ok(part.into())
    }

    pub fn build<T>(
        write: impl FnOnce(&mut Vec<u8>) -> Result<(), BuildError>,
        read: impl FnOnce(Mmap) -> Result<T, Damage>,
    ) -> Result<(Self, T), BuildError> {
        let mut bytes = Vec::new();
        write(&mut bytes)?;
        let mut map = MmapMut::map_anon(bytes.len())?;
        map.copy_from_slice(&bytes);
        Ok((Self(None), read(map.make_read_only()?).map_err(io::Error::other)?))
    }

    /// Checks all of the mapped `bytes` against their checksums.
    pub fn verify(&self, bytes: &[u8]) -> Result<(), SegmentError> {
        // Reading the file, and not the map, keeps pages that no search needs out of this process.
        let verify = |sections: Sections| match &self.0 {
            Some((path, _)) => sections.verify(File::open(path)?),
            None => sections.verify(bytes),
        };
        Sections::of(bytes).and_then(verify).map_err(|damage| self.damaged(damage))
    }

    pub fn damaged(&self, damage: Damage) -> SegmentError {
        SegmentError {
            path: self
                .0
                .as_ref()
                .map_or_else(|| "a segment in memory".into(), |(path, _)| path.clone()),
            damage,
        }
    }
}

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
