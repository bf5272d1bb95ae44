//! Where a store is, and how a process uses it.

use std::path::PathBuf;
use std::time::Duration;

/// Where a store is, and how it is used.
#[derive(Clone)]
#[non_exhaustive]
pub struct Config {
    /// A folder, or `s3://BUCKET/PREFIX`.
    pub data: PathBuf,
    /// The NATS servers that hold the write log. If absent, a folder holds its own, and a bucket
    /// has none.
    pub log: Option<String>,
    /// How the streams that this process makes in NATS are set up.
    pub streams: StreamOptions,
    /// What this process may do.
    pub access: Access,
    /// Where copies of a bucket's files are kept. If absent, in the user's cache folder.
    pub cache: Option<PathBuf>,
    /// A bucket's credentials may come from the machine's role, and not only from the environment.
    pub instance_credentials: bool,
    /// A build keeps this many bytes of records in memory, and the rest on disk.
    pub build_bytes: usize,
    /// How long a change that this process makes can be rolled back.
    pub rollback_window: Duration,
}

/// How a new stream in NATS is set up.
#[derive(Clone, Copy, Debug, Default)]
pub struct StreamOptions {
    /// How many servers keep a copy. If absent, three in a cluster and otherwise one.
    pub replicas: Option<usize>,
    /// The most bytes that it may hold. Some accounts demand such a limit.
    pub max_bytes: Option<i64>,
}

/// What a process may do with a store.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Access {
    /// Read it. Its folder must exist.
    Read,
    /// Publish generations too. Any number of processes may.
    Build,
    /// Append to its write log too. Of an embedded log, only one process may.
    Write,
}

impl Config {
    /// The defaults, for the store at `data`.
    pub fn new(data: impl Into<PathBuf>, access: Access) -> Self {
        Self {
            data: data.into(),
            log: None,
            streams: StreamOptions::default(),
            access,
            cache: None,
            instance_credentials: false,
            build_bytes: 512 << 20,
            rollback_window: Duration::from_secs(24 * 3600),
        }
    }
}
