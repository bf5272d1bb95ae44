//! A generation in the making, and the race to publish it.
//!
//! A draft holds a lease, which keeps the generation that it starts from, the writes after that and
//! its own files from being tidied away. The lease keeps no other builder out: whoever creates the
//! next manifest wins.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::PathBuf;
use std::sync::Arc;

use foretype_engine::BuildError;
use tokio::task::JoinHandle;

use crate::error::at;
use crate::files::Summing;
use crate::listing::{Listing, lease_path, manifest_path};
use crate::manifest::{Contents, StoredFile, hex, unix_millis};
use crate::scratch::Scratch;
use crate::tidy::LEASE;
use crate::write_log::LogId;
use crate::{Access, Cause, Manifest, Store, StoreError, check_name, collection_of};

pub(crate) struct Draft {
    pub store: Store,
    pub series: String,
    cause: Cause,
    /// The generation that it follows, unless the series has none or was dropped.
    pub previous: Option<Arc<Manifest>>,
    /// The newest number that was taken when it began.
    seen: Option<u64>,
    /// The oldest generation that it needs, and a random part.
    build: String,
    pub scratch: Scratch,
    renewing: JoinHandle<()>,
}

/// A file of a draft, while it is being written.
pub(crate) type NewFile = Summing<BufWriter<File>>;

impl Drop for Draft {
    fn drop(&mut self) {
        self.renewing.abort();
        let (store, lease) = (self.store.clone(), lease_path(&self.series, &self.build));
        let release = async move { drop(store.0.objects.delete(vec![lease]).await) };
        match tokio::runtime::Handle::try_current() {
            Ok(runtime) => drop(runtime.spawn(release)),
            Err(_) => self.store.wait(release),
        }
    }
}

impl Store {
    /// Begins the next generation of `series`.
    pub(crate) fn draft(&self, series: &str, cause: Cause) -> Result<Draft, StoreError> {
        check_name(collection_of(series))?;
        if self.0.config.access == Access::Read {
            return Err(StoreError::Config("the data is open only for reading".into()));
        }
        let listing = self.wait(self.listing())?;
        let previous = match self.wait(self.latest_in(&listing, series)) {
            // These are the ways to get past a damaged manifest.
            Err(StoreError::Corrupt { .. })
                if matches!(cause, Cause::Replace | Cause::Rollback | Cause::Drop) =>
            {
                self.wait(self.generations(series))?.pop()
            }
            latest => latest?,
        };
        let all = listing.generations(series);
        let oldest = if cause == Cause::Rollback {
            all.first().copied()
        } else {
            previous.as_ref().map(|previous| previous.generation)
        };
        let build = format!("{:016}-{}", oldest.unwrap_or(0), hex(rand::random()));
        let (scratch, abandoned) = Scratch::new(&self.0.objects.local, &build)?;
        let dead = listing.leases.iter().filter(|lease| abandoned.contains(&lease.build));
        self.wait(
            self.0
                .objects
                .delete(dead.map(|lease| lease_path(&lease.series, &lease.build)).collect()),
        )?;

        let (store, lease) = (self.clone(), lease_path(series, &build));
        self.wait(self.0.objects.put(&lease, Vec::new()))?;
        let renewing = self.0.runtime.spawn(async move {
            loop {
                tokio::time::sleep(LEASE / 10).await;
                let _ = store.0.objects.put(&lease, Vec::new()).await;
            }
        });
        let (store, series, seen) = (self.clone(), series.into(), all.last().copied());
        Ok(Draft { store, series, cause, previous, seen, build, scratch, renewing })
    }
}

impl Draft {
    fn prefix(&self) -> String {
        format!("files/{}/{}/", self.series, self.build)
    }

    /// Where the file called `name` is until the draft is published.
    pub fn path(&self, name: &str) -> PathBuf {
        self.scratch.folder.join(name)
    }

    pub fn create(&self, name: &str) -> Result<NewFile, StoreError> {
        let path = self.path(name);
        Ok(Summing::new(BufWriter::new(File::create_new(&path).map_err(at(&path))?)))
    }

    pub fn finish(&self, name: &str, mut file: NewFile) -> Result<StoredFile, StoreError> {
        file.flush().and_then(|()| file.out.get_ref().sync_all()).map_err(at(&self.path(name)))?;
        Ok(file.as_file(self.prefix() + name))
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

    /// Makes a `file` of a generation in `source` part of this one, by a copy if that is another store.
    pub fn carry(&self, source: &Store, file: &StoredFile) -> Result<StoredFile, StoreError> {
        let path = source.fetch(file)?;
        if Arc::ptr_eq(&source.0, &self.store.0) {
            return Ok(file.clone());
        }
        let name = file.path.rsplit('/').next().unwrap_or_default();
        self.write(name, |out| Ok(io::copy(&mut File::open(path)?, out).map(drop)?))
    }

    /// Whether it goes on from `base`, a generation of `source`, in the same write log.
    pub fn continues(&self, source: &Store, base: &Manifest) -> bool {
        Arc::ptr_eq(&source.0, &self.store.0)
            && self.previous.as_ref().is_some_and(|previous| previous.log == base.log)
    }

    /// The version of the latest write to the series.
    pub fn head(&self) -> Result<u64, StoreError> {
        self.previous
            .as_ref()
            .map_or(Ok(0), |previous| self.store.wait(self.store.last_version(previous)))
    }

    /// Publishes `contents`, which hold the writes up to `version`. With none, the series is dropped.
    pub fn publish(
        self,
        mut contents: Option<Contents>,
        version: u64,
    ) -> Result<Arc<Manifest>, StoreError> {
        for file in contents.iter_mut().flat_map(Contents::files_mut) {
            if let Some(name) = file.path.strip_prefix(&self.prefix()) {
                self.store.deposit(&self.path(name), file)?;
            }
        }
        let (store, series, before) =
            (self.store.clone(), self.series.clone(), self.previous.clone());
        let published = store.wait(self.create_manifest(contents, version));
        drop(self);
        // A draft that lost has files to remove too.
        if let Err(error) = store.wait(store.tidy(&series)) {
            tracing::warn!("cannot remove what {series:?} no longer needs: {error}");
        }
        store.0.published.send_replace(());
        let manifest = published?;
        if manifest.contents.is_some() {
            store.align_query_log(&series, before.as_deref(), &manifest);
        }
        Ok(Arc::new(manifest))
    }

    async fn create_manifest(
        &self,
        contents: Option<Contents>,
        version: u64,
    ) -> Result<Manifest, StoreError> {
        let (store, series) = (&self.store, &self.series);
        let log = self.previous.as_ref().map_or_else(LogId::random, |previous| previous.log);
        let mut manifest = Manifest {
            generation: 0,
            cause: self.cause,
            published: 0,
            log,
            version,
            origin: 0,
            undo: None,
            contents,
        };
        loop {
            let listing = store.listing().await?;
            let before = self.check_race(&listing).await?;
            if manifest.contents.is_some() {
                store.head(&manifest).await?;
            }
            // Starting from the time keeps a number from coming again after the store is emptied.
            let (now, last) = (unix_millis(), listing.generations(series).last());
            (manifest.generation, manifest.published) =
                (last.map_or(now, |last| last + 1), now / 1000);
            let until = manifest.published.saturating_add(store.0.config.rollback_window.as_secs());
            (manifest.origin, manifest.undo) = match before {
                Some(before) if self.cause == Cause::Compaction => (before.origin, before.undo),
                before => (manifest.generation, before.map(|before| (before.generation, until))),
            };
            let json =
                manifest.encode().map_err(|error| StoreError::corrupt("a new manifest", error))?;
            if store
                .0
                .objects
                .create(&manifest_path(series, manifest.generation), json.into())
                .await?
            {
                break;
            }
        }
        // The first write would do this, but then replicas would take a moment to find the stream.
        if store.0.config.log.is_some() && manifest.contents.is_some() {
            let _ = store.create_log(&manifest).await;
        }
        store.forget_listing();
        Ok(manifest)
    }

    /// The generation that this one would follow now, unless that makes this one obsolete.
    async fn check_race(&self, listing: &Listing) -> Result<Option<Arc<Manifest>>, StoreError> {
        let overtaken = || StoreError::Overtaken(collection_of(&self.series).into());
        if !listing.leases.iter().any(|lease| lease.build == self.build) {
            return Err(overtaken());
        }
        if listing.generations(&self.series).last() == self.seen.as_ref() {
            return Ok(self.previous.clone());
        }
        let newest = self.store.latest_in(listing, &self.series).await?;
        let holds = newest.as_ref().zip(self.previous.as_ref()).is_some_and(
            |(newest, previous)| match self.cause {
                Cause::Create | Cause::Compaction => false,
                // Whatever a compaction folded in, replicas read again from the log.
                Cause::Change | Cause::Rollback => newest.origin == previous.origin,
                Cause::Replace | Cause::Drop => newest.log == previous.log,
            },
        );
        if holds { Ok(newest) } else { Err(overtaken()) }
    }
}
