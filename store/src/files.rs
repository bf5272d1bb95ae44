//! Moves a generation's files between the store and this machine, checking every byte on the way.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use foretype_engine::{Model, Segment};
use futures_util::TryStreamExt;
use object_store::ObjectStoreExt;
use object_store::buffered::BufWriter;
use tokio::io::AsyncWriteExt;
use xxhash_rust::xxh3::Xxh3;

use crate::error::at;
use crate::manifest::{StoredFile, hex};
use crate::scratch::Scratch;
use crate::{Manifest, Store, StoreError};

const BUFFER_BYTES: usize = 1 << 18;
const PARTS_AT_ONCE: usize = 4;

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
fn check_local(path: &Path, expected: &StoredFile) -> Result<(), StoreError> {
    let mut summing = Summing::new(io::sink());
    File::open(path)
        .and_then(|file| {
            io::copy(&mut io::BufReader::with_capacity(BUFFER_BYTES, file), &mut summing)
        })
        .map_err(at(path))?;
    summing.check(expected, path.display())
}

/// Makes the names in `folder` last through a power cut.
pub(crate) fn sync_folder(folder: &Path) -> io::Result<()> {
    // Windows cannot open a folder as a file.
    if cfg!(unix) { File::open(folder)?.sync_all() } else { Ok(()) }
}

impl Store {
    /// Goes through the same parser as any object's name, so a manifest cannot lead out of the store.
    fn local_path(&self, file: &StoredFile) -> PathBuf {
        self.0.objects.local.join(object_store::path::Path::from(&*file.path).as_ref())
    }

    /// Copies `file` from the store itself to `out`, and checks it.
    pub(crate) fn download(&self, file: &StoredFile, out: impl Write) -> Result<(), StoreError> {
        let (objects, mut summing) = (&self.0.objects, Summing::new(out));
        self.wait(async {
            let mut chunks = match objects.store.get(&file.path.as_str().into()).await {
                Err(object_store::Error::NotFound { .. }) => {
                    return Err(StoreError::corrupt(objects.name(&file.path), "it is missing"));
                }
                found => found.map_err(|error| objects.unavailable(error))?.into_stream(),
            };
            while let Some(chunk) =
                chunks.try_next().await.map_err(|error| objects.unavailable(error))?
            {
                summing.write_all(&chunk).map_err(at(&objects.local))?;
            }
            summing.check(file, objects.name(&file.path))
        })
    }

    /// The path of a checked copy of `file` on this machine.
    pub(crate) fn fetch(&self, file: &StoredFile) -> Result<PathBuf, StoreError> {
        let path = self.local_path(file);
        let checked = check_local(&path, file);
        if checked.is_ok() || self.0.objects.folder().is_some() {
            return checked.map(|()| path);
        }
        let (scratch, _) = Scratch::new(&self.0.objects.local, &hex(rand::random()))?;
        let part = scratch.folder.join("download");
        self.download(file, File::create_new(&part).map_err(at(&part))?)?;
        self.move_into_place(&part, &path).map(|()| path)
    }

    fn move_into_place(&self, from: &Path, to: &Path) -> Result<(), StoreError> {
        let mut folders =
            to.ancestors().skip(1).take_while(|folder| folder.starts_with(&self.0.objects.local));
        to.parent()
            .map(fs::create_dir_all)
            .transpose()
            .and_then(|_| fs::rename(from, to))
            .map_err(at(to))?;
        folders.try_for_each(|folder| sync_folder(folder).map_err(at(folder)))
    }

    /// Moves a file that was written at `from` into the store, and reads it back.
    pub(crate) fn deposit(&self, from: &Path, file: &StoredFile) -> Result<(), StoreError> {
        let objects = &self.0.objects;
        if objects.folder().is_some() {
            check_local(from, file)?;
        } else {
            self.wait(self.upload(from, file)).map_err(|error| objects.unavailable(error))?;
            self.download(file, io::sink())?;
        }
        self.move_into_place(from, &self.local_path(file))
    }

    async fn upload(&self, from: &Path, file: &StoredFile) -> io::Result<()> {
        let out = BufWriter::new(self.0.objects.store.clone(), file.path.as_str().into());
        let (mut out, mut input) = (out.with_max_concurrency(PARTS_AT_ONCE), File::open(from)?);
        let mut buffer = vec![0; BUFFER_BYTES];
        loop {
            match input.read(&mut buffer)? {
                0 => return out.shutdown().await,
                read => out.write_all(&buffer[..read]).await?,
            }
        }
    }

    pub(crate) fn model(&self, manifest: &Manifest) -> Result<Arc<Model>, StoreError> {
        Ok(Arc::new(Model::open(&self.fetch(&manifest.contents()?.model)?)?))
    }

    pub(crate) fn segment(
        &self,
        file: &StoredFile,
        model: &Arc<Model>,
    ) -> Result<Segment, StoreError> {
        Ok(Segment::open(&self.fetch(file)?, model.clone())?)
    }

    /// Fetches, checks and opens the segments of some `shards`. This blocks.
    pub fn segments(
        &self,
        manifest: &Manifest,
        shards: &[u32],
    ) -> Result<Vec<Segment>, StoreError> {
        let all = &manifest.contents()?.segments;
        let files: Vec<_> = shards.iter().filter_map(|&shard| all.get(shard as usize)).collect();
        let model = if files.is_empty() { return Ok(Vec::new()) } else { self.model(manifest)? };
        files.into_iter().map(|file| self.segment(file, &model)).collect()
    }
}
