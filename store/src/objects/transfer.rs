//! Moves large files to and from the store, for as long as they keep moving.

use std::fs::File;
use std::io::{Read, Write};
use std::path::Path;
use std::time::Duration;

use futures_util::TryStreamExt;
use futures_util::stream::FuturesUnordered;
use object_store::{Error, MultipartUpload, ObjectStoreExt};

use super::{CALL_TIMEOUT, Objects, upload_timeout};
use crate::error::{StoreError, at};

/// A download that brings nothing for this long has stalled.
const DOWNLOAD_STALL: Duration = Duration::from_secs(60);
/// S3 takes up to 10,000 parts, so a file may have 78 GiB.
const PART_BYTES: u64 = 8 << 20;
const PARTS_AT_ONCE: usize = 4;
/// S3 may take minutes to join the parts of a large file.
const JOINING_TIME: Duration = Duration::from_secs(900);

impl Objects {
    /// Copies the object at `path` to `out`. Returns whether it exists.
    pub async fn download(&self, path: &str, out: impl Write) -> Result<bool, StoreError> {
        self.read(path, DOWNLOAD_STALL, out).await
    }

    /// The same, giving up once nothing has come for the time of a `stall`.
    pub(super) async fn read(
        &self,
        path: &str,
        stall: Duration,
        mut out: impl Write,
    ) -> Result<bool, StoreError> {
        let get = async {
            match self.store.get(&path.into()).await {
                Err(Error::NotFound { .. }) => Ok(None),
                found => found.map(Some),
            }
        };
        let Some(found) = self.within(stall, get).await? else { return Ok(false) };
        let mut chunks = found.into_stream();
        while let Some(chunk) = self.within(stall, chunks.try_next()).await? {
            out.write_all(&chunk).map_err(at(&self.local))?;
        }
        Ok(true)
    }

    /// Copies the local file `from` to the object at `path`.
    pub async fn upload(&self, from: &Path, path: &str) -> Result<(), StoreError> {
        let file = File::open(from).map_err(at(from))?;
        if file.metadata().map_err(at(from))?.len() <= PART_BYTES {
            return self.put(path, next_part(&file, from)?).await;
        }
        let mut upload = self.within(CALL_TIMEOUT, self.store.put_multipart(&path.into())).await?;
        let sent = self.send_parts(&file, from, &mut *upload).await;
        // No listing shows the parts of an unfinished upload, but their storage is charged for.
        if sent.is_err()
            && let Err(error) = self.within(CALL_TIMEOUT, upload.abort()).await
        {
            tracing::warn!("cannot abort the upload of {}: {error}", self.name(path));
        }
        sent
    }

    async fn send_parts(
        &self,
        file: &File,
        from: &Path,
        upload: &mut dyn MultipartUpload,
    ) -> Result<(), StoreError> {
        // The parts that are under way share the link.
        let timeout = upload_timeout(PARTS_AT_ONCE * PART_BYTES as usize);
        let mut under_way = FuturesUnordered::new();
        loop {
            let part = next_part(file, from)?;
            if part.is_empty() {
                break;
            }
            under_way.push(self.within(timeout, upload.put_part(part.into())));
            if under_way.len() == PARTS_AT_ONCE {
                under_way.try_next().await?;
            }
        }
        under_way.try_collect::<()>().await?;
        self.within(JOINING_TIME, upload.complete()).await.map(drop)
    }
}

/// The next part of a `file`, which is empty at its end.
fn next_part(file: &File, path: &Path) -> Result<Vec<u8>, StoreError> {
    let mut part = Vec::new();
    file.take(PART_BYTES).read_to_end(&mut part).map_err(at(path))?;
    Ok(part)
}
