//! Removes the generations, files and writes that nobody needs.
//!
//! Kept are the newest generation; the one before, for servers that are still loading it; the one
//! that a rollback would bring back; and every one from the oldest that a build is using. The
//! write log is kept from the oldest of those, so it is trimmed only behind two checked generations.

use std::collections::HashSet;
use std::fs;
use std::time::Duration;

use crate::listing::{generation_named, lease_path, manifest_path};
use crate::manifest::unix_millis;
use crate::{Store, StoreError};

/// A builder that has not been heard from for this long is dead. Clocks may differ by a good part
/// of it.
pub(crate) const LEASE: Duration = Duration::from_secs(600);

/// The generation that a build started from.
fn oldest_needed(build: &str) -> Option<u64> {
    generation_named(build.split_once('-')?.0)
}

/// The build that wrote the file at `path`, if that is a file of `series`.
fn build_of<'a>(path: &'a str, series: &str) -> Option<&'a str> {
    let (build, _) =
        path.strip_prefix("files/")?.strip_prefix(series)?.strip_prefix('/')?.split_once('/')?;
    oldest_needed(build).map(|_| build)
}

impl Store {
    pub(crate) async fn tidy(&self, series: &str) -> Result<(), StoreError> {
        let objects = &self.0.objects;
        // A builder writes its lease, its files and its manifest, and then removes its lease. Looking
        // in this order, no file is seen without either its lease or its manifest.
        let files = objects.list(&format!("files/{series}")).await?;
        let (earlier, listing) = (self.listing().await?, self.listing().await?);
        let leases =
            earlier.leases.iter().chain(&listing.leases).filter(|lease| lease.series == series);
        let (live, dead): (Vec<_>, Vec<_>) = leases.partition(|lease| {
            unix_millis().saturating_sub(lease.renewed) < LEASE.as_millis() as u64
        });
        let in_use =
            live.iter().filter_map(|lease| oldest_needed(&lease.build)).min().unwrap_or(u64::MAX);
        let all = listing.generations(series);
        let Some(&newest) = all.last() else { return Ok(()) };
        let newest = self.manifest(series, newest).await?;
        let undo =
            newest.undo.filter(|&(_, until)| unix_millis() / 1000 < until).map(|(undo, _)| undo);

        let (mut needed, mut obsolete, mut version) = (HashSet::new(), Vec::new(), newest.version);
        for (age, &generation) in all.iter().rev().enumerate() {
            let manifest = match self.manifest(series, generation).await {
                Err(StoreError::Corrupt { .. }) => None,
                manifest => Some(manifest?),
            };
            let is_wanted = age < 2 || generation >= in_use || Some(generation) == undo;
            let is_current = |log| log == newest.log && newest.contents.is_some();
            if let (Some(manifest), Some(log)) = (&manifest, &self.0.log)
                && !is_current(manifest.log)
            {
                log.remove(manifest.log).await?;
            }
            match manifest.filter(|manifest| age == 0 || (is_wanted && is_current(manifest.log))) {
                Some(kept) => {
                    version = version.min(kept.version);
                    needed.extend(kept.files().into_iter().map(|file| file.path));
                }
                None => obsolete.push(manifest_path(series, generation)),
            }
        }
        obsolete.extend(dead.iter().map(|lease| lease_path(series, &lease.build)));
        objects.delete(obsolete).await?;

        let is_leased = |build| live.iter().any(|lease| lease.build == build);
        let unused: Vec<_> = (files.iter().map(|file| file.location.as_ref()))
            .filter(|path| {
                !needed.contains(*path)
                    && build_of(path, series).is_some_and(|build| !is_leased(build))
            })
            .collect();
        objects.delete(unused.iter().map(|&path| path.into()).collect()).await?;
        for path in unused.iter().map(|path| objects.local.join(path)) {
            let _ = fs::remove_file(&path);
            let _ = path.parent().map(fs::remove_dir);
        }
        match self.0.log.as_ref().filter(|_| newest.contents.is_some()) {
            Some(log) => log.trim(newest.log, version).await,
            None => Ok(()),
        }
    }

    /// Removes the copies of a bucket's files that the bucket itself no longer has.
    pub async fn tidy_cache(&self) -> Result<(), StoreError> {
        let objects = &self.0.objects;
        if objects.folder().is_some() {
            return Ok(());
        }
        // Copies are listed first, so that one which is made meanwhile is not taken for stale.
        let (mut copies, mut folders) = (Vec::new(), vec![objects.local.join("files")]);
        while let Some(folder) = folders.pop() {
            for path in
                fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path())
            {
                if path.is_dir() { folders.push(path) } else { copies.push(path) }
            }
        }
        let files = objects.list("files").await?;
        let kept: HashSet<_> =
            files.iter().map(|file| objects.local.join(file.location.as_ref())).collect();
        for path in copies.iter().filter(|&path| !kept.contains(path)) {
            let _ = fs::remove_file(path);
            let _ = path.parent().map(fs::remove_dir);
        }
        Ok(())
    }
}
