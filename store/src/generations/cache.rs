//! Keeps the local copies of a bucket's files to those of each series' newest generation.
//!
//! A process that is still serving an older generation has its files open, so removing their names
//! does it no harm, and their room comes free once it lets go of them.

use std::collections::{HashMap, HashSet};

use crate::error::StoreError;
use crate::paths;
use crate::state::listing::Listing;
use crate::{Store, disk};

impl Store {
    /// Removes the copies that no newest generation needs. If that fails, it is only logged.
    pub async fn trim_cache(&self) {
        let objects = &self.shared.objects;
        if objects.folder().is_some() || !objects.local.exists() {
            return;
        }
        if let Err(error) = self.try_trim_cache().await {
            tracing::warn!("cannot trim the cache: {error}");
        }
    }

    async fn try_trim_cache(&self) -> Result<(), StoreError> {
        let root = self.shared.objects.local.clone();
        // The copies are listed first, so that any of them is of a build that the listing knows.
        let files = root.join("files");
        let copies = tokio::task::spawn_blocking(|| disk::files_below(files)).await?;
        let listing = self.listing().await?;
        let mut needed = HashMap::new();
        for series in listing.series() {
            // The files of a series whose manifest cannot be read are left alone.
            if let Ok(latest) = self.latest_in(&listing, series).await {
                let files = latest.iter().flat_map(|latest| latest.files());
                needed.insert(series.clone(), files.map(|file| file.path).collect());
            }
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
