//! Works out the manifest that a build would publish now, unless another change has made the build
//! obsolete.

use std::sync::Arc;
use std::time::Duration;

use crate::Store;
use crate::error::StoreError;
use crate::manifest::{Cause, Contents, Manifest, Moment};
use crate::name::{collection_of, is_query_log};
use crate::paths;
use crate::state::listing::{Lease, Listing};
use crate::write_log::LogId;

/// A builder that has not been heard from for this long is taken for dead. If it is not, or if the
/// clocks differ by that much, its build fails and nothing is damaged.
pub(super) const LEASE: Duration = Duration::from_secs(600);

/// What a build is for, and what it found when it began.
pub(crate) struct Intent {
    pub cause: Cause,
    /// Whether it is a compaction that must be published even if another is published first.
    pub is_insistent: bool,
    /// When it began, in Unix milliseconds.
    pub began: u64,
    /// The latest write then, if the build leaves that in the log. Otherwise this is 0.
    pub head: u64,
    /// The number of the newest manifest then, or 0.
    pub start: u64,
    pub build: String,
    /// That manifest, unless there was none or it is damaged.
    pub newest: Option<Arc<Manifest>>,
    /// The newest generation that could be read, unless the series had none or was dropped.
    pub previous: Option<Arc<Manifest>>,
    /// The log that will go on from the new generation.
    pub log: LogId,
    /// See [`Manifest::dropped_at`].
    pub dropped_at: u64,
}

impl Lease {
    /// Whether its builder has been heard from lately, as of the Unix milliseconds `now`.
    pub(super) fn is_live(&self, now: u64) -> bool {
        u128::from(now.saturating_sub(self.renewed)) < LEASE.as_millis()
    }
}

impl Intent {
    /// Whether it is a change that can bring a `series` into being.
    pub(super) fn may_create(&self, series: &str) -> bool {
        match self.cause {
            Cause::Create | Cause::Replace => true,
            Cause::Change => is_query_log(series),
            Cause::Rollback | Cause::Compaction | Cause::Salvage | Cause::Drop => false,
        }
    }

    pub(super) async fn successor(
        &self,
        store: &Store,
        series: &str,
        contents: &Option<Contents>,
        version: u64,
    ) -> Result<Manifest, StoreError> {
        let overtaken = || StoreError::Overtaken(collection_of(series).into());
        let began = Moment {
            version: version.max(self.head),
            generation: self.start,
            unix_millis: self.began,
        };
        let listing = store.listing(series).await?;
        let (newest, before) = if listing.newest(series).unwrap_or(0) == self.start {
            (self.newest.clone(), self.previous.clone())
        } else {
            let newest = store.newest_in(&listing, series).await?;
            let newest =
                newest.filter(|newest| self.may_follow(newest, began)).ok_or_else(overtaken)?;
            (Some(newest.clone()), Some(newest))
        };
        let generation = match listing.newest(series) {
            Some(newest) => newest + 1,
            None => first_generation(store, series).await?,
        };
        let dropped_at = if is_query_log(series) {
            if store.dropped_at(&listing, series).await? > self.dropped_at {
                return Err(overtaken());
            }
            self.dropped_at
        } else if contents.is_none() {
            generation
        } else {
            before.as_ref().and_then(|before| before.dropped_at).unwrap_or(self.dropped_at)
        };
        // Nothing earlier is of use once the series is dropped or has another log.
        let before = before.filter(|before| contents.is_some() && before.log == self.log);
        let floor = match newest.filter(|_| before.is_some()) {
            Some(newest) => self.floor(&listing, &newest, store.shared.host.unix_millis()),
            None => generation,
        };
        let published = store.shared.host.unix_seconds();
        let undo_until = published.saturating_add(store.shared.config.rollback_window.as_secs());
        let mut manifest = Manifest {
            series: series.into(),
            generation,
            cause: self.cause,
            published,
            log: self.log,
            version,
            origin: generation,
            origin_began: began,
            undo: before.as_ref().map(|before| (before.generation, undo_until)),
            floor,
            dropped_at: Some(dropped_at),
            contents: contents.clone(),
        };
        if let Some(before) = before.filter(|_| self.cause == Cause::Compaction) {
            manifest.origin = before.origin;
            manifest.origin_began = before.origin_began;
            manifest.undo = before.undo;
            // What searches read may have been changed while the compaction ran.
            if let Some((own, latest)) = manifest.contents.as_mut().zip(before.contents.as_ref())
                && before.generation != self.start
            {
                own.settings = latest.settings.clone();
                own.settings_file = latest.settings_file.clone();
                own.lineage = latest.lineage;
            }
        }
        Ok(manifest)
    }

    /// Whether the build still holds, now that `newest` has been published since it began.
    fn may_follow(&self, newest: &Manifest, began: Moment) -> bool {
        let Some(previous) = &self.previous else { return false };
        if newest.is_tombstone() || newest.log != previous.log {
            return false;
        }
        // Whatever a compaction has folded in, replicas read again from the log.
        let was_only_compacted = newest.origin == previous.origin;
        let is_kept = self.start >= newest.floor;
        match self.cause {
            Cause::Create | Cause::Salvage => false,
            Cause::Compaction => {
                is_kept
                    && (newest.has_records_of(previous)
                        || (self.is_insistent && was_only_compacted))
            }
            Cause::Change | Cause::Rollback => is_kept && was_only_compacted,
            // A slow replacement must not undo a change that was asked for after it. A query log is
            // changed unasked, to follow its records.
            Cause::Replace => {
                let is_last_asked = newest.origin_began <= began;
                is_kept && (was_only_compacted || is_last_asked || is_query_log(&newest.series))
            }
            Cause::Drop => true,
        }
    }

    /// The highest floor that spares the other builds with a lease. It also spares `newest`, for the
    /// servers that are still loading that, and for a build that has only just begun at it.
    fn floor(&self, listing: &Listing, newest: &Manifest, now: u64) -> u64 {
        let others =
            listing.leases(&newest.series).iter().filter(|lease| lease.build != self.build);
        let live = others.filter(|lease| lease.is_live(now));
        let starts = live.filter_map(|lease| paths::start_of(&lease.build));
        starts.filter(|&start| start >= newest.floor).fold(newest.generation, u64::min)
    }
}

/// The number of a series' first generation. Starting from the time keeps a number from coming again
/// after the store is emptied. The first creator stores its choice, so that all who race to create
/// the series race for one manifest.
async fn first_generation(store: &Store, series: &str) -> Result<u64, StoreError> {
    let path = paths::first_generation(series);
    let proposed = format!("{:016}", store.shared.host.unix_millis());
    let chosen = store.shared.objects.create(&path, proposed.into()).await?;
    let number = str::from_utf8(&chosen).ok().and_then(paths::generation_named);
    number
        .ok_or_else(|| StoreError::corrupt(store.shared.objects.name(&path), "it holds no number"))
}
