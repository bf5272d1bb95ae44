//! Foretype's broker: serves the public API by asking every shard and merging their answers.
//!
//! | Module | Job |
//! |---|---|
//! | `service` | The gRPC services, which call `search` and `administration` |
//! | `search` | A search box's session, and the fan-out and merge of each keystroke |
//! | `administration` | Reads, imports, changes and drops collections |
//! | `calls` | Hedged and retried requests to shards |
//! | `cluster` | The shard servers, and what they hold |
//! | `access` | Keys, quotas and rates, and the `layers` that every call passes first |
//!
//! Each of these modules imports only those below it. A broker keeps no data, and nothing about a
//! search box but its options and the replicas that the box is pinned to.

// A part of the `foretype` command, with no API for others.
#![doc(hidden)]

mod access;
mod administration;
mod calls;
mod cluster;
mod error;
mod metrics;
mod search;
mod service;
mod task;

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

pub use access::keys::{Keys, KeysError};
pub use access::layers;
pub use access::token::LONGEST_TOKEN_LIFE;
pub use cluster::discovery::Cluster;
pub use error::BrokerError;
use foretype_shard::{LoadShedder, ShardServer};
use foretype_store::Store;
pub use service::routes;
pub use task::spawn;
use tokio::sync::{Semaphore, watch};

use crate::access::quota::{Quota, Resource};
use crate::cluster::hedge_budget::HedgeBudget;
use crate::cluster::membership::Replicas;
use crate::cluster::replica::{LatencyLimits, Local, Replica};
use crate::cluster::topology::Topology;

/// How many keystrokes may be waiting for shards. Further keystrokes are shed.
const MAX_SEARCHES: usize = 2048;

/// How a broker behaves.
#[derive(Clone)]
#[non_exhaustive]
pub struct Config {
    /// The data, which a broker needs only in order to change it.
    pub store: Option<Store>,
    /// How long a replica may take before another is asked too.
    pub hedge_after: Duration,
    /// How many such second calls there may be, for each hundred calls.
    pub hedge_percent: u32,
    /// How long keystrokes may wait for a thread or a shard server before some are turned away.
    pub longest_wait: Duration,
    /// Put typed text in traces and in the log.
    pub shows_text: bool,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            store: None,
            hedge_after: Duration::from_millis(10),
            hedge_percent: 10,
            longest_wait: Duration::from_millis(20),
            shows_text: false,
        }
    }
}

/// Answers searches from a set of shard servers.
pub struct Broker {
    config: Config,
    replicas: Arc<Replicas>,
    /// How many sessions and other callers have been given a number.
    callers: AtomicU64,
    shedder: LoadShedder,
    searches: Quota,
    hedges: HedgeBudget,
    /// A build takes much memory, so a broker runs one at a time.
    builds: Arc<Semaphore>,
    draining: watch::Sender<bool>,
}

impl Broker {
    /// A broker with no shards, which can only change the data.
    pub fn new(config: Config) -> Arc<Self> {
        std::sync::LazyLock::force(&metrics::METRICS);
        Arc::new(Self {
            replicas: Arc::default(),
            callers: AtomicU64::new(0),
            shedder: LoadShedder::new(config.longest_wait),
            searches: Quota::new(Resource::Searches, MAX_SEARCHES),
            hedges: HedgeBudget::new(config.hedge_percent),
            builds: Arc::new(Semaphore::new(1)),
            draining: watch::Sender::new(false),
            config,
        })
    }

    /// A broker that calls `server` directly, with no socket between them.
    pub fn local(server: Arc<ShardServer>, config: Config) -> Arc<Self> {
        let broker = Self::new(config);
        broker.replicas.add(Replica::new(Box::new(Local { server }), broker.latency_limits()));
        broker
    }

    /// A broker for the shard servers of `cluster`. They need not be up yet: it keeps trying to
    /// reach them, on the current tokio runtime.
    pub fn remote(cluster: Cluster, config: Config) -> Result<Arc<Self>, BrokerError> {
        let broker = Self::new(config);
        let store = broker.config.store.clone();
        tokio::spawn(Replicas::check_progress(Arc::downgrade(&broker.replicas), store));
        cluster.follow(&broker.replicas, broker.latency_limits())?;
        Ok(broker)
    }

    /// Waits until every shard of every collection can be reached or, after `timeout`, until any can.
    pub async fn ready(&self, timeout: Duration) {
        let mut changes = self.replicas.changes();
        let _ = tokio::time::timeout(timeout, async {
            changes.wait_for(|now| now.is_whole()).await.is_ok()
        })
        .await;
        let _ = changes.wait_for(|now| now.is_reached()).await;
    }

    /// Ends each search box's stream once its keystroke is answered, and tells it to reconnect.
    pub fn drain(&self) {
        self.draining.send_replace(true);
    }

    fn next_caller_number(&self) -> u64 {
        self.callers.fetch_add(1, Ordering::Relaxed)
    }

    fn latency_limits(&self) -> LatencyLimits {
        LatencyLimits {
            hedge_after: self.config.hedge_after,
            longest_wait: self.config.longest_wait,
        }
    }

    fn topology(&self) -> Arc<Topology> {
        self.replicas.topology()
    }
}
