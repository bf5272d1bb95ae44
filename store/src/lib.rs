//! Keeps collections. Each is an immutable *generation* in a folder or a bucket, and a write-ahead
//! log of the writes that came after it. A collection's records are one *series* of generations,
//! and its query log is another.
//!
//! | Module | Job |
//! |---|---|
//! | `objects` | The folder or the bucket |
//! | `write_log` | Ordered logs of opaque entries, in a folder or in NATS |
//! | `manifest`, `paths` | What describes a generation, and where each file is kept |
//! | `state` | What a store remembers in this process |
//! | `generations` | Lists and watches generations, and fetches and opens their files |
//! | `writes` | Checks writes, appends them to a series' log, reads them back, and notices their loss |
//! | `publishing` | The race to publish the next generation, and garbage collection |
//! | `crew` | Hands the tasks of a build to the store's compactors |
//! | `building` | Turns records into a generation's files |
//! | `query_log` | The counts and overviews of a query log |
//! | `maintenance` | Compaction, changes of settings, rollback, copying, dropping and verifying |
//!
//! A generation exists once its manifest does. The manifest is written last and only if absent, so
//! a build that fails, is killed or loses a race changes nothing that a server can see.
//!
//! Reading and writing are asynchronous. Whatever builds a generation blocks instead, and is called
//! from outside the runtime or through [`background`].

// A part of the `foretype` command, with no API for others.
#![doc(hidden)]

pub mod background;
mod building;
mod config;
mod crew;
mod disk;
mod envelope;
mod error;
mod generations;
mod host;
mod limits;
mod maintenance;
mod manifest;
mod metrics;
mod name;
mod name_check;
mod objects;
mod paths;
mod publishing;
pub mod query_log;
#[cfg(test)]
mod simulation;
mod state;
pub mod write_log;
mod writes;

use std::sync::Arc;

pub use building::{Builder, PendingReplacement};
pub use config::{Access, Config, StreamOptions};
pub use error::{Refusal, StoreError};
pub use generations::{News, Watcher};
pub use limits::MAX_SHARDS;
pub use maintenance::{Changes, Depth, Finding, PendingCopy};
pub use manifest::{Cause, Manifest};
pub use name::{collection_of, is_query_log, listed, query_log_of};
pub use name_check::check_name;
pub use publishing::Salvaged;
pub use state::condition::{Scope, Seen};
pub use state::queue::Stored;
use tokio::runtime::Handle;
use tokio::sync::watch;
pub use writes::{Conditional, Freshness, HeldShards, Moves, Writes};

use crate::crew::{Crew, NatsCrew};
use crate::host::{Host, ThisMachine};
use crate::objects::Objects;
use crate::state::appenders::Appenders;
use crate::state::checked_files::CheckedFiles;
use crate::state::checked_overviews::CheckedOverviews;
use crate::state::listing::Known;
use crate::write_log::{EmbeddedLog, NatsLog, WriteLog};

/// Some collections. Cloning gives another handle to the same ones.
#[derive(Clone)]
pub struct Store {
    shared: Arc<Shared>,
}

struct Shared {
    config: Config,
    objects: Objects,
    log: Option<Box<dyn WriteLog>>,
    crew: Option<Box<dyn Crew>>,
    host: Box<dyn Host>,
    /// Tells this process from the store's other compactors.
    number: u64,
    known: Known,
    appenders: Appenders,
    checked_files: CheckedFiles,
    checked_overviews: CheckedOverviews,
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
        let mut crew: Option<Box<dyn Crew>> = None;
        let log: Option<Box<dyn WriteLog>> = match (&config.log, objects.folder()) {
            (Some(servers), _) => {
                let log = NatsLog::connect(servers, config.streams).await?;
                crew = Some(Box::new(NatsCrew::new(log.client())));
                Some(Box::new(log))
            }
            (None, Some(folder)) if config.access == Access::Write => {
                Some(Box::new(EmbeddedLog::writer(folder.join("writes"))?))
            }
            (None, Some(folder)) => Some(Box::new(EmbeddedLog::reader(folder.join("writes")))),
            (None, None) => None,
        };
        if config.access == Access::Write {
            objects.keep_reserve();
        }
        Ok(Self::assemble(config, objects, log, crew, Box::new(ThisMachine)))
    }

    fn assemble(
        config: Config,
        objects: Objects,
        log: Option<Box<dyn WriteLog>>,
        crew: Option<Box<dyn Crew>>,
        host: Box<dyn Host>,
    ) -> Self {
        Self {
            shared: Arc::new(Shared {
                config,
                objects,
                log,
                crew,
                number: host.random(),
                host,
                known: Known::default(),
                appenders: Appenders::default(),
                checked_files: CheckedFiles::default(),
                checked_overviews: CheckedOverviews::default(),
                published: watch::Sender::new(()),
                runtime: Handle::current(),
            }),
        }
    }

    /// Changes whenever this process publishes a generation.
    pub fn published(&self) -> watch::Receiver<()> {
        self.shared.published.subscribe()
    }

    /// Whether [`upsert`](Self::upsert) and its like can succeed.
    pub fn takes_writes(&self) -> bool {
        self.shared.config.access == Access::Write && self.shared.log.is_some()
    }

    /// Whether `other` is a handle to this very store.
    fn is(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.shared, &other.shared)
    }

    fn wait<T>(&self, work: impl Future<Output = T>) -> T {
        self.shared.runtime.block_on(work)
    }
}
