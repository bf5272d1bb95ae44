//! Reads the writes that come after a generation.

use std::time::Duration;

use futures_util::stream::{self, BoxStream};
use futures_util::{StreamExt, TryStreamExt};

use crate::Store;
use crate::error::StoreError;
use crate::manifest::Manifest;
use crate::write_log::Entry;

/// Entries that the log is known to hold come sooner than this, unless it is down.
const READ_PATIENCE: Duration = Duration::from_secs(60);

/// Writes with their versions, in order. An error is the last item.
pub type Writes = BoxStream<'static, Result<(u64, Entry), StoreError>>;

impl Store {
    /// The version of the latest write that goes on from a generation.
    pub async fn head(&self, manifest: &Manifest) -> Result<u64, StoreError> {
        self.head_beyond(manifest, manifest.version).await
    }

    /// The same for one who has `seen` the writes up to a version, which the log must still reach.
    pub async fn head_beyond(&self, manifest: &Manifest, seen: u64) -> Result<u64, StoreError> {
        match self.sound_log(manifest, seen).await? {
            None => Ok(manifest.version),
            Some(log) if log.extent.first > seen + 1 => {
                Err(self.diagnosed(manifest, StoreError::Gap(seen)).await)
            }
            Some(log) => Ok(log.extent.last),
        }
    }

    /// The writes to the series of `manifest` that come `after` a version, now and as they are made.
    pub fn follow(&self, manifest: &Manifest, after: u64) -> Writes {
        let Some(log) = &self.shared.log else { return stream::pending().boxed() };
        let decode =
            |(version, bytes): (u64, bytes::Bytes)| Ok((version, Entry::decode(&bytes, version)?));
        let entries = log.follow(manifest.log, after).map(move |entry| entry.and_then(decode));
        let context = std::sync::Arc::new((self.clone(), manifest.clone()));
        let diagnose = move |error| {
            let context = context.clone();
            async move {
                let (store, manifest) = &*context;
                Err(store.diagnosed(manifest, error).await)
            }
        };
        entries.or_else(diagnose).boxed()
    }

    /// The writes after a generation, up to the version `head`.
    pub(crate) fn backlog(&self, manifest: &Manifest, head: u64) -> Writes {
        let start = (self.follow(manifest, manifest.version), manifest.version);
        let next = move |(mut writes, version): (Writes, u64)| async move {
            if version >= head {
                return Ok(None);
            }
            match tokio::time::timeout(READ_PATIENCE, writes.try_next()).await {
                Ok(Ok(Some((version, entry)))) => Ok(Some(((version, entry), (writes, version)))),
                Ok(Err(error)) => Err(error),
                Ok(Ok(None)) | Err(_) => Err(StoreError::log_unavailable("no answer came")),
            }
        };
        stream::try_unfold(start, next).boxed()
    }

    /// Reads every write after a generation, only to see that it can be read.
    pub(crate) async fn check_writes(&self, manifest: &Manifest) -> Result<(), StoreError> {
        let head = self.head(manifest).await?;
        self.backlog(manifest, head).try_for_each(|_| std::future::ready(Ok(()))).await
    }

    /// Visits the writes after a generation with their versions, up to the version `head`. This blocks.
    pub(crate) fn replay(
        &self,
        manifest: &Manifest,
        head: u64,
        mut visit: impl FnMut(u64, Entry) -> Result<(), StoreError>,
    ) -> Result<(), StoreError> {
        let mut writes = self.backlog(manifest, head);
        while let Some((version, entry)) = self.wait(writes.try_next())? {
            visit(version, entry)?;
        }
        Ok(())
    }
}
