//! Foretype's broker: serves the public API by asking every shard and merging their answers.
//!
//! A keystroke passes the `layers`, and comes in through `service` and `typeahead`. `keystroke`
//! takes a generation from the `topology` and asks each of its shards, `hedge` gets an answer out
//! of one of a shard's replicas, and `merge` puts the answers together. A broker keeps no data, and
//! nothing about a search box but its options and the replicas that it is on.

// A part of the `foretype` command, with no API for others.
#![doc(hidden)]

mod changes;
mod discovery;
mod error;
mod hedge;
mod keys;
mod keystroke;
pub mod layers;
mod layout;
mod merge;
mod metrics;
mod milestones;
mod query_log;
mod quota;
mod rate;
mod records;
mod replica;
mod replicas;
mod retry;
mod service;
mod session;
mod task;
mod topology;
mod typeahead;

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::time::Duration;

pub use discovery::Cluster;
pub use error::BrokerError;
use foretype_shard::{Gate, ShardServer};
use foretype_store::Store;
pub use keys::{Keys, KeysError};
pub use service::routes;
pub use task::spawn;
use tokio::sync::{Semaphore, watch};

use crate::hedge::HedgeBudget;
use crate::quota::{Quota, Resource};
use crate::replica::{Local, Patience, Replica};
use crate::replicas::Replicas;
use crate::topology::Topology;

/// How many keystrokes may be waiting for shards.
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
    sessions: AtomicU64,
    gate: Gate,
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
            sessions: AtomicU64::new(0),
            gate: Gate::new(config.longest_wait),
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
        broker.replicas.add(Replica::new(Box::new(Local(server)), broker.patience()));
        broker
    }

    /// A broker for the shard servers of `cluster`. They need not be up yet: it keeps trying to
    /// reach them, on the current tokio runtime.
    pub fn remote(cluster: Cluster, config: Config) -> Result<Arc<Self>, BrokerError> {
        let broker = Self::new(config);
        let store = broker.config.store.clone();
        tokio::spawn(Replicas::check_progress(Arc::downgrade(&broker.replicas), store));
        cluster.follow(&broker.replicas, broker.patience()).map(|()| broker)
    }

    /// Waits until every shard of every collection can be reached or, after `patience`, until any can.
    pub async fn ready(&self, patience: Duration) {
        let mut changes = self.replicas.changes();
        let _ = tokio::time::timeout(patience, async {
            changes.wait_for(|now| now.is_whole()).await.is_ok()
        })
        .await;
        let _ = changes.wait_for(|now| now.is_reached()).await;
    }

    /// Ends each search box's stream once its keystroke is answered, and tells it to reconnect.
    pub fn drain(&self) {
        self.draining.send_replace(true);
    }

    fn patience(&self) -> Patience {
        Patience { hedge_after: self.config.hedge_after, longest_wait: self.config.longest_wait }
    }

    fn topology(&self) -> Arc<Topology> {
        self.replicas.topology()
    }
}
