//! A generation in the making, from its lease to its manifest.

use std::collections::HashSet;
use std::fs::File;
use std::io;
use std::sync::Arc;

use foretype_engine::Settings;

use super::workspace::{NewFile, Workspace};
use crate::Store;
use crate::error::{StoreError, at};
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
    pub cause: Cause,
    pub files: Workspace,
    /// What the paths begin with of the files that it shares with compactors.
    pub shared_prefix: String,
    /// The paths of the files of the generation at which it began.
    files_at_start: HashSet<String>,
    guard: FinishOnDrop,
}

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
            let series = publication.series.clone();
            publication.finish().await;
            store.trim_cache(&series).await;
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
        self.wait(self.trim_cache(series));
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
        self.wait(self.trim_cache(series));
        Ok((StagedGeneration::new(publication, Some(version))?, salvaged))
    }

    /// Publishes the records of a series' `latest` generation again, with other `settings` that
    /// [build alike](Settings::builds_like).
    pub(crate) fn publish_settings(
        &self,
        latest: &Manifest,
        settings: &Settings,
        cause: Cause,
    ) -> Result<Arc<Manifest>, StoreError> {
        settings.check()?;
        let mut staged = self.stage(&latest.series, cause)?;
        // A compaction since `latest` has changed no setting.
        let base = staged.previous.clone().filter(|base| base.origin == latest.origin);
        let base = base.ok_or_else(|| StoreError::Overtaken(latest.series.clone()))?;
        staged.publication()?.intent.head = self.wait(self.head(&base))?;
        let contents = Contents {
            settings: settings.without_lists(),
            settings_file: staged.write_settings(settings)?,
            ..base.contents()?.clone()
        };
        staged.publish(contents, base.version)
    }

    /// Removes the leases of `builds` that were killed on this machine, which would otherwise hold
    /// back garbage collection until they lapse.
    async fn release(&self, builds: &[String]) -> Result<(), StoreError> {
        let listing = self.full_listing().await?;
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
        let at_start = publication.intent.newest.iter().flat_map(|newest| newest.files());
        Ok(Self {
            files_at_start: at_start.map(|file| file.path).collect(),
            files: Workspace::new(store.clone(), scratch, publication.prefix()),
            store,
            series: publication.series.clone(),
            previous: publication.previous().cloned(),
            replaces_at,
            cause: publication.intent.cause,
            shared_prefix: publication.shared_prefix(),
            guard,
        })
    }

    fn publication(&mut self) -> Result<&mut Publication, StoreError> {
        self.guard.publication.as_mut().ok_or(StoreError::Panicked)
    }

    /// Has this compaction published even if other compactions are published first.
    pub fn insist(&mut self) -> Result<(), StoreError> {
        self.publication()?.intent.is_insistent = true;
        Ok(())
    }

    /// Writes the file of the `settings`, if they need one.
    pub fn write_settings(&self, settings: &Settings) -> Result<Option<StoredFile>, StoreError> {
        if !settings.has_lists() {
            return Ok(None);
        }
        let write =
            |out: &mut NewFile| Ok(serde_json::to_writer(out, settings).map_err(io::Error::from)?);
        self.files.write("settings", write).map(Some)
    }

    /// Makes a `file` of a generation in `source` part of this one. It is shared if it is of the
    /// generation at which this build began. Any other file is copied, since nothing keeps that file
    /// from being collected.
    pub fn carry(&self, source: &Store, file: &StoredFile) -> Result<StoredFile, StoreError> {
        if source.is(&self.store) && self.files_at_start.contains(&file.path) {
            return Ok(file.clone());
        }
        let mut opened = source.open_file(file, |path| File::open(path).map_err(at(path)))?;
        let kind = file.path.rsplit(['/', '.']).next().unwrap_or_default();
        let name = self.files.next_name(kind);
        self.files.write(&name, |out| Ok(io::copy(&mut opened, out).map(drop)?))
    }

    /// Publishes `contents`, which hold the writes up to `version`.
    pub fn publish(
        mut self,
        contents: Contents,
        version: u64,
    ) -> Result<Arc<Manifest>, StoreError> {
        let store = self.store.clone();
        for file in contents.files() {
            if let Some(path) = self.files.path_of(file) {
                store.deposit(&path, file)?;
            }
        }
        let manifest = store.wait(self.publication()?.publish(Some(contents), version))?;
        let before = self.previous.take();
        drop(self);
        store.shared.objects.keep_reserve();
        store.align_query_log(before.as_deref(), &manifest);
        Ok(manifest)
    }
}
