//! Removes a collection.
//!
//! One tombstone among the records' manifests ends the whole collection. A query log that was begun
//! before that tombstone is dead with it, even if its own manifest arrives later.

use std::fs;

use crate::Store;
use crate::error::StoreError;
use crate::manifest::Cause;
use crate::name::query_log_of;
use crate::paths;

impl Store {
    /// Removes a collection, with its query log and its writes.
    pub async fn drop_collection(&self, collection: &str) -> Result<(), StoreError> {
        self.check_exists(collection).await?;
        let query_log = query_log_of(collection);
        let attempt = || async {
            // A query log of the first release does not end with its records.
            match self.latest(&query_log).await {
                Ok(Some(log)) if log.dropped_at.is_some() => {}
                _ => self.drop_if_present(&query_log).await?,
            }
            self.publish_tombstone(collection).await
        };
        let is_full = |dropped: &Result<(), StoreError>| {
            dropped.as_ref().is_err_and(StoreError::is_disk_full)
        };
        let mut dropped = attempt().await;
        if is_full(&dropped) {
            self.shared.objects.release_reserve();
            dropped = attempt().await;
        }
        if is_full(&dropped) {
            // The collection is damaged from here until its tombstone is written.
            let files = self.shared.objects.local_path(&paths::folder_of_files(collection));
            let _ = fs::remove_dir_all(files);
            dropped = attempt().await;
        }
        dropped?;
        if let Err(error) = self.bury_query_log(&query_log).await {
            tracing::warn!("cannot remove the files of the query log of {collection:?}: {error}");
        }
        self.shared.objects.keep_reserve();
        self.trim_cache(collection).await;
        Ok(())
    }

    /// Drops one series, if it exists.
    pub(super) async fn drop_if_present(&self, series: &str) -> Result<(), StoreError> {
        match self.latest(series).await {
            Ok(None) => Ok(()),
            Ok(Some(_)) | Err(StoreError::Corrupt { .. }) => self.publish_tombstone(series).await,
            Err(error) => Err(error),
        }
    }

    async fn publish_tombstone(&self, series: &str) -> Result<(), StoreError> {
        let mut publication = self.begin(series, Cause::Drop).await?;
        let published = publication.publish(None, 0).await.map(drop);
        publication.finish_with(published).await
    }
}
