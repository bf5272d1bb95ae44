//! Moves a generation's files between the store and this machine, checking every byte on the way.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use foretype_engine::MappedFile;
use xxhash_rust::xxh3::Xxh3;

use crate::Store;
use crate::disk::sync_folder;
use crate::envelope::hex;
use crate::error::{StoreError, at};
use crate::manifest::stored_file::StoredFile;
use crate::metrics::METRICS;
use crate::objects::scratch::Scratch;

const BUFFER_BYTES: usize = 1 << 18;

/// Takes the length and the checksum of what is written through it.
pub(crate) struct Summing<W> {
    pub out: W,
    hasher: Xxh3,
    bytes: u64,
}

impl<W> Summing<W> {
    pub fn new(out: W) -> Self {
        Self { out, hasher: Xxh3::new(), bytes: 0 }
    }

    pub fn as_file(&self, path: String) -> StoredFile {
        StoredFile { path, bytes: self.bytes, checksum: hex(self.hasher.digest()) }
    }

    fn check(&self, expected: &StoredFile, name: impl ToString) -> Result<(), StoreError> {
        let StoredFile { bytes, checksum, .. } = self.as_file(String::new());
        if (bytes, &checksum) == (expected.bytes, &expected.checksum) {
            return Ok(());
        }
        let problem = format!(
            "it has {bytes} bytes with checksum {checksum}, not {} with {}",
            expected.bytes, expected.checksum
        );
        Err(StoreError::corrupt(name, problem))
    }
}

impl<W: Write> Write for Summing<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let written = self.out.write(bytes)?;
        self.hasher.update(&bytes[..written]);
        self.bytes += written as u64;
        Ok(written)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}

/// Reads the file, and not a map of it, which keeps pages that no search needs out of this process.
pub(crate) fn sum(path: &Path) -> Result<Summing<io::Sink>, StoreError> {
    let mut summing = Summing::new(io::sink());
    File::open(path)
        .and_then(|file| {
            io::copy(&mut io::BufReader::with_capacity(BUFFER_BYTES, file), &mut summing)
        })
        .map_err(at(path))?;
    Ok(summing)
}

fn check_local(path: &Path, expected: &StoredFile) -> Result<(), StoreError> {
    sum(path)?.check(expected, path.display())
}

impl Store {
    /// Copies `file` from the store itself to `out`, and checks it. This blocks.
    pub(crate) fn download(&self, file: &StoredFile, out: impl Write) -> Result<(), StoreError> {
        let objects = &self.shared.objects;
        let mut summing = Summing::new(out);
        if !self.wait(objects.download(&file.path, &mut summing))? {
            return Err(StoreError::corrupt(objects.name(&file.path), "it is missing"));
        }
        summing.check(file, objects.name(&file.path))
    }

    /// Has `open` open a checked copy of `file` on this machine. This blocks.
    pub(crate) fn open_file<T>(
        &self,
        file: &StoredFile,
        open: impl Fn(&Path) -> Result<T, StoreError>,
    ) -> Result<T, StoreError> {
        let path = self.fetch(file)?;
        match open(&path) {
            // Another process that shares the cache has evicted the copy in the meantime.
            Err(_) if !path.exists() => open(&self.fetch(file)?),
            opened => opened,
        }
    }

    /// Maps a checked copy of `file`, which is checked once for as long as it stays as it is. This blocks.
    pub(crate) fn mapped(&self, file: &StoredFile) -> Result<Arc<MappedFile>, StoreError> {
        let checked = &self.shared.checked_files;
        let path = self.shared.objects.local_path(&file.path);
        if let Some(mapped) = checked.mapped(&path, file) {
            return Ok(mapped);
        }
        let mapped = self.open_file(file, |path| Ok(MappedFile::open(path)?))?;
        checked.note(&path, file, &mapped);
        Ok(mapped)
    }

    /// The contents of a `file` that is not large. This blocks.
    pub(crate) fn read_file(&self, file: &StoredFile) -> Result<Vec<u8>, StoreError> {
        self.open_file(file, |path| fs::read(path).map_err(at(path)))
    }

    fn fetch(&self, file: &StoredFile) -> Result<PathBuf, StoreError> {
        let path = self.shared.objects.local_path(&file.path);
        match check_local(&path, file) {
            Ok(()) => {}
            Err(_)
                if self.shared.objects.folder().is_some()
                    && matches!(path.try_exists(), Ok(false)) =>
            {
                return Err(StoreError::corrupt(path.display(), "it is missing"));
            }
            Err(error) if self.shared.objects.folder().is_some() => return Err(error),
            Err(_) => {
                // A damaged copy would take up the room that the new one needs.
                let _ = fs::remove_file(&path);
                self.copy_to_cache(file, &path)?;
            }
        }
        Ok(path)
    }

    fn copy_to_cache(&self, file: &StoredFile, path: &Path) -> Result<(), StoreError> {
        let scratch = Scratch::with_random_name(&self.shared.objects.local)?;
        let part = scratch.folder.join("download");
        self.download(file, File::create_new(&part).map_err(at(&part))?)?;
        METRICS.file_bytes.with_label_values(&["downloaded"]).inc_by(file.bytes);
        self.move_into_place(&part, path)
    }

    fn move_into_place(&self, from: &Path, to: &Path) -> Result<(), StoreError> {
        if let Some(folder) = to.parent() {
            fs::create_dir_all(folder).map_err(at(folder))?;
        }
        fs::rename(from, to).map_err(at(to))?;
        let root = &self.shared.objects.local;
        for folder in to.ancestors().skip(1).take_while(|folder| folder.starts_with(root)) {
            sync_folder(folder).map_err(at(folder))?;
        }
        Ok(())
    }

    /// Moves a file that was written at `from` into the store, and reads it back. This blocks.
    pub(crate) fn deposit(&self, from: &Path, file: &StoredFile) -> Result<(), StoreError> {
        let objects = &self.shared.objects;
        if objects.folder().is_some() {
            check_local(from, file)?;
        } else {
            self.wait(objects.upload(from, &file.path))?;
            self.download(file, io::sink())?;
        }
        METRICS.file_bytes.with_label_values(&["stored"]).inc_by(file.bytes);
        self.move_into_place(from, &objects.local_path(&file.path))
    }
}
