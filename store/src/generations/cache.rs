//! Keeps the local copies of a bucket's files to those of each series' newest generation.
//!
//! A process that is still serving an older generation has its files open, so removing their names
//! does it no harm, and their room comes free once it lets go of them.

use std::collections::{HashMap, HashSet};
use std::time::Duration;

use tokio::time::Instant;

use crate::error::StoreError;
use crate::manifest::stored_file::StoredFile;
use crate::name::collection_of;
use crate::paths;
use crate::state::listing::Listing;
use crate::{Store, disk};

/// Trimming the whole cache takes a listing of the whole store, so it is not done more often than this.
const BETWEEN_WHOLE_TRIMS: Duration = Duration::from_secs(60);

impl Store {
    /// Removes the copies that no newest generation needs, after a change to one `series`. If that
    /// fails, it is only logged.
    pub async fn trim_cache(&self, series: &str) {
        let objects = &self.shared.objects;
        if objects.folder().is_some() || !objects.local.exists() {
            return;
        }
        let is_whole = {
            let mut trimmed = self.shared.known.cache_trimmed.lock();
            let is_due = trimmed.is_none_or(|then| then.elapsed() > BETWEEN_WHOLE_TRIMS);
            if is_due {
                *trimmed = Some(Instant::now());
            }
            is_due
        };
        let only = Some(collection_of(series)).filter(|_| !is_whole);
        if let Err(error) = self.try_trim_cache(only).await {
            tracing::warn!("cannot trim the cache: {error}");
        }
    }

    /// Removes the copy of a `file` that this process will not read again.
    pub(crate) fn evict(&self, file: &StoredFile) {
        if self.shared.objects.folder().is_none() {
            disk::remove_with_folder(&self.shared.objects.local_path(&file.path));
        }
    }

    /// Trims the copies of `only` one collection, or of all.
    async fn try_trim_cache(&self, only: Option<&str>) -> Result<(), StoreError> {
        let root = self.shared.objects.local.clone();
        // The copies are listed first, so that any of them is of a build that the listing knows.
        let files =
            self.shared.objects.local_path(&paths::folder_of_files(only.unwrap_or_default()));
        let copies = tokio::task::spawn_blocking(|| disk::files_below(files)).await?;
        let listing = match only {
            Some(collection) => self.listing(collection).await?,
            None => self.full_listing().await?.into(),
        };
        let mut needed = HashMap::new();
        let all = self.all_latest_in(&listing).await;
        for series in listing.series() {
            // The files of a series whose manifest cannot be read are left alone.
            let files = match all.get(series) {
                Some(Ok(latest)) => latest.files(),
                Some(Err(_)) => continue,
                None => Vec::new(),
            };
            needed.insert(series.clone(), files.into_iter().map(|file| file.path).collect());
        }
        let evict = move || {
            for copy in copies {
                let relative = copy.strip_prefix(&root).unwrap_or(&copy);
                let path = relative.to_string_lossy().replace('\\', "/");
                if is_superseded(&path, &listing, &needed) {
                    disk::remove_with_folder(&copy);
                }
            }
        };
        Ok(tokio::task::spawn_blocking(evict).await?)
    }
}

fn is_superseded(path: &str, listing: &Listing, needed: &HashMap<String, HashSet<String>>) -> bool {
    let Some(file) = paths::provenance(path) else { return false };
    let is_being_built = listing.leases(file.series).iter().any(|lease| lease.build == file.build);
    let is_unused = match needed.get(file.series) {
        Some(paths) => !paths.contains(path),
        None => listing.newest(file.series).is_none(),
    };
    is_unused && !is_being_built
}
