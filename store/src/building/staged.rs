//! The files of a generation in the making. They lie in a scratch folder until all are whole.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::PathBuf;
use std::sync::Arc;

use foretype_engine::BuildError;

use crate::Store;
use crate::error::{StoreError, at};
use crate::generations::files::Summing;
use crate::manifest::stored_file::StoredFile;
use crate::manifest::{Cause, Contents, Manifest};
use crate::objects::scratch::Scratch;
use crate::paths;
use crate::publishing::{Publication, Salvaged};

/// A generation that has been begun, and that no server can see until it is published.
pub(crate) struct StagedGeneration {
    pub store: Store,
    pub series: String,
    /// The generation that it follows, unless the series has none or was dropped.
    pub previous: Option<Arc<Manifest>>,
    /// If it replaces all the contents of the series, the version as of which it does.
    pub replaces_at: Option<u64>,
    pub scratch: Scratch,
    /// What the paths of its files begin with, once they are in the store.
    prefix: String,
    guard: FinishOnDrop,
}

/// A file of a staged generation, while it is being written.
pub(crate) type NewFile = Summing<BufWriter<File>>;

/// Finishes a publication when its build ends, however that ends. The publication is absent only
/// during the drop.
struct FinishOnDrop {
    publication: Option<Publication>,
}

impl Drop for FinishOnDrop {
    fn drop(&mut self) {
        let Some(publication) = self.publication.take() else { return };
        let store = publication.store.clone();
        let finish = async move {
            let store = publication.store.clone();
            publication.finish().await;
            store.trim_cache().await;
        };
        match tokio::runtime::Handle::try_current() {
            Ok(runtime) => {
                runtime.spawn(finish);
            }
            Err(_) => store.wait(finish),
        }
    }
}

impl Store {
    /// Begins the next generation of `series`.
    pub(crate) fn stage(&self, series: &str, cause: Cause) -> Result<StagedGeneration, StoreError> {
        // A cache that is full of old generations would have no room for this one.
        self.wait(self.trim_cache());
        StagedGeneration::new(
            FinishOnDrop { publication: Some(self.wait(self.begin(series, cause))?) },
            None,
        )
    }

    /// Begins a generation that replaces all that `series` holds now. Also returns what was made of
    /// its write log, if that was damaged.
    pub(crate) fn stage_replacement(
        &self,
        series: &str,
    ) -> Result<(StagedGeneration, Option<Salvaged>), StoreError> {
        let (publication, version, salvaged) = self.wait(self.begin_replacement(series))?;
        let publication = FinishOnDrop { publication: Some(publication) };
        self.wait(self.trim_cache());
        Ok((StagedGeneration::new(publication, Some(version))?, salvaged))
    }

    /// Removes the leases of `builds` that were killed on this machine, which would otherwise hold
    /// back garbage collection until they lapse.
    async fn release(&self, builds: &[String]) -> Result<(), StoreError> {
        let listing = self.listing().await?;
        let mut leases = Vec::new();
        for series in listing.series() {
            let dead = listing.leases(series).iter().filter(|lease| builds.contains(&lease.build));
            leases.extend(dead.map(|lease| paths::lease(series, &lease.build)));
        }
        self.shared.objects.delete(leases).await
    }
}

impl StagedGeneration {
    fn new(guard: FinishOnDrop, replaces_at: Option<u64>) -> Result<Self, StoreError> {
        let publication = guard.publication.as_ref().ok_or(StoreError::Panicked)?;
        let store = publication.store.clone();
        let (scratch, abandoned) =
            Scratch::new(&store.shared.objects.local, &publication.intent.build)?;
        if !abandoned.is_empty() {
            store.wait(store.release(&abandoned))?;
        }
        Ok(Self {
            store,
            series: publication.series.clone(),
            previous: publication.previous().cloned(),
            replaces_at,
            scratch,
            prefix: publication.prefix(),
            guard,
        })
    }

    /// Where the file called `name` is until the staged generation is published.
    pub fn path(&self, name: &str) -> PathBuf {
        self.scratch.folder.join(name)
    }

    pub fn create(&self, name: &str) -> Result<NewFile, StoreError> {
        let path = self.path(name);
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
            cause => StoreError::Build { what: format!("{name} of {:?}", self.series), cause },
        })?;
        self.finish(name, file)
    }

    /// Makes a `file` of a generation in `source` part of this one. It is shared if it is of the
    /// generation at which this build began. Any other file is copied, since nothing keeps that file
    /// from being collected.
    pub fn carry(&self, source: &Store, file: &StoredFile) -> Result<StoredFile, StoreError> {
        let mut opened = source.open_file(file, |path| File::open(path).map_err(at(path)))?;
        let start = self.guard.publication.as_ref().and_then(|begun| begun.intent.newest.as_ref());
        if source.is(&self.store) && start.is_some_and(|start| start.files().contains(file)) {
            return Ok(file.clone());
        }
        let name = file.path.rsplit('/').next().unwrap_or_default();
        self.write(name, |out| Ok(io::copy(&mut opened, out).map(drop)?))
    }

    /// Publishes `contents`, which hold the writes up to `version`.
    pub fn publish(
        mut self,
        contents: Contents,
        version: u64,
    ) -> Result<Arc<Manifest>, StoreError> {
        let store = self.store.clone();
        for file in contents.files() {
            if let Some(name) = file.path.strip_prefix(&self.prefix) {
                store.deposit(&self.path(name), &file)?;
            }
        }
        let publication = self.guard.publication.as_mut().ok_or(StoreError::Panicked)?;
        let manifest = store.wait(publication.publish(Some(contents), version))?;
        let before = self.previous.take();
        drop(self);
        store.shared.objects.keep_reserve();
        store.align_query_log(before.as_deref(), &manifest);
        Ok(manifest)
    }
}
