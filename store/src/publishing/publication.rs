//! One attempt to publish the next generation of a series, from its lease to its manifest.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use tokio::task::JoinHandle;
use tokio::time::{Instant, sleep, sleep_until};

use super::garbage::Finished;
use super::successor::{Intent, LEASE};
use crate::error::StoreError;
use crate::manifest::{Cause, Contents, Manifest};
use crate::name::{collection_of, is_query_log};
use crate::name_check::check_name;
use crate::paths;
use crate::state::listing::Listing;
use crate::write_log::LogId;
use crate::writes::LISTING_AGE;
use crate::{Access, Store, envelope};

/// How long the last steps are tried again. A build may have taken hours by then.
const RETRY_PERIOD: Duration = Duration::from_secs(30);
const RETRY: Duration = Duration::from_millis(250);
/// A tombstone that is older than this by any machine's clock has been seen by every writer.
const SETTLED_SECONDS: u64 = 60;

/// Whoever begins one must [`finish`](Self::finish) it. If its process dies first, its lease lapses.
pub(crate) struct Publication {
    pub store: Store,
    pub series: String,
    pub intent: Intent,
    renewing: Option<JoinHandle<()>>,
    /// The manifest is not sent before this.
    not_before: Instant,
    /// The number of the last manifest that was sent.
    last_sent: Option<u64>,
}

impl Drop for Publication {
    fn drop(&mut self) {
        if let Some(renewing) = &self.renewing {
            renewing.abort();
        }
    }
}

/// Makes an `attempt` until the store is available for it.
async fn with_retries<T, F>(attempt: impl Fn() -> F) -> Result<T, StoreError>
where
    F: Future<Output = Result<T, StoreError>>,
{
    let deadline = Instant::now() + RETRY_PERIOD;
    loop {
        match attempt().await {
            Err(error) if error.is_transient() && Instant::now() < deadline => sleep(RETRY).await,
            outcome => return outcome,
        }
    }
}

impl Store {
    /// Begins the next generation of `series`.
    pub(crate) async fn begin(
        &self,
        series: &str,
        cause: Cause,
    ) -> Result<Publication, StoreError> {
        check_name(collection_of(series))?;
        if self.shared.config.access == Access::Read {
            return Err(StoreError::Config("the data is open only for reading".into()));
        }
        let mut listing = self.listing(series).await?;
        loop {
            let mut publication = self.plan(&listing, series, cause).await?;
            // A tombstone has no files to protect, and must fit on a full disk.
            if cause == Cause::Drop {
                return Ok(publication);
            }
            listing = match publication.prepare().await {
                Ok(None) => return Ok(publication),
                Ok(Some(newer)) => newer,
                Err(error) => return publication.finish_with(Err(error)).await,
            };
            publication.finish().await;
        }
    }

    async fn plan(
        &self,
        listing: &Listing,
        series: &str,
        cause: Cause,
    ) -> Result<Publication, StoreError> {
        let may_pass_damage =
            matches!(cause, Cause::Replace | Cause::Rollback | Cause::Salvage | Cause::Drop);
        let (newest, previous) = match self.newest_in(listing, series).await {
            Ok(newest) => (newest, self.latest_in(listing, series).await?),
            Err(StoreError::Corrupt { .. }) if may_pass_damage => {
                (None, self.generations(series).await?.pop())
            }
            Err(error) => return Err(error),
        };
        let host = &self.shared.host;
        let start = listing.newest(series).unwrap_or(0);
        let log = match &previous {
            Some(previous) if cause != Cause::Salvage => previous.log,
            _ => LogId(host.random()),
        };
        // Writers in other processes go by a listing for a moment, and so may not have seen a fresh
        // tombstone. They must have before the collection exists again, or they could acknowledge a
        // write to the new collection that went to the log of the old.
        let is_remote = self.shared.log.as_ref().is_some_and(|log| log.is_remote());
        let must_wait = newest.as_ref().is_some_and(|newest| {
            let is_fresh = host.unix_seconds() < newest.published + SETTLED_SECONDS;
            newest.is_tombstone() && is_fresh && is_remote && !is_query_log(series)
        });
        let intent = Intent {
            cause,
            is_insistent: false,
            began: host.unix_millis(),
            head: 0,
            start,
            build: paths::build_name(start, host.random()),
            newest,
            previous,
            log,
            dropped_at: self.dropped_at(listing, series).await?,
        };
        Ok(Publication {
            store: self.clone(),
            series: series.into(),
            intent,
            renewing: None,
            not_before: Instant::now() + if must_wait { LISTING_AGE } else { Duration::ZERO },
            last_sent: None,
        })
    }
}

impl Publication {
    /// The generation that this one follows, unless the series has none or was dropped.
    pub fn previous(&self) -> Option<&Arc<Manifest>> {
        self.intent.previous.as_ref()
    }

    /// What the paths of its files begin with.
    pub fn prefix(&self) -> String {
        paths::files_of(&self.series, &self.intent.build)
    }

    /// What the paths begin with of the files that it shares with compactors.
    ///
    /// All the compactions that begin at one generation have the same such folder, so that one can go on
    /// where another was killed. None of them knows whether another still needs the folder's files,
    /// which are therefore collected only once the floor has passed them.
    pub fn shared_prefix(&self) -> String {
        if self.intent.cause != Cause::Compaction {
            return self.prefix();
        }
        paths::files_of(&self.series, &paths::build_name(self.intent.start, 0))
    }

    /// Takes the lease, and makes the log of a new series. If another generation has been published
    /// meanwhile, the floor may be raised past this build, so it returns a listing to start over from.
    async fn prepare(&mut self) -> Result<Option<Arc<Listing>>, StoreError> {
        let store = self.store.clone();
        let lease = paths::lease(&self.series, &self.intent.build);
        store.shared.objects.put(&lease, Vec::new()).await?;
        store.shared.objects.check_create(&lease).await?;
        let listing = store.listing(&self.series).await?;
        if listing.newest(&self.series).unwrap_or(0) != self.intent.start {
            return Ok(Some(listing));
        }
        // A remote log that cannot be made is found out now, and not at the first write.
        let is_new = self.previous().is_none() && self.intent.may_create(&self.series);
        if let Some(log) = store.shared.log.as_deref().filter(|log| is_new && log.is_remote()) {
            store.start_log(log, &self.series, self.intent.log, 0, self.intent.start).await?;
        }
        self.renewing = Some(self.store.shared.runtime.spawn(async move {
            loop {
                sleep(LEASE / 10).await;
                let _ = store.shared.objects.put(&lease, Vec::new()).await;
            }
        }));
        Ok(None)
    }

    /// Publishes `contents`, which hold the writes up to `version`. With none, the series is dropped.
    /// After [`StoreError::Unavailable`] the generation may exist, or may yet come to.
    pub async fn publish(
        &mut self,
        contents: Option<Contents>,
        version: u64,
    ) -> Result<Arc<Manifest>, StoreError> {
        sleep_until(self.not_before).await;
        loop {
            let successor = || self.intent.successor(&self.store, &self.series, &contents, version);
            let manifest = with_retries(successor).await?;
            let path = paths::manifest(&self.series, manifest.generation);
            let json = Bytes::from(envelope::encode(&manifest)?);
            self.last_sent = Some(manifest.generation);
            let created =
                with_retries(|| self.store.shared.objects.create(&path, json.clone())).await;
            self.store.forget_listing(&self.series);
            if created? == json {
                self.store.leave_notice(&self.series).await;
                with_retries(|| self.confirm(&manifest)).await?;
                return Ok(Arc::new(manifest));
            }
        }
    }

    /// Fails unless the `manifest` that was just created is known to have been the newest. Its number
    /// may also have been free because it had been used and collected.
    async fn confirm(&self, manifest: &Manifest) -> Result<(), StoreError> {
        let listing = self.store.listing(&self.series).await?;
        if listing.newest(&self.series) == Some(manifest.generation) {
            return Ok(());
        }
        let holds = self.store.newest_in(&listing, &self.series).await?.is_some_and(|newest| {
            let is_dropped_since = newest.dropped_at >= Some(manifest.generation);
            newest.floor <= manifest.generation || (manifest.is_tombstone() && is_dropped_since)
        });
        if holds { Ok(()) } else { Err(StoreError::Overtaken(collection_of(&self.series).into())) }
    }

    /// Gives up the lease, and collects the garbage of the series, which has this build's own files
    /// if it was not published.
    pub async fn finish(mut self) {
        if let Some(renewing) = self.renewing.take() {
            renewing.abort();
        }
        let Self { store, series, intent, last_sent, .. } = &self;
        let finished = Finished { build: &intent.build, log: intent.log, last_sent: *last_sent };
        let clean_up = async {
            store.shared.objects.delete(vec![paths::lease(series, &intent.build)]).await?;
            store.collect_garbage(series, Some(finished)).await
        };
        if let Err(error) = clean_up.await {
            tracing::warn!("cannot remove what {series:?} no longer needs: {error}");
        }
    }

    /// Finishes, and passes on the `outcome`.
    pub async fn finish_with<T>(self, outcome: Result<T, StoreError>) -> Result<T, StoreError> {
        self.finish().await;
        outcome
    }
}
