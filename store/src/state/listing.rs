//! A listing of the store's manifests, and the listings and the manifests that were read last.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use object_store::ObjectMeta;
use parking_lot::Mutex;
use tokio::time::Instant;

use crate::manifest::Manifest;
use crate::name::collection_of;
use crate::name_check::check_name;
use crate::paths;
use crate::write_log::LogId;

/// What a store, or one collection of it, held at one moment.
pub(crate) struct Listing {
    pub began: Instant,
    /// How many objects were listed.
    pub objects: usize,
    pub series: BTreeMap<String, Listed>,
}

/// What a listing has of one series.
#[derive(Default)]
pub(crate) struct Listed {
    /// Oldest first.
    pub generations: Vec<u64>,
    pub leases: Vec<Lease>,
    pub logs: Vec<LogId>,
}

/// The sign of a build that is under way, or that was killed.
pub(crate) struct Lease {
    pub build: String,
    /// When its builder was last heard from, in Unix milliseconds.
    pub renewed: u64,
}

/// What this process has read, so as not to read it again.
#[derive(Default)]
pub(crate) struct Known {
    pub listings: Mutex<LatestListings>,
    /// The newest manifest of each series that has been read.
    pub manifests: Mutex<HashMap<String, Arc<Manifest>>>,
    /// The store is known to keep its writes where this process looks for them.
    pub has_right_log: AtomicBool,
    /// When the whole cache was last trimmed.
    pub cache_trimmed: Mutex<Option<Instant>>,
}

#[derive(Default)]
pub(crate) struct LatestListings {
    pub by_collection: HashMap<String, Arc<Listing>>,
    /// How many generations this process has published. A listing that began before the last of
    /// them is not kept.
    pub publications: u64,
}

impl Listing {
    /// The listing that `began` at that moment, and found these `objects`.
    pub fn of(began: Instant, objects: &[ObjectMeta]) -> Self {
        let mut listing = Self { began, objects: objects.len(), series: BTreeMap::new() };
        for object in objects {
            listing.add(object);
        }
        for listed in listing.series.values_mut() {
            listed.generations.sort_unstable();
        }
        listing
    }

    fn add(&mut self, object: &ObjectMeta) {
        let below = object.location.as_ref().strip_prefix("manifests/");
        let Some((series, file)) = below.and_then(|below| below.rsplit_once('/')) else { return };
        let Some((name, kind)) = file.split_once('.') else { return };
        if check_name(collection_of(series)).is_err() {
            return;
        }
        let listed = self.series.entry(series.into()).or_default();
        match kind {
            "json" => listed.generations.extend(paths::generation_named(name)),
            "lease" => {
                let renewed = object.last_modified.timestamp_millis() as u64;
                listed.leases.push(Lease { build: name.into(), renewed });
            }
            "watermark" => listed.logs.extend(LogId::try_from(name.to_owned())),
            _ => {}
        }
    }

    /// The generations of a series that have a manifest, oldest first.
    pub fn generations(&self, series: &str) -> &[u64] {
        self.series.get(series).map_or(&[], |listed| &listed.generations)
    }

    pub fn newest(&self, series: &str) -> Option<u64> {
        self.generations(series).last().copied()
    }

    pub fn leases(&self, series: &str) -> &[Lease] {
        self.series.get(series).map_or(&[], |listed| &listed.leases)
    }

    /// The write logs of a series that have a watermark.
    pub fn logs(&self, series: &str) -> &[LogId] {
        self.series.get(series).map_or(&[], |listed| &listed.logs)
    }

    /// Every series that has a manifest, even one that was dropped.
    pub fn series(&self) -> impl Iterator<Item = &String> {
        self.series.keys().filter(|series| self.newest(series).is_some())
    }
}
