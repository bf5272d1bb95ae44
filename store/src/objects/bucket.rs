//! Sets up the client of an S3 bucket.

use std::env;
use std::path::PathBuf;
use std::sync::Arc;

use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey};
use object_store::prefix::PrefixStore;
use object_store::{ClientConfigKey, RetryConfig};
use xxhash_rust::xxh3::xxh3_64;

use super::Objects;
use crate::config::Config;
use crate::envelope::hex;
use crate::error::StoreError;

impl Objects {
    /// Opens the store called `name`, whose `location` is `BUCKET/PREFIX`.
    pub(super) fn open_bucket(
        location: &str,
        name: &str,
        config: &Config,
    ) -> Result<Self, StoreError> {
        let (bucket, prefix) = location.split_once('/').unwrap_or((location, ""));
        let builder = AmazonS3Builder::from_env();
        // Left to itself, the client would ask the cloud's metadata address for credentials.
        if builder.get_config_value(&AmazonS3ConfigKey::AccessKeyId).is_none()
            && !config.instance_credentials
        {
            return Err(StoreError::Config(format!(
                "{name} needs AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or --instance-credentials"
            )));
        }
        let endpoint = [AmazonS3ConfigKey::S3Endpoint, AmazonS3ConfigKey::Endpoint]
            .iter()
            .find_map(|key| builder.get_config_value(key))
            .unwrap_or_default();
        let client = builder
            .with_bucket_name(bucket)
            .with_allow_http(endpoint.starts_with("http://"))
            // `Objects` times each call by its size. The client's timeouts, even the one for reading,
            // cover the whole of an upload, and would end one that is slow but steady.
            .with_config(AmazonS3ConfigKey::Client(ClientConfigKey::Timeout), "1d")
            .with_retry(RetryConfig { max_retries: 3, ..RetryConfig::default() })
            .build()
            .map_err(|error| StoreError::Config(format!("cannot use {name}: {error}")))?;
        let Some(cache) = config.cache.clone().or_else(users_cache) else {
            return Err(StoreError::Config(format!("{name} needs --cache")));
        };
        let own_cache = cache.join(hex(xxh3_64(format!("{endpoint} {name}").as_bytes())));
        Ok(Self::remote(Arc::new(PrefixStore::new(client, prefix)), name, own_cache))
    }
}

fn users_cache() -> Option<PathBuf> {
    let root = match env::var_os("XDG_CACHE_HOME") {
        Some(root) => PathBuf::from(root),
        None => env::home_dir()?.join(".cache"),
    };
    Some(root.join("foretype"))
}
