//! Keeps collections. Each is an immutable *generation* in a folder or a bucket, and a log of the
//! writes that came after it. A collection's records are one *series* of generations, and its query
//! log is another.
//!
//! ```text
//! manifests/SERIES/GENERATION.json    names a generation's files, and its place in the write log
//! manifests/SERIES/BUILD.lease        a build that is under way
//! files/SERIES/BUILD/                 what one build wrote: the model, and a segment for each shard
//! writes/LOG/                         the embedded write log
//! scratch/BUILD/                      a build's files, until they are whole
//! ```
//!
//! A generation exists once its manifest does. The manifest is written last and only if absent, so
//! a build that fails, is killed or loses a race changes nothing that a server can see.
//!
//! Reading and writing are asynchronous. Whatever builds a generation blocks instead, and is called
//! from outside the runtime or through [`background`].

// A part of the `foretype` command, with no API for others.
#![doc(hidden)]

pub mod background;
mod builder;
mod compactor;
mod draft;
mod error;
mod files;
mod listing;
mod manifest;
mod metrics;
mod name;
mod objects;
pub mod query_log;
mod rebuild;
mod scratch;
mod spool;
mod tidy;
mod verify;
pub mod write_log;
mod writes;

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

pub use builder::Builder;
pub use error::StoreError;
pub use manifest::{Cause, Manifest};
pub use name::{check_name, collection_of, is_query_log, query_log_of, shortened};
pub use rebuild::Changes;
use tokio::runtime::Handle;
use tokio::sync::watch;
pub use verify::Finding;

use crate::listing::Known;
use crate::objects::Objects;
use crate::write_log::{EmbeddedLog, NatsLog, WriteLog};

/// The most shards that a collection may have.
pub const MAX_SHARDS: u32 = 1024;

/// Where a store is, and how it is used.
#[derive(Clone)]
#[non_exhaustive]
pub struct Config {
    /// A folder, or `s3://BUCKET/PREFIX`.
    pub data: PathBuf,
    /// The NATS servers that hold the write log. If absent, a folder holds its own, and a bucket
    /// has none.
    pub log: Option<String>,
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
            access,
            cache: None,
            instance_credentials: false,
            build_bytes: 512 << 20,
            rollback_window: Duration::from_secs(24 * 3600),
        }
    }
}

/// Some collections. Cloning gives another handle to the same ones.
#[derive(Clone)]
pub struct Store(Arc<Shared>);

struct Shared {
    config: Config,
    objects: Objects,
    log: Option<Box<dyn WriteLog>>,
    known: Known,
    published: watch::Sender<()>,
    runtime: Handle,
}

impl Store {
    /// Opens a store. A bucket and NATS need not be up yet.
    pub async fn open(config: Config) -> Result<Self, StoreError> {
        // Both clients use the process's TLS provider. It is an error only to have one already.
        #[allow(
            deprecated,
            reason = "the provider with post-quantum key exchange needs cmake to build"
        )]
        let _ = rustls::crypto::ring::default_provider().install_default();
        std::sync::LazyLock::force(&metrics::METRICS);
        let objects = Objects::open(&config)?;
        let log: Option<Box<dyn WriteLog>> = match (&config.log, objects.folder()) {
            (Some(servers), _) => Some(Box::new(NatsLog::connect(servers).await?)),
            (None, Some(folder)) if config.access == Access::Write => {
                Some(Box::new(EmbeddedLog::writer(folder.join("writes"))?))
            }
            (None, Some(folder)) => Some(Box::new(EmbeddedLog::reader(folder.join("writes")))),
            (None, None) => None,
        };
        let (known, published) = (Known::default(), watch::Sender::new(()));
        Ok(Self(Arc::new(Shared {
            config,
            objects,
            log,
            known,
            published,
            runtime: Handle::current(),
        })))
    }

    /// Changes whenever this process publishes a generation.
    pub fn published(&self) -> watch::Receiver<()> {
        self.0.published.subscribe()
    }

    /// Whether [`upsert`](Self::upsert) and its like can succeed.
    pub fn takes_writes(&self) -> bool {
        self.0.config.access == Access::Write && self.0.log.is_some()
    }

    fn wait<T>(&self, work: impl Future<Output = T>) -> T {
        self.0.runtime.block_on(work)
    }
}
