//! Brings back a series whose write log is damaged or lost.
//!
//! The old log is sealed, so that it acknowledges no further write. Its intact entries are copied to
//! a new log, and the newest generation is published again with that. No segment is read or built.

use std::ops::RangeInclusive;

use futures_util::TryStreamExt;

use super::publication::Publication;
use crate::Store;
use crate::error::StoreError;
use crate::manifest::{Cause, Manifest};
use crate::name::query_log_of;
use crate::write_log::{Action, Appended, Entry, WriteLog};

/// The new log begins this far beyond the old one's known end. That is more than a log can grow
/// between two raisings of its watermark, so no version that a caller has seen comes again.
const VERSIONS_SKIPPED: u64 = 10_000_000;
/// Entries are copied in batches of about this size.
const BATCH_BYTES: usize = 4 << 20;

/// What a salvage made of one write log.
#[derive(Debug)]
pub struct Salvaged {
    /// The series whose log it was.
    pub series: String,
    /// What was wrong with the log.
    pub problem: String,
    /// How many of the writes after the newest generation were intact, and are kept.
    pub kept: u64,
    /// The versions of those that are known to be lost. Where the end of the log is lost, later
    /// writes may be too.
    pub lost: Vec<RangeInclusive<u64>>,
}

impl Store {
    /// Salvages those of a collection's write logs that are damaged.
    pub async fn salvage(&self, collection: &str) -> Result<Vec<Salvaged>, StoreError> {
        self.check_exists(collection).await?;
        let mut salvaged = Vec::new();
        for series in [collection.into(), query_log_of(collection)] {
            let kept = self.generations(&series).await?;
            if kept.is_empty() {
                // Without a manifest that can be read, nothing says which log is the series'.
                self.latest(&series).await?;
            }
            let Some(oldest) = kept.iter().min_by_key(|manifest| manifest.version) else {
                continue;
            };
            let problem = match self.check_writes(oldest).await {
                Ok(()) => continue,
                Err(StoreError::DamagedLog { problem, .. }) => problem,
                // The log has been trimmed rightly if the generation has been collected meanwhile.
                Err(gap @ StoreError::Gap(_))
                    if self.generations(&series).await?.contains(oldest) =>
                {
                    gap.to_string()
                }
                Err(error) => return Err(error),
            };
            salvaged.push(self.salvage_series(oldest, problem).await?);
        }
        Ok(salvaged)
    }

    /// Begins to replace all the contents of a series, as of the version that it returns. A damaged
    /// log is salvaged first, so that the replacement can be rolled back like any other. A log that is
    /// gone altogether is left to the operator, since this process may only be looking in the wrong place.
    pub(crate) async fn begin_replacement(
        &self,
        series: &str,
    ) -> Result<(Publication, u64, Option<Salvaged>), StoreError> {
        let mut salvaged = None;
        loop {
            let publication = self.begin(series, Cause::Replace).await?;
            let Some(previous) = publication.previous().cloned() else {
                return Ok((publication, 0, salvaged));
            };
            let error = match self.take_position(&previous).await {
                Ok(head) => return Ok((publication, head, salvaged)),
                Err(error) => error,
            };
            publication.finish().await;
            match error {
                StoreError::DamagedLog { problem, .. }
                    if salvaged.is_none() && !self.is_log_gone(&previous).await =>
                {
                    salvaged = Some(self.salvage_series(&previous, problem).await?);
                }
                error => return Err(error),
            }
        }
    }

    /// A version after which no write lands that was given up on before now. In a remote log that
    /// takes an entry of its own, which does nothing but fence such writes.
    async fn take_position(&self, manifest: &Manifest) -> Result<u64, StoreError> {
        let head = self.head(manifest).await?;
        let Some(log) = self.shared.log.as_deref().filter(|log| log.is_remote()) else {
            return Ok(head);
        };
        let nothing =
            Entry { time: self.shared.host.unix_millis(), action: Action::Delete(Vec::new()) };
        match log.append(manifest.log, nothing.encode()?).await? {
            Appended::Stored(version) => Ok(version),
            // The log is yet to be made, or has been closed meanwhile, which asking again shows.
            Appended::Conflict | Appended::Closed => self.head(manifest).await,
        }
    }

    async fn is_log_gone(&self, manifest: &Manifest) -> bool {
        match &self.shared.log {
            Some(log) => matches!(log.extent(manifest.log).await, Ok(None)),
            None => true,
        }
    }

    /// Salvages the log of `damaged`, which is a generation whose log has the `problem`.
    async fn salvage_series(
        &self,
        damaged: &Manifest,
        problem: String,
    ) -> Result<Salvaged, StoreError> {
        let series = &damaged.series;
        let mut publication = self.begin(series, Cause::Salvage).await?;
        let mut salvaged = Salvaged { series: series.clone(), problem, kept: 0, lost: Vec::new() };
        let previous =
            publication.previous().filter(|previous| previous.log == damaged.log).cloned();
        let published = match (previous, self.shared.log.as_deref()) {
            (Some(previous), Some(log)) => {
                self.move_to_new_log(log, &mut publication, &previous, &mut salvaged).await
            }
            _ => Err(StoreError::Overtaken(series.clone())),
        };
        publication.finish_with(published).await?;
        tracing::warn!(series, salvaged.kept, lost = ?salvaged.lost, "salvaged a damaged write log");
        Ok(salvaged)
    }

    async fn move_to_new_log(
        &self,
        log: &dyn WriteLog,
        publication: &mut Publication,
        previous: &Manifest,
        salvaged: &mut Salvaged,
    ) -> Result<(), StoreError> {
        let series = &previous.series;
        let new_log = publication.intent.log;
        log.seal(previous.log).await?;
        let watermark = self.watermark(series, previous.log).await?;
        let known_end =
            log.known_end(previous.log).await?.max(watermark.map_or(0, |mark| mark.end));
        let version = known_end.max(previous.version) + VERSIONS_SKIPPED;
        self.start_log(log, series, new_log, version, publication.intent.start).await?;

        let mut entries = log.intact(previous.log, previous.version);
        let mut expected = previous.version + 1;
        let mut batch = Vec::new();
        let mut batch_bytes = 0;
        let mut filled = version;
        while let Some((found, entry)) = entries.try_next().await? {
            match Entry::decode(&entry, found) {
                Ok(_) if found >= expected => {}
                Ok(_) | Err(StoreError::Corrupt { .. }) => continue,
                Err(error) => return Err(error),
            }
            if found > expected {
                salvaged.lost.push(expected..=found - 1);
            }
            expected = found + 1;
            salvaged.kept += 1;
            batch_bytes += entry.len();
            batch.push(entry);
            if batch_bytes >= BATCH_BYTES {
                log.fill(new_log, filled, std::mem::take(&mut batch)).await?;
                filled = version + salvaged.kept;
                batch_bytes = 0;
            }
        }
        log.fill(new_log, filled, batch).await?;
        if known_end >= expected {
            salvaged.lost.push(expected..=known_end);
        }
        publication.publish(previous.contents.clone(), version).await?;
        // Garbage collection finds a log by its watermark, which one of the first release may lack.
        if watermark.is_none() {
            let _ = log.remove(previous.log).await;
        }
        Ok(())
    }
}
