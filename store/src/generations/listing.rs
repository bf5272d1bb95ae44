//! Finds out which generations there are. One listing covers the whole store, so following any
//! number of collections takes one request.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use tokio::time::Instant;

use crate::Store;
use crate::error::StoreError;
use crate::manifest::Manifest;
use crate::name::{collection_of, is_query_log, shortened};
use crate::paths;
use crate::state::listing::Listing;

/// A process that follows the wrong log would miss writes, or publish over them. So the first to
/// use a log leaves one of these marks, whose names no collection can have.
const WRITES_IN_FOLDER: &str = "manifests/.writes-in-folder";
const WRITES_IN_NATS: &str = "manifests/.writes-in-nats";

impl Store {
    pub(crate) async fn listing(&self) -> Result<Arc<Listing>, StoreError> {
        let publications = self.shared.known.listing.lock().publications;
        let mut listing = Listing { began: Instant::now(), series: BTreeMap::new() };
        for object in self.shared.objects.list("manifests").await? {
            self.check_mark(object.location.as_ref())?;
            listing.add(&object);
        }
        for listed in listing.series.values_mut() {
            listed.generations.sort_unstable();
        }
        let listing = Arc::new(listing);
        let mut latest = self.shared.known.listing.lock();
        let is_newer = latest.listing.as_ref().is_none_or(|known| known.began <= listing.began);
        if is_newer && latest.publications == publications {
            latest.listing = Some(listing.clone());
        }
        Ok(listing)
    }

    /// A listing that was begun less than `age` ago.
    pub(crate) async fn recent_listing(&self, age: Duration) -> Result<Arc<Listing>, StoreError> {
        let known = self.shared.known.listing.lock().listing.clone();
        match known {
            Some(known) if known.began.elapsed() < age => Ok(known),
            _ => self.listing().await,
        }
    }

    /// Makes the next use of a listing see what this process has just published.
    pub(crate) fn forget_listing(&self) {
        let mut latest = self.shared.known.listing.lock();
        latest.listing = None;
        latest.publications += 1;
    }

    fn check_mark(&self, path: &str) -> Result<(), StoreError> {
        let advice = match (path, &self.shared.config.log) {
            (WRITES_IN_FOLDER, Some(_)) => {
                "in its own folder; leave out --log, or back it up and restore it elsewhere"
            }
            (WRITES_IN_NATS, None) => "in NATS; name the servers with --log",
            _ => return Ok(()),
        };
        let data = self.shared.config.data.display();
        Err(StoreError::Config(format!("{data} keeps its writes {advice}")))
    }

    /// Leaves the mark that says where this store's write logs are.
    pub(crate) async fn mark_log(&self) -> Result<(), StoreError> {
        let mark = if self.shared.config.log.is_some() { WRITES_IN_NATS } else { WRITES_IN_FOLDER };
        self.shared.objects.put(mark, Vec::new()).await
    }

    pub(crate) async fn manifest(
        &self,
        series: &str,
        generation: u64,
    ) -> Result<Arc<Manifest>, StoreError> {
        let known = self.shared.known.manifests.lock().get(series).cloned();
        if let Some(known) = known.filter(|known| known.generation == generation) {
            return Ok(known);
        }
        let objects = &self.shared.objects;
        let path = paths::manifest(series, generation);
        let Some(json) = objects.get(&path).await? else {
            return Err(objects.unavailable(format!("{path} is gone")));
        };
        Ok(Arc::new(Manifest::decode(&json, series, generation, &objects.name(&path))?))
    }

    /// The newest manifest of a series, even if that is a tombstone.
    pub(crate) async fn newest_in(
        &self,
        listing: &Listing,
        series: &str,
    ) -> Result<Option<Arc<Manifest>>, StoreError> {
        let Some(generation) = listing.newest(series) else { return Ok(None) };
        let newest = self.manifest(series, generation).await?;
        self.shared.known.manifests.lock().insert(series.into(), newest.clone());
        Ok(Some(newest))
    }

    /// The generation of the latest tombstone of the records that a series belongs to, or 0.
    pub(crate) async fn dropped_at(
        &self,
        listing: &Listing,
        series: &str,
    ) -> Result<u64, StoreError> {
        match self.newest_in(listing, collection_of(series)).await {
            Ok(records) => Ok(records.and_then(|records| records.dropped_at).unwrap_or(0)),
            Err(StoreError::Corrupt { .. } | StoreError::Format { .. }) => Ok(0),
            Err(error) => Err(error),
        }
    }

    /// Whether a manifest is a tombstone, or is of a query log whose collection has been dropped.
    pub(crate) async fn is_dropped(
        &self,
        listing: &Listing,
        manifest: &Manifest,
    ) -> Result<bool, StoreError> {
        match manifest.dropped_at {
            _ if manifest.is_tombstone() => Ok(true),
            Some(seen) if is_query_log(&manifest.series) => {
                Ok(seen < self.dropped_at(listing, &manifest.series).await?)
            }
            _ => Ok(false),
        }
    }

    pub(crate) async fn latest_in(
        &self,
        listing: &Listing,
        series: &str,
    ) -> Result<Option<Arc<Manifest>>, StoreError> {
        match self.newest_in(listing, series).await? {
            Some(newest) if !self.is_dropped(listing, &newest).await? => Ok(Some(newest)),
            _ => Ok(None),
        }
    }

    /// The newest generation of a series, unless it has none or was dropped.
    pub async fn latest(&self, series: &str) -> Result<Option<Arc<Manifest>>, StoreError> {
        self.latest_in(&*self.listing().await?, series).await
    }

    /// The newest generation of every series, or why it cannot be read.
    pub async fn all_latest(
        &self,
    ) -> Result<BTreeMap<String, Result<Arc<Manifest>, StoreError>>, StoreError> {
        let listing = self.listing().await?;
        let mut all = BTreeMap::new();
        for series in listing.series() {
            if let Some(latest) = self.latest_in(&listing, series).await.transpose() {
                all.insert(series.clone(), latest);
            }
        }
        Ok(all)
    }

    /// The numbers of the generations of a series that are kept, oldest first. Any other manifest is
    /// garbage. It may even be one that reached the store long after its builder had given up, under
    /// a number that had been used and collected by then.
    pub(crate) async fn kept_in(
        &self,
        listing: &Listing,
        series: &str,
    ) -> Result<Vec<u64>, StoreError> {
        let mut all = listing.generations(series).to_vec();
        match self.latest_in(listing, series).await {
            Ok(Some(latest)) => {
                let now = self.shared.host.unix_seconds();
                all.retain(|&generation| latest.keeps(generation, now));
            }
            Ok(None) => all.clear(),
            Err(error) if error.is_transient() => return Err(error),
            // Only the newest manifest can say which are garbage.
            Err(_) => {}
        }
        Ok(all)
    }

    /// The generations of a series that are kept and can be read, oldest first.
    pub async fn generations(&self, series: &str) -> Result<Vec<Arc<Manifest>>, StoreError> {
        let mut kept = Vec::new();
        for generation in self.kept_in(&*self.listing().await?, series).await? {
            match self.manifest(series, generation).await {
                Ok(manifest) if manifest.is_tombstone() => kept.clear(),
                Ok(manifest) => kept.push(manifest),
                Err(StoreError::Corrupt { .. }) => {}
                Err(error) => return Err(error),
            }
        }
        Ok(kept)
    }

    /// The names of the collections that have records or a query log, in order.
    pub async fn collections(&self) -> Result<Vec<String>, StoreError> {
        let all = self.all_latest().await?;
        let names: BTreeSet<_> = all.keys().map(|series| collection_of(series)).collect();
        Ok(names.into_iter().map(String::from).collect())
    }

    pub(crate) async fn check_exists(&self, collection: &str) -> Result<(), StoreError> {
        let known = self.collections().await?;
        if known.iter().any(|name| name == collection) {
            Ok(())
        } else {
            Err(StoreError::Unknown { name: shortened(collection), known })
        }
    }

    /// The error for a collection that does not exist.
    pub(crate) async fn unknown(&self, name: &str) -> StoreError {
        match self.collections().await {
            Ok(known) => StoreError::Unknown { name: shortened(name), known },
            Err(error) => error,
        }
    }
}
