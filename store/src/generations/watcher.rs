//! Notices new generations, at a cost that does not depend on how many idle collections there are.
//!
//! A small store is listed whole at each look. In a large one that would take many requests, so whoever
//! publishes a generation then leaves a *notice* that names its collection. Only the latest few notices
//! are kept, and a watcher lists those, and then only the collections that they name.
//!
//! A notice is only a hint. Its publisher may be killed before leaving it, and the first release leaves
//! none. So a watcher also lists the whole store now and then, more rarely the larger that is.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use tokio::time::Instant;

use super::listing::AllLatest;
use crate::Store;
use crate::error::StoreError;
use crate::manifest::Manifest;
use crate::name::{collection_of, query_log_of};
use crate::paths;

/// How many notices are kept.
const NOTICES: usize = 32;
/// A store with no more objects than this among its manifests is small.
const SMALL_STORE: usize = 2 * NOTICES;
/// After listing a large store whole, a watcher waits this long for each object before it does so again.
const REST_FOR_AN_OBJECT: Duration = Duration::from_millis(20);

/// What has become of one series.
pub struct News {
    /// The series' name.
    pub series: String,
    /// Its newest generation, or why that cannot be read. This is absent if the series was dropped.
    pub latest: Option<Result<Arc<Manifest>, StoreError>>,
}

/// Follows the generations of all the series in a store.
pub struct Watcher {
    store: Store,
    /// The newest generation of each series, unless that could not be read.
    known: BTreeMap<String, Option<u64>>,
    /// The paths of the notices at the last look that listed them.
    seen: BTreeSet<String>,
    /// Until then, looks go by the notices.
    next_full_listing: Instant,
}

impl Store {
    /// A watcher that knows of no series yet.
    pub fn watcher(&self) -> Watcher {
        Watcher {
            store: self.clone(),
            known: BTreeMap::new(),
            seen: BTreeSet::new(),
            next_full_listing: Instant::now(),
        }
    }

    /// The paths of the notices, oldest first.
    async fn notices(&self) -> Result<Vec<String>, StoreError> {
        let mut objects = self.shared.objects.list(paths::NOTICES).await?;
        objects.sort_by(|a, b| (a.last_modified, &a.location).cmp(&(b.last_modified, &b.location)));
        let all = objects.into_iter().map(|object| object.location.to_string());
        Ok(all.filter(|path| paths::subject_of(path).is_some()).collect())
    }

    /// Tells the watchers that a `series` has a new manifest.
    pub(crate) async fn leave_notice(&self, series: &str) {
        let host = &self.shared.host;
        let path = paths::notice(collection_of(series), host.unix_millis(), host.random());
        let leave = async {
            self.shared.objects.put(&path, Vec::new()).await?;
            let mut old = self.notices().await?;
            old.truncate(old.len().saturating_sub(NOTICES));
            self.shared.objects.delete(old).await
        };
        if let Err(error) = leave.await {
            tracing::warn!("servers may be slow to see the change to {series:?}: {error}");
        }
        self.shared.published.send_replace(());
    }
}

impl Watcher {
    /// What has changed since the last look that succeeded. A series that cannot be read is told of
    /// every time.
    pub async fn look(&mut self) -> Result<Vec<News>, StoreError> {
        if Instant::now() >= self.next_full_listing {
            return self.look_at_all().await;
        }
        let notices = BTreeSet::from_iter(self.store.notices().await?);
        // Notices go oldest first, so none has come and gone while one that was seen is still there.
        let may_have_missed_some = notices.len() >= NOTICES && notices.is_disjoint(&self.seen);
        let news = if may_have_missed_some {
            self.look_at_all().await?
        } else {
            let named = notices.difference(&self.seen).filter_map(|path| paths::subject_of(path));
            let unread = self.known.iter().filter(|(_, generation)| generation.is_none());
            let unread = unread.map(|(series, _)| collection_of(series));
            let collections = named.chain(unread).map(String::from).collect();
            self.look_at(collections).await?
        };
        self.seen = notices;
        Ok(news)
    }

    async fn look_at_all(&mut self) -> Result<Vec<News>, StoreError> {
        let listing = self.store.full_listing().await?;
        let found = self.store.all_latest_in(&listing).await;
        if listing.objects > SMALL_STORE {
            self.next_full_listing = Instant::now() + REST_FOR_AN_OBJECT * listing.objects as u32;
        }
        let expected = self.known.keys().cloned().collect();
        Ok(self.take_in(expected, found))
    }

    async fn look_at(&mut self, collections: BTreeSet<String>) -> Result<Vec<News>, StoreError> {
        let mut found = AllLatest::new();
        let mut expected = Vec::new();
        for collection in collections {
            let listing = self.store.listing(&collection).await?;
            found.extend(self.store.all_latest_in(&listing).await);
            expected.extend([query_log_of(&collection), collection]);
        }
        Ok(self.take_in(expected, found))
    }

    /// The news in what was `found`, which would have each of the `expected` series if that existed.
    fn take_in(&mut self, expected: Vec<String>, found: AllLatest) -> Vec<News> {
        let mut news = Vec::new();
        for series in expected {
            if !found.contains_key(&series) && self.known.remove(&series).is_some() {
                news.push(News { series, latest: None });
            }
        }
        for (series, latest) in found {
            let generation = latest.as_ref().ok().map(|latest| latest.generation);
            let before = self.known.insert(series.clone(), generation);
            if generation.is_none() || before != Some(generation) {
                news.push(News { series, latest: Some(latest) });
            }
        }
        news
    }
}

#[cfg(test)]
mod tests {
    use foretype_engine::Settings;

    use super::*;
    use crate::{Access, Config};

    #[test]
    fn a_large_store_is_followed_by_its_notices_and_listed_whole_if_too_many_come_at_once() {
        let runtime = tokio::runtime::Runtime::new().unwrap();
        let folder = tempfile::tempdir().unwrap();
        let store =
            runtime.block_on(Store::open(Config::new(folder.path(), Access::Build))).unwrap();
        let create = |names: std::ops::Range<usize>| {
            for name in names {
                store.create(&name.to_string(), Settings::searching(["title"]), 1).unwrap();
            }
        };
        let mut watcher = store.watcher();
        let mut look = || {
            let news = runtime.block_on(watcher.look()).unwrap();
            // From now on only notices can lead to a listing.
            watcher.next_full_listing = Instant::now() + Duration::from_secs(3600);
            Vec::from_iter(news.into_iter().map(|news| (news.series, news.latest.is_some())))
        };
        create(0..2);
        assert_eq!(look().len(), 2);
        assert_eq!(look(), []);
        create(2..3);
        runtime.block_on(store.drop_collection("0")).unwrap();
        assert_eq!(look(), [("0".into(), false), ("2".into(), true)]);
        create(3..3 + NOTICES + 2);
        assert_eq!(look().len(), NOTICES + 2);

        create(100..101);
        std::fs::remove_dir_all(folder.path().join(paths::NOTICES)).unwrap();
        assert_eq!(look(), []);
        watcher.next_full_listing = Instant::now();
        assert_eq!(runtime.block_on(watcher.look()).unwrap().len(), 1);
    }
}
