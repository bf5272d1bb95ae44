//! The folder or the bucket that holds the generations.
//!
//! A call that fails with [`StoreError::Unavailable`] may have taken effect, or may yet do so: giving
//! up on a request does not take it back.

mod bucket;
mod reserve;
pub(crate) mod scratch;
mod transfer;

use std::fmt::Display;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;
use std::{fs, io};

use bytes::Bytes;
use futures_util::{StreamExt, TryStreamExt};
use object_store::local::LocalFileSystem;
use object_store::{Error, ObjectMeta, ObjectStore, ObjectStoreExt, PutMode};

use crate::config::{Access, Config};
use crate::disk;
use crate::error::{StoreError, at};

/// How long a call that moves few bytes may take, with the client's own retries.
const CALL_TIMEOUT: Duration = Duration::from_secs(5);
/// An upload is given the time that it takes at this many bytes a second. The client does not say
/// how far a request has got. On Linux it does end one that has not moved for 30 seconds.
const SLOWEST_UPLOAD: u64 = 8 << 10;

pub(crate) struct Objects {
    store: Arc<dyn ObjectStore>,
    /// Where the files are mapped from: the store's own folder, or the cache of a bucket.
    pub local: PathBuf,
    is_folder: bool,
    name: String,
    /// The store has been seen to refuse to create an object that exists.
    refuses_to_overwrite: AtomicBool,
}

fn upload_timeout(bytes: usize) -> Duration {
    CALL_TIMEOUT + Duration::from_secs(bytes as u64 / SLOWEST_UPLOAD)
}

impl Objects {
    pub fn open(config: &Config) -> Result<Self, StoreError> {
        let name = config.data.display().to_string();
        match name.split_once("://") {
            Some(("s3", location)) => Self::open_bucket(location, &name, config),
            Some(_) => Err(StoreError::Config(format!(
                "{name:?} is neither a folder nor an s3:// address"
            ))),
            None => Self::open_folder(&config.data, config.access),
        }
    }

    fn open_folder(path: &Path, access: Access) -> Result<Self, StoreError> {
        if access > Access::Read {
            fs::create_dir_all(path).map_err(at(path))?;
        } else if !path.try_exists().map_err(at(path))? {
            return Err(StoreError::Missing(path.into()));
        }
        let folder = LocalFileSystem::new_with_prefix(path)
            .map_err(|error| StoreError::Config(error.to_string()))?;
        Ok(Self {
            store: Arc::new(folder.with_fsync(true)),
            local: path.into(),
            is_folder: true,
            name: path.display().to_string(),
            refuses_to_overwrite: AtomicBool::new(true),
        })
    }

    /// A store on other machines, whose files are copied to `cache`.
    pub fn remote(store: Arc<dyn ObjectStore>, name: &str, cache: PathBuf) -> Self {
        let refuses_to_overwrite = AtomicBool::new(false);
        Self { store, local: cache, is_folder: false, name: name.into(), refuses_to_overwrite }
    }

    /// The store's folder, unless it is a bucket.
    pub fn folder(&self) -> Option<&Path> {
        self.is_folder.then_some(&self.local)
    }

    /// Where the object at `path` is mapped from. The path goes through the same parser as any
    /// object's name, so a manifest cannot lead out of the store.
    pub fn local_path(&self, path: &str) -> PathBuf {
        self.local.join(object_store::path::Path::from(path).as_ref())
    }

    /// What to call the object at `path` in a message.
    pub fn name(&self, path: &str) -> String {
        format!("{}/{path}", self.name.trim_end_matches('/'))
    }

    pub fn unavailable(&self, cause: impl Display) -> StoreError {
        StoreError::Unavailable { what: self.name.clone(), cause: cause.to_string() }
    }

    fn failure(&self, error: Error) -> StoreError {
        let first: &dyn std::error::Error = &error;
        let mut causes = std::iter::successors(Some(first), |cause| cause.source());
        match causes.find_map(|cause| cause.downcast_ref::<io::Error>()) {
            Some(cause) if self.is_folder && disk::is_full(cause) => {
                at(&self.local)(io::Error::new(cause.kind(), cause.to_string()))
            }
            _ => self.unavailable(error),
        }
    }

    async fn within<T>(
        &self,
        timeout: Duration,
        call: impl Future<Output = Result<T, Error>>,
    ) -> Result<T, StoreError> {
        match tokio::time::timeout(timeout, call).await {
            Ok(answer) => answer.map_err(|error| self.failure(error)),
            Err(_) => Err(self.unavailable("no answer came")),
        }
    }

    /// Every object below `prefix`, at any depth.
    pub async fn list(&self, prefix: &str) -> Result<Vec<ObjectMeta>, StoreError> {
        let mut listed = self.store.list(Some(&prefix.into()));
        let mut objects = Vec::new();
        // A long list comes in many pages, each of which has its own time.
        while let Some(object) = self.within(CALL_TIMEOUT, listed.try_next()).await? {
            objects.push(object);
        }
        Ok(objects)
    }

    /// The contents of a small object, if it exists.
    pub async fn get(&self, path: &str) -> Result<Option<Bytes>, StoreError> {
        let mut contents = Vec::new();
        let exists = self.read(path, CALL_TIMEOUT, &mut contents).await?;
        Ok(exists.then(|| contents.into()))
    }

    pub async fn put(&self, path: &str, contents: Vec<u8>) -> Result<(), StoreError> {
        let timeout = upload_timeout(contents.len());
        self.within(timeout, self.store.put(&path.into(), contents.into())).await.map(drop)
    }

    /// Writes an object unless it exists. Returns whether this call wrote it.
    async fn put_if_absent(&self, path: &str, contents: Bytes) -> Result<bool, StoreError> {
        let timeout = upload_timeout(contents.len());
        let put = async {
            match self.store.put_opts(&path.into(), contents.into(), PutMode::Create.into()).await {
                Ok(_) => Ok(true),
                Err(Error::AlreadyExists { .. }) => Ok(false),
                Err(error) => Err(error),
            }
        };
        self.within(timeout, put).await
    }

    /// Writes an object unless it exists, and returns the contents that it has now. Those may be
    /// these `contents` even if it existed, since an earlier attempt may have written them.
    pub async fn create(&self, path: &str, contents: Bytes) -> Result<Bytes, StoreError> {
        if self.put_if_absent(path, contents.clone()).await? {
            return Ok(contents);
        }
        let existing = self.get(path).await?;
        existing.ok_or_else(|| self.unavailable(format!("{path} is being written by another call")))
    }

    /// Fails if the store lets [`create`](Self::create) overwrite an object, as some that imitate S3
    /// do. It tries that on the empty object at `existing`, once in the life of the process.
    pub async fn check_create(&self, existing: &str) -> Result<(), StoreError> {
        if self.refuses_to_overwrite.load(Ordering::Relaxed) {
            return Ok(());
        }
        if self.put_if_absent(existing, Bytes::new()).await? {
            return Err(StoreError::Config(format!(
                "{} ignores `If-None-Match`, so two changes at once could overwrite each other; \
                 use a store that supports conditional writes",
                self.name
            )));
        }
        self.refuses_to_overwrite.store(true, Ordering::Relaxed);
        Ok(())
    }

    /// Removes those of `paths` that exist.
    pub async fn delete(&self, paths: Vec<String>) -> Result<(), StoreError> {
        let paths = futures_util::stream::iter(paths).map(|path| Ok(path.into())).boxed();
        let mut deleted = self.store.delete_stream(paths);
        while let Some(result) =
            self.within(CALL_TIMEOUT, async { Ok(deleted.next().await) }).await?
        {
            match result {
                Ok(_) | Err(Error::NotFound { .. }) => {}
                Err(error) => return Err(self.failure(error)),
            }
        }
        Ok(())
    }
}
