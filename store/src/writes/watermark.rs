//! Notices when a write log has lost writes.
//!
//! A log cannot vouch for itself: one that is gone looks like one that was never written to. So a
//! log has a *watermark* among the manifests. It is made before the first write is acknowledged, and
//! holds the log's identity and a version that the log has reached. Whoever appends raises it every
//! few seconds. A log that has a watermark is never made again.

use std::time::Duration;

use crate::error::StoreError;
use crate::manifest::Manifest;
use crate::manifest::watermark::Watermark;
use crate::paths;
use crate::write_log::{Extent, LogId, WriteLog};
use crate::{Access, Store, envelope};

/// A remote log that seems to have lost writes is asked again after this long. A leader that has
/// just been elected may not have applied all that it has yet.
const SECOND_OPINION: Duration = Duration::from_secs(2);

/// A log that holds all that it is known to have held.
#[derive(Clone, Copy)]
pub(crate) struct SoundLog {
    pub extent: Extent,
    /// Absent for a log of the first release, until its next write.
    pub watermark: Option<Watermark>,
}

impl Store {
    pub(crate) async fn watermark(
        &self,
        series: &str,
        id: LogId,
    ) -> Result<Option<Watermark>, StoreError> {
        let path = paths::watermark(series, id);
        let Some(json) = self.shared.objects.get(&path).await? else { return Ok(None) };
        Ok(Some(envelope::decode(&json, &path).unwrap_or(Watermark::unknown())))
    }

    pub(crate) async fn write_watermark(
        &self,
        series: &str,
        id: LogId,
        watermark: &Watermark,
    ) -> Result<(), StoreError> {
        self.shared.objects.put(&paths::watermark(series, id), envelope::encode(watermark)?).await
    }

    /// Makes a log whose first entry comes `after` a version, unless it exists, and then its
    /// watermark. The series' newest generation is `start`.
    pub(crate) async fn start_log(
        &self,
        log: &dyn WriteLog,
        series: &str,
        id: LogId,
        after: u64,
        start: u64,
    ) -> Result<(), StoreError> {
        log.create(id, after).await?;
        let Some(extent) = log.extent(id).await? else {
            return Err(StoreError::log_unavailable("it was removed as soon as it was made"));
        };
        self.mark_log().await?;
        let json = envelope::encode(&Watermark::of(&extent, start))?;
        self.shared.objects.create(&paths::watermark(series, id), json.into()).await.map(drop)
    }

    /// The log that goes on from `manifest`, unless it is yet to be made. Fails if the log has lost
    /// writes: any that its watermark or the manifest knows of, or the one with the version `seen`.
    pub(crate) async fn sound_log(
        &self,
        manifest: &Manifest,
        seen: u64,
    ) -> Result<Option<SoundLog>, StoreError> {
        let Some(log) = self.shared.log.as_deref() else { return Ok(None) };
        // The watermark is read first, so the log cannot have been shorter when it is asked.
        let stored = self.watermark(&manifest.series, manifest.log).await?;
        let mut may_ask_again = log.is_remote();
        loop {
            let extent = match log.extent(manifest.log).await {
                Ok(extent) => extent,
                Err(error) => return Err(self.diagnosed(manifest, error).await),
            };
            let expected = match (stored, &extent) {
                (Some(stored), _) => stored,
                (None, Some(extent)) => Watermark::of(extent, manifest.generation),
                (None, None) if seen.max(manifest.version) == 0 => return Ok(None),
                // A log of the first release has no watermark, but its writes show that it existed.
                (None, None) => Watermark::unknown(),
            };
            let expected = expected.raised_to(seen.max(manifest.version));
            let Some(problem) = expected.loss(extent.as_ref()) else {
                let mended = |extent: &Extent| Watermark::of(extent, expected.start);
                return Ok(extent.map(|extent| SoundLog {
                    extent,
                    watermark: stored.map(|_| mended(&extent)),
                }));
            };
            let error = self.damaged(manifest, problem).await;
            if !matches!(error, StoreError::DamagedLog { .. }) {
                return Err(error);
            }
            if std::mem::take(&mut may_ask_again) {
                tokio::time::sleep(SECOND_OPINION).await;
                continue;
            }
            // What only this process has seen, every other must come to know.
            let is_news = !expected.is_unreadable && stored.is_none_or(|stored| stored.end < seen);
            if is_news && self.shared.config.access > Access::Read {
                let _ = self.write_watermark(&manifest.series, manifest.log, &expected).await;
            }
            return Err(error);
        }
    }

    /// The error for a `problem` with the log of `manifest`. It is no damage if the series has been
    /// dropped or salvaged, since its log is then removed on purpose.
    pub(crate) async fn damaged(&self, manifest: &Manifest, problem: String) -> StoreError {
        match self.latest(&manifest.series).await {
            Ok(latest) if latest.as_ref().is_none_or(|latest| latest.log != manifest.log) => {
                StoreError::Gap(manifest.version)
            }
            Err(error) if error.is_transient() => error,
            _ => StoreError::DamagedLog { series: manifest.series.clone(), problem },
        }
    }

    /// What an `error` from the log of `manifest` means for its series.
    pub(crate) async fn diagnosed(&self, manifest: &Manifest, error: StoreError) -> StoreError {
        match error {
            StoreError::Corrupt { what, problem } => {
                self.damaged(manifest, format!("{what}: {problem}")).await
            }
            // Garbage collection keeps every write after the newest generation.
            StoreError::Gap(version) => match self.latest(&manifest.series).await {
                Ok(Some(latest)) if latest.log == manifest.log && latest.version <= version => {
                    let problem = format!("the writes after version {version} are missing");
                    StoreError::DamagedLog { series: manifest.series.clone(), problem }
                }
                _ => error,
            },
            error => error,
        }
    }
}
