//! Finds out which generations there are. One listing covers the whole store, so following any
//! number of collections takes one request.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use crate::{Manifest, Store, StoreError, check_name, collection_of, shortened};

/// A process that follows the wrong log would miss writes, or publish over them. So the first to
/// use a log leaves one of these marks, whose names no collection can have.
const MARKS: [&str; 2] = ["manifests/.writes-in-folder", "manifests/.writes-in-nats"];

/// What a store held at one moment.
pub(crate) struct Listing {
    taken: Instant,
    /// For each series, its generations, oldest first.
    generations: BTreeMap<String, Vec<u64>>,
    pub leases: Vec<Lease>,
}

/// The sign of a build that is under way, or that was killed.
pub(crate) struct Lease {
    pub series: String,
    pub build: String,
    /// When its builder was last heard from, in Unix milliseconds.
    pub renewed: u64,
}

/// What this process has read, so as not to read it again.
pub(crate) struct Known {
    /// The latest listing, and the moment before which any other is older news.
    listing: Mutex<(Instant, Option<Arc<Listing>>)>,
    /// The manifest of each series that was read last.
    manifests: Mutex<HashMap<String, Arc<Manifest>>>,
}

impl Default for Known {
    fn default() -> Self {
        Self { listing: Mutex::new((Instant::now(), None)), manifests: Mutex::default() }
    }
}

pub(crate) fn manifest_path(series: &str, generation: u64) -> String {
    format!("manifests/{series}/{generation:016}.json")
}

pub(crate) fn lease_path(series: &str, build: &str) -> String {
    format!("manifests/{series}/{build}.lease")
}

/// Only names of this exact form are the store's, so nothing else is read or removed.
pub(crate) fn generation_named(name: &str) -> Option<u64> {
    (name.len() == 16 && name.bytes().all(|byte| byte.is_ascii_digit()))
        .then(|| name.parse().ok())?
}

impl Listing {
    pub fn generations(&self, series: &str) -> &[u64] {
        self.generations.get(series).map_or(&[], Vec::as_slice)
    }

    /// Every series, even one that was dropped.
    pub fn series(&self) -> impl Iterator<Item = &String> {
        self.generations.keys()
    }
}

impl Store {
    pub(crate) async fn listing(&self) -> Result<Arc<Listing>, StoreError> {
        let mut listing =
            Listing { taken: Instant::now(), generations: BTreeMap::new(), leases: Vec::new() };
        for object in self.0.objects.list("manifests").await? {
            let path = object.location.as_ref();
            self.check_mark(path)?;
            let parts = path.strip_prefix("manifests/").and_then(|rest| rest.rsplit_once('/'));
            let Some((series, file)) =
                parts.filter(|parts| check_name(collection_of(parts.0)).is_ok())
            else {
                continue;
            };
            if let Some(generation) = file.strip_suffix(".json").and_then(generation_named) {
                listing.generations.entry(series.into()).or_default().push(generation);
            } else if let Some(build) = file.strip_suffix(".lease") {
                let renewed = object.last_modified.timestamp_millis() as u64;
                listing.leases.push(Lease { series: series.into(), build: build.into(), renewed });
            }
        }
        listing.generations.values_mut().for_each(|all| all.sort_unstable());
        let (listing, mut known) = (Arc::new(listing), self.0.known.listing.lock());
        if known.0 <= listing.taken {
            *known = (listing.taken, Some(listing.clone()));
        }
        Ok(listing)
    }

    /// A listing that was begun no more than `age` ago.
    pub(crate) async fn recent_listing(&self, age: Duration) -> Result<Arc<Listing>, StoreError> {
        let known =
            self.0.known.listing.lock().1.clone().filter(|known| known.taken.elapsed() < age);
        if let Some(known) = known { Ok(known) } else { self.listing().await }
    }

    /// Makes the next use of a listing see what this process has just published.
    pub(crate) fn forget_listing(&self) {
        *self.0.known.listing.lock() = (Instant::now(), None);
    }

    fn check_mark(&self, path: &str) -> Result<(), StoreError> {
        let advice = match (MARKS.iter().position(|&mark| mark == path), &self.0.config.log) {
            (Some(0), Some(_)) => {
                "in its own folder; leave out --log, or back it up and restore it elsewhere"
            }
            (Some(1), None) => "in NATS; name the servers with --log",
            _ => return Ok(()),
        };
        Err(StoreError::Config(format!(
            "{} keeps its writes {advice}",
            self.0.config.data.display()
        )))
    }

    pub(crate) async fn mark_log(&self) -> Result<(), StoreError> {
        self.0.objects.put(MARKS[usize::from(self.0.config.log.is_some())], Vec::new()).await
    }

    pub(crate) async fn manifest(
        &self,
        series: &str,
        generation: u64,
    ) -> Result<Arc<Manifest>, StoreError> {
        let known = self.0.known.manifests.lock().get(series).cloned();
        if let Some(known) = known.filter(|known| known.generation == generation) {
            return Ok(known);
        }
        let (objects, path) = (&self.0.objects, manifest_path(series, generation));
        let json = objects
            .get(&path)
            .await?
            .ok_or_else(|| objects.unavailable(format!("{path} is gone")))?;
        let manifest = Arc::new(Manifest::decode(&json, generation, &objects.name(&path))?);
        self.0.known.manifests.lock().insert(series.into(), manifest.clone());
        Ok(manifest)
    }

    pub(crate) async fn latest_in(
        &self,
        listing: &Listing,
        series: &str,
    ) -> Result<Option<Arc<Manifest>>, StoreError> {
        let Some(&newest) = listing.generations(series).last() else { return Ok(None) };
        Ok(Some(self.manifest(series, newest).await?)
            .filter(|manifest| manifest.contents.is_some()))
    }

    /// The newest generation of a series, unless it has none or was dropped.
    pub async fn latest(&self, series: &str) -> Result<Option<Arc<Manifest>>, StoreError> {
        self.latest_in(&*self.listing().await?, series).await
    }

    /// The newest generation of every series, or why it cannot be read.
    pub async fn all_latest(
        &self,
    ) -> Result<BTreeMap<String, Result<Arc<Manifest>, StoreError>>, StoreError> {
        let (listing, mut all) = (self.listing().await?, BTreeMap::new());
        for series in listing.series() {
            all.extend(
                self.latest_in(&listing, series)
                    .await
                    .transpose()
                    .map(|latest| (series.clone(), latest)),
            );
        }
        Ok(all)
    }

    /// The generations of a series that are kept and can be read, oldest first.
    pub async fn generations(&self, series: &str) -> Result<Vec<Arc<Manifest>>, StoreError> {
        let mut kept = Vec::new();
        for &generation in self.listing().await?.generations(series) {
            match self.manifest(series, generation).await {
                Ok(dropped) if dropped.contents.is_none() => kept.clear(),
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

    /// The error for a collection that does not exist.
    pub(crate) async fn unknown(&self, name: &str) -> StoreError {
        let unknown = |known| StoreError::Unknown { name: shortened(name), known };
        self.collections().await.map_or_else(|error| error, unknown)
    }
}
