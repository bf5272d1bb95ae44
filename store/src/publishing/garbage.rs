//! Removes the manifests, files and writes that nobody can need any more.
//!
//! Kept are the generations from the newest one's floor on, and the one that a rollback would bring
//! back. The write log is kept from the oldest of those. A removal may take effect at any later time,
//! so only what can never be needed again is removed.

use std::collections::BTreeSet;
use std::sync::Arc;

use crate::error::StoreError;
use crate::manifest::{Cause, Manifest};
use crate::paths;
use crate::state::listing::Listing;
use crate::state::log_tail::trimmable;
use crate::write_log::LogId;
use crate::{Store, disk};

/// A build of this process that will send no further manifest.
#[derive(Clone, Copy)]
pub(crate) struct Finished<'a> {
    pub build: &'a str,
    pub log: LogId,
    /// The number of the last manifest that it did send.
    pub last_sent: Option<u64>,
}

/// What a collection of garbage has had to leave.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Leftovers {
    None,
    /// Some files or generations are kept for builds that no longer have a lease. They become
    /// garbage once the floor is raised, which takes a new generation.
    BelowNextFloor,
}

/// What is known of a series when its garbage collection begins.
struct Survey<'a> {
    series: &'a str,
    listing: Arc<Listing>,
    newest: Option<Arc<Manifest>>,
    /// The generations that are kept and can be read.
    kept: Vec<Arc<Manifest>>,
    /// The finished build, if no manifest of it can land any more.
    settled: Option<Finished<'a>>,
    /// In Unix milliseconds.
    now: u64,
}

impl Survey<'_> {
    fn now_seconds(&self) -> u64 {
        self.now / 1000
    }

    fn floor(&self) -> u64 {
        self.newest.as_ref().map_or(0, |newest| newest.floor)
    }

    fn keeps(&self, generation: u64) -> bool {
        self.newest.as_ref().is_none_or(|newest| newest.keeps(generation, self.now_seconds()))
    }

    fn uses_log(&self, log: LogId) -> bool {
        self.kept.iter().any(|kept| !kept.is_tombstone() && kept.log == log)
    }

    /// Whether a kept generation is there only because of a build that was under way.
    fn has_surplus_generation(&self) -> bool {
        let Some(newest) = &self.newest else { return false };
        self.kept.iter().any(|kept| {
            kept.generation + 1 < newest.generation
                && !newest.keeps_for_rollback(kept.generation, self.now_seconds())
        })
    }
}

impl Store {
    /// Collects the garbage of a series. If some can go only once the floor is raised, this publishes
    /// the newest generation again to do so.
    pub(crate) async fn sweep(&self, series: &str) -> Result<(), StoreError> {
        let listing = self.listing(series).await?;
        let Some(newest) = self.newest_in(&listing, series).await? else { return Ok(()) };
        if !newest.is_tombstone() && self.is_dropped(&listing, &newest).await? {
            return self.bury_query_log(series).await;
        }
        if self.collect_garbage(series, None).await? == Leftovers::None || newest.is_tombstone() {
            return Ok(());
        }
        let mut publication = self.begin(series, Cause::Compaction).await?;
        let published = match publication.previous().cloned() {
            Some(same) => publication.publish(same.contents.clone(), same.version).await.map(drop),
            None => Ok(()),
        };
        match publication.finish_with(published).await {
            Err(StoreError::Overtaken(_)) => Ok(()),
            published => published,
        }
    }

    /// Gives a tombstone to a query log that has ended with its collection, so that it is collected.
    pub(crate) async fn bury_query_log(&self, series: &str) -> Result<(), StoreError> {
        let mut publication = self.begin(series, Cause::Drop).await?;
        let intent = &publication.intent;
        let has_ended = intent.previous.is_none()
            && intent.newest.as_ref().is_some_and(|newest| !newest.is_tombstone());
        if !has_ended {
            return Ok(());
        }
        let published = publication.publish(None, 0).await.map(drop);
        publication.finish_with(published).await
    }

    pub(crate) async fn collect_garbage(
        &self,
        series: &str,
        finished: Option<Finished<'_>>,
    ) -> Result<Leftovers, StoreError> {
        let Some(survey) = self.survey(series, finished).await? else { return Ok(Leftovers::None) };
        let listing = &survey.listing;
        let (kept, obsolete): (Vec<u64>, Vec<u64>) =
            listing.generations(series).iter().partition(|&&generation| survey.keeps(generation));
        let (live, lapsed): (Vec<_>, Vec<_>) =
            listing.leases(series).iter().partition(|lease| lease.is_live(survey.now));

        // The manifests go before their files, so that none is left that names a missing file.
        let manifests = obsolete.iter().map(|&generation| paths::manifest(series, generation));
        let leases = lapsed.iter().map(|lease| paths::lease(series, &lease.build));
        self.shared.objects.delete(manifests.chain(leases).collect()).await?;
        // A damaged manifest may name any of the files, and need any of the writes.
        let are_all_readable = kept.len() == survey.kept.len();
        let has_stray_files = are_all_readable && self.remove_files(&survey).await?;
        self.remove_writes(&survey, are_all_readable).await?;

        let has_leftovers = has_stray_files || survey.has_surplus_generation();
        Ok(if has_leftovers && live.is_empty() {
            Leftovers::BelowNextFloor
        } else {
            Leftovers::None
        })
    }

    /// There is no survey if the series changed so much during the listing that it is incomplete.
    async fn survey<'a>(
        &self,
        series: &'a str,
        finished: Option<Finished<'a>>,
    ) -> Result<Option<Survey<'a>>, StoreError> {
        let listing = self.listing(series).await?;
        let newest = self.newest_in(&listing, series).await?;
        let listed = listing.generations(series);
        if let Some(newest) = newest.as_ref().filter(|newest| newest.floor > 0) {
            let from_floor = listed.iter().filter(|&&generation| generation >= newest.floor);
            if from_floor.count() as u64 != (newest.generation + 1).saturating_sub(newest.floor) {
                return Ok(None);
            }
        }
        // A manifest can become the newest only while its number is above that of the newest.
        let settled = finished.filter(|finished| finished.last_sent <= listing.newest(series));
        let now = self.shared.host.unix_millis();
        let mut survey =
            Survey { series, listing: listing.clone(), newest, kept: Vec::new(), settled, now };
        for &generation in listed {
            if survey.keeps(generation) {
                match self.manifest(series, generation).await {
                    Err(StoreError::Corrupt { .. }) => {}
                    manifest => survey.kept.push(manifest?),
                }
            }
        }
        Ok(Some(survey))
    }

    /// Returns whether any files are left that no generation names.
    async fn remove_files(&self, survey: &Survey<'_>) -> Result<bool, StoreError> {
        let objects = &self.shared.objects;
        let needed: BTreeSet<String> =
            survey.kept.iter().flat_map(|kept| kept.files()).map(|file| file.path).collect();
        let mut garbage = Vec::new();
        let mut has_strays = false;
        for object in objects.list(&paths::folder_of_files(survey.series)).await? {
            let path = object.location.as_ref();
            let file = paths::provenance(path).filter(|file| file.series == survey.series);
            let Some(file) = file.filter(|_| !needed.contains(path)) else { continue };
            let is_settled = survey.settled.is_some_and(|settled| settled.build == file.build);
            if file.start < survey.floor() || is_settled {
                garbage.push(path.to_owned());
            } else {
                has_strays = true;
            }
        }
        objects.delete(garbage.clone()).await?;
        for path in garbage {
            disk::remove_with_folder(&objects.local_path(&path));
        }
        Ok(has_strays)
    }

    /// Removes the logs that no generation can use. If it `may_trim`, it trims the one that is in use.
    async fn remove_writes(&self, survey: &Survey<'_>, may_trim: bool) -> Result<(), StoreError> {
        let Some(log) = &self.shared.log else { return Ok(()) };
        let series = survey.series;
        let mut unused = BTreeSet::new();
        if let Some(tombstone) = survey.newest.as_ref().filter(|newest| newest.is_tombstone()) {
            self.forget_appender(series);
            unused.insert(tombstone.log);
        }
        unused.extend(survey.settled.map(|settled| settled.log));
        for &id in survey.listing.logs(series).iter().filter(|&&id| !survey.uses_log(id)) {
            // A log is made before the manifest that names it, which may still come.
            let watermark = self.watermark(series, id).await?;
            if watermark.is_some_and(|watermark| watermark.start < survey.floor()) {
                unused.insert(id);
            }
        }
        for id in unused.into_iter().filter(|&id| !survey.uses_log(id)) {
            log.remove(id).await?;
            self.shared.objects.delete(vec![paths::watermark(series, id)]).await?;
        }
        if let Some(newest) = survey.newest.as_ref().filter(|newest| !newest.is_tombstone())
            && may_trim
        {
            let same_log = survey.kept.iter().filter(|kept| kept.log == newest.log);
            let oldest = same_log.map(|kept| kept.version).fold(newest.version, u64::min);
            let now = self.shared.host.unix_millis();
            log.trim(newest.log, trimmable(&**log, newest.log, oldest, now).await?).await?;
        }
        Ok(())
    }
}
