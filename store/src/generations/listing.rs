//! Finds out which generations there are. Whatever is about one collection lists only that collection,
//! so its cost does not depend on how many others there are.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use foretype_engine::limits::shortened;
use futures_util::{StreamExt, stream};
use tokio::time::Instant;

use crate::Store;
use crate::error::StoreError;
use crate::manifest::Manifest;
use crate::name::{collection_of, is_query_log};
use crate::name_check::check_name;
use crate::paths;
use crate::state::listing::Listing;

/// A process that follows the wrong log would miss writes, or publish over them. So the first to
/// use a log leaves one of these marks, whose names no collection can have.
const WRITES_IN_FOLDER: &str = "manifests/.writes-in-folder";
const WRITES_IN_NATS: &str = "manifests/.writes-in-nats";

/// The mark that this process would leave, and the other one.
struct Marks {
    right: &'static str,
    wrong: &'static str,
}

/// How many manifests are read at once.
const READS_AT_ONCE: usize = 16;

/// The newest generation of each series, or why it cannot be read.
pub type AllLatest = BTreeMap<String, Result<Arc<Manifest>, StoreError>>;

impl Store {
    /// A listing of every collection.
    pub(crate) async fn full_listing(&self) -> Result<Listing, StoreError> {
        let began = Instant::now();
        let objects = self.shared.objects.list("manifests").await?;
        if objects.iter().any(|object| object.location.as_ref() == self.marks().wrong) {
            return Err(self.wrong_log());
        }
        Ok(Listing::of(began, &objects))
    }

    /// A listing of the collection that a `series` belongs to.
    pub(crate) async fn listing(&self, series: &str) -> Result<Arc<Listing>, StoreError> {
        let collection = collection_of(series);
        let began = Instant::now();
        if check_name(collection).is_err() {
            return Ok(Arc::new(Listing::of(began, &[])));
        }
        let publications = self.shared.known.listings.lock().publications;
        self.check_marks().await?;
        let objects = self.shared.objects.list(&format!("manifests/{collection}")).await?;
        let listing = Arc::new(Listing::of(began, &objects));
        let mut latest = self.shared.known.listings.lock();
        let known = latest.by_collection.get(collection);
        if known.is_none_or(|known| known.began <= began) && latest.publications == publications {
            // A caller may ask for any number of collections that do not exist.
            if objects.is_empty() {
                latest.by_collection.remove(collection);
            } else {
                latest.by_collection.insert(collection.into(), listing.clone());
            }
        }
        Ok(listing)
    }

    /// Such a listing that was begun less than `age` ago.
    pub(crate) async fn recent_listing(
        &self,
        series: &str,
        age: Duration,
    ) -> Result<Arc<Listing>, StoreError> {
        let collection = collection_of(series);
        let known = self.shared.known.listings.lock().by_collection.get(collection).cloned();
        match known {
            Some(known) if known.began.elapsed() < age => Ok(known),
            _ => self.listing(series).await,
        }
    }

    /// Makes the next use of a listing see what this process has just published of a `series`.
    pub(crate) fn forget_listing(&self, series: &str) {
        let mut latest = self.shared.known.listings.lock();
        latest.by_collection.remove(collection_of(series));
        latest.publications += 1;
    }

    fn marks(&self) -> Marks {
        match self.shared.config.log {
            Some(_) => Marks { right: WRITES_IN_NATS, wrong: WRITES_IN_FOLDER },
            None => Marks { right: WRITES_IN_FOLDER, wrong: WRITES_IN_NATS },
        }
    }

    /// Fails if the store keeps its writes elsewhere than this process looks for them.
    async fn check_marks(&self) -> Result<(), StoreError> {
        let has_right_log = &self.shared.known.has_right_log;
        if has_right_log.load(Ordering::Relaxed) {
            return Ok(());
        }
        let Marks { right, wrong } = self.marks();
        if self.shared.objects.get(wrong).await?.is_some() {
            return Err(self.wrong_log());
        }
        has_right_log.store(self.shared.objects.get(right).await?.is_some(), Ordering::Relaxed);
        Ok(())
    }

    fn wrong_log(&self) -> StoreError {
        let advice = match self.shared.config.log {
            Some(_) => "in its own folder; leave out --log, or back it up and restore it elsewhere",
            None => "in NATS; name the servers with --log",
        };
        let data = self.shared.config.data.display();
        StoreError::Config(format!("{data} keeps its writes {advice}"))
    }

    /// Leaves the mark that says where this store's write logs are.
    pub(crate) async fn mark_log(&self) -> Result<(), StoreError> {
        self.shared.objects.put(self.marks().right, Vec::new()).await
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
        self.latest_in(&*self.listing(series).await?, series).await
    }

    /// The newest generation of every series in a `listing`.
    pub(crate) async fn all_latest_in(&self, listing: &Listing) -> AllLatest {
        let read = async |series: String| {
            let latest = self.latest_in(listing, &series).await.transpose()?;
            Some((series, latest))
        };
        let reads: Vec<_> = listing.series().cloned().map(read).collect();
        let all: Vec<_> = stream::iter(reads).buffered(READS_AT_ONCE).collect().await;
        all.into_iter().flatten().collect()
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
        for generation in self.kept_in(&*self.listing(series).await?, series).await? {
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
        let all = self.all_latest_in(&self.full_listing().await?).await;
        let names: BTreeSet<_> = all.keys().map(|series| collection_of(series)).collect();
        Ok(names.into_iter().map(String::from).collect())
    }

    /// Fails unless a collection has records or a query log.
    pub async fn check_exists(&self, collection: &str) -> Result<(), StoreError> {
        let all = self.all_latest_in(&*self.listing(collection).await?).await;
        if all.keys().any(|series| collection_of(series) == collection) {
            Ok(())
        } else {
            Err(self.unknown(collection).await)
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
