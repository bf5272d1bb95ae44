//! A shard server as a broker knows it: how to reach it, and how it has been doing.

mod concurrency;
mod local;
mod remote;
mod stream;
mod transport;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};
use std::time::Duration;

use foretype_proto::shard::v1::Holdings;
use foretype_proto::v1::ReplicaState;
pub(crate) use local::Local;
pub(crate) use remote::Remote;
pub(crate) use stream::Dialer;
use tokio::sync::watch;
use tokio::time::{sleep, timeout};
pub(crate) use transport::{ANY_ANSWER, Call, SMALL_ANSWER, Transport};

use self::concurrency::ConcurrencyLimit;

/// A replica that was slow is left alone for this long before it is pinged.
const COOL_DOWN: Duration = Duration::from_secs(1);
/// So many pings in a row must be answered in time before a slow replica is used again.
const PINGS: u32 = 3;
/// The pings are spaced out, so that one good moment does not pass for a recovery.
const PING_EVERY: Duration = Duration::from_millis(50);

/// How long a broker lets a replica take, from the broker's [`Config`](crate::Config).
#[derive(Clone, Copy)]
pub(crate) struct LatencyLimits {
    pub hedge_after: Duration,
    pub longest_wait: Duration,
}

pub(crate) struct Replica {
    pub transport: Box<dyn Transport>,
    /// How many of this broker's sessions are pinned to the replica.
    pub sessions: AtomicU32,
    pub concurrency: ConcurrencyLimit,
    /// The name by which the replica was found no longer resolves to it.
    pub is_unlisted: AtomicBool,
    is_slow: watch::Sender<bool>,
    /// A ping that takes longer than this is slow.
    ping_timeout: Duration,
}

impl Replica {
    pub fn new(transport: Box<dyn Transport>, limits: LatencyLimits) -> Arc<Self> {
        Arc::new(Self {
            transport,
            sessions: 0.into(),
            concurrency: ConcurrencyLimit::new(limits.longest_wait / 2),
            is_unlisted: false.into(),
            is_slow: watch::Sender::new(false),
            ping_timeout: limits.hedge_after,
        })
    }

    pub fn name(&self) -> &str {
        self.transport.name()
    }

    /// The states come in the order in which a broker prefers them. Whether a replica is stale
    /// depends on the series, and is left to the topology.
    pub fn state(&self, holdings: Option<&Holdings>) -> ReplicaState {
        match holdings.filter(|_| self.transport.is_connected()) {
            None => ReplicaState::Down,
            Some(_) if self.is_slow() => ReplicaState::Slow,
            Some(holdings) if holdings.is_draining || self.is_unlisted.load(Relaxed) => {
                ReplicaState::Leaving
            }
            Some(_) => ReplicaState::Healthy,
        }
    }

    pub fn is_slow(&self) -> bool {
        *self.is_slow.borrow()
    }

    /// Makes sessions avoid the replica until it recovers.
    pub fn mark_slow(&self) {
        if self.is_slow.send_if_modified(|is_slow| !std::mem::replace(is_slow, true)) {
            tracing::warn!(server = self.name(), "a shard server is slow; avoiding it");
        }
    }

    /// Calls `changed` whenever the replica's state may have changed, and pings a slow replica
    /// until it recovers.
    pub async fn watch(&self, changed: impl Fn()) {
        let mut holdings = self.transport.holdings();
        let mut is_slow = self.is_slow.subscribe();
        let reports = async {
            changed();
            while holdings.changed().await.is_ok() {
                changed();
            }
        };
        let recoveries = async {
            while is_slow.wait_for(|&is_slow| is_slow).await.is_ok() {
                changed();
                sleep(COOL_DOWN).await;
                let mut prompt_pings = 0;
                while prompt_pings < PINGS {
                    let answer = timeout(self.ping_timeout, self.transport.ping()).await;
                    prompt_pings = if matches!(answer, Ok(Ok(()))) { prompt_pings + 1 } else { 0 };
                    sleep(PING_EVERY).await;
                }
                self.is_slow.send_replace(false);
                tracing::info!(server = self.name(), "a shard server has recovered");
                changed();
            }
        };
        tokio::join!(reports, recoveries);
    }
}
