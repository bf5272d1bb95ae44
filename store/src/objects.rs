//! The folder or the bucket itself.

use std::fmt::Display;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;
use std::{env, fs};

use bytes::Bytes;
use futures_util::{StreamExt, TryStreamExt};
use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey};
use object_store::local::LocalFileSystem;
use object_store::prefix::PrefixStore;
use object_store::{
    ClientConfigKey, Error, ObjectMeta, ObjectStore, ObjectStoreExt, PutMode, RetryConfig,
};
use xxhash_rust::xxh3::xxh3_64;

use crate::error::at;
use crate::manifest::hex;
use crate::{Access, Config, StoreError};

/// How long a call that moves few bytes may take, with its retries.
const PATIENCE: Duration = Duration::from_secs(5);

pub(crate) struct Objects {
    pub store: Arc<dyn ObjectStore>,
    /// Where the files are mapped from: the store's own folder, or the cache of a bucket.
    pub local: PathBuf,
    is_folder: bool,
    name: String,
}

impl Objects {
    pub fn open(config: &Config) -> Result<Self, StoreError> {
        let name = config.data.display().to_string();
        match name.split_once("://") {
            Some(("s3", place)) => return Self::bucket(place, name.clone(), config),
            Some(_) => {
                return Err(StoreError::Config(format!(
                    "{name:?} is neither a folder nor an s3:// address"
                )));
            }
            None if config.access > Access::Read => {
                fs::create_dir_all(&config.data).map_err(at(&config.data))?
            }
            None if !config.data.try_exists().map_err(at(&config.data))? => {
                return Err(StoreError::Missing(config.data.clone()));
            }
            None => {}
        }
        let folder = LocalFileSystem::new_with_prefix(&config.data);
        let folder =
            folder.map_err(|error| StoreError::Config(error.to_string()))?.with_fsync(true);
        Ok(Self { store: Arc::new(folder), local: config.data.clone(), is_folder: true, name })
    }

    fn bucket(place: &str, name: String, config: &Config) -> Result<Self, StoreError> {
        let (bucket, prefix) = place.split_once('/').unwrap_or((place, ""));
        let builder = AmazonS3Builder::from_env();
        // Left to itself, the client would ask the cloud's metadata address for credentials.
        if builder.get_config_value(&AmazonS3ConfigKey::AccessKeyId).is_none()
            && !config.instance_credentials
        {
            return Err(StoreError::Config(format!(
                "{name} needs AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or --instance-credentials"
            )));
        }
        let endpoint = [AmazonS3ConfigKey::S3Endpoint, AmazonS3ConfigKey::Endpoint];
        let endpoint =
            endpoint.iter().find_map(|key| builder.get_config_value(key)).unwrap_or_default();
        let client = AmazonS3ConfigKey::Client;
        let s3 = builder
            .with_bucket_name(bucket)
            .with_allow_http(endpoint.starts_with("http://"))
            // A large file takes as long as it takes, but must not stall.
            .with_config(client(ClientConfigKey::Timeout), "1d")
            .with_config(client(ClientConfigKey::ReadTimeout), "60s")
            .with_retry(RetryConfig { max_retries: 3, ..RetryConfig::default() })
            .build()
            .map_err(|error| StoreError::Config(format!("cannot use {name}: {error}")))?;
        let in_home = || Some(env::home_dir()?.join(".cache"));
        let of_user = || {
            Some(
                env::var_os("XDG_CACHE_HOME").map(PathBuf::from).or_else(in_home)?.join("foretype"),
            )
        };
        let cache = config.cache.clone().or_else(of_user);
        let cache = cache.ok_or_else(|| StoreError::Config(format!("{name} needs --cache")))?;
        let local = cache.join(hex(xxh3_64(format!("{endpoint} {name}").as_bytes())));
        Ok(Self { store: Arc::new(PrefixStore::new(s3, prefix)), local, is_folder: false, name })
    }

    /// The store's folder, unless it is a bucket.
    pub fn folder(&self) -> Option<&Path> {
        self.is_folder.then_some(&self.local)
    }

    /// What to call the object at `path` in a message.
    pub fn name(&self, path: &str) -> String {
        format!("{}/{path}", self.name.trim_end_matches('/'))
    }

    pub fn unavailable(&self, cause: impl Display) -> StoreError {
        StoreError::Unavailable { what: self.name.clone(), cause: cause.to_string() }
    }

    async fn promptly<T>(
        &self,
        call: impl Future<Output = Result<T, Error>>,
    ) -> Result<T, StoreError> {
        let answer = tokio::time::timeout(PATIENCE, call).await;
        answer
            .map_err(|_| self.unavailable("no answer came"))?
            .map_err(|error| self.unavailable(error))
    }

    /// Every object below `prefix`, at any depth.
    pub async fn list(&self, prefix: &str) -> Result<Vec<ObjectMeta>, StoreError> {
        self.promptly(self.store.list(Some(&prefix.into())).try_collect()).await
    }

    /// The contents of a small object, if it exists.
    pub async fn get(&self, path: &str) -> Result<Option<Bytes>, StoreError> {
        self.promptly(async {
            match self.store.get(&path.into()).await {
                Err(Error::NotFound { .. }) => Ok(None),
                found => found?.bytes().await.map(Some),
            }
        })
        .await
    }

    pub async fn put(&self, path: &str, contents: Vec<u8>) -> Result<(), StoreError> {
        self.promptly(self.store.put(&path.into(), contents.into())).await.map(drop)
    }

    /// Writes an object unless it exists. Returns whether it has these `contents` now.
    pub async fn create(&self, path: &str, contents: Bytes) -> Result<bool, StoreError> {
        let create = async {
            match self
                .store
                .put_opts(&path.into(), contents.clone().into(), PutMode::Create.into())
                .await
            {
                Err(Error::AlreadyExists { .. }) => Ok(false),
                put => put.map(|_| true),
            }
        };
        // The client's own retry finds the object that its first attempt made.
        Ok(self.promptly(create).await? || self.get(path).await? == Some(contents))
    }

    /// Removes those of `paths` that exist.
    pub async fn delete(&self, paths: Vec<String>) -> Result<(), StoreError> {
        let paths = futures_util::stream::iter(paths).map(|path| Ok(path.into())).boxed();
        let mut deleted = self.store.delete_stream(paths);
        while let Some(result) = self.promptly(async { Ok(deleted.next().await) }).await? {
            match result {
                Ok(_) | Err(Error::NotFound { .. }) => {}
                Err(error) => return Err(self.unavailable(error)),
            }
        }
        Ok(())
    }
}
