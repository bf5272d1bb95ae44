//! A shard server as a broker knows it: how to reach it, and how it has been doing.

mod link;
mod local;
mod remote;
mod window;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};
use std::time::{Duration, Instant};

use async_trait::async_trait;
use foretype_proto::shard::v1::{Found, Holdings, Needs, Ranking, Read};
use foretype_proto::v1::{Hit, ReplicaState};
use foretype_shard::Query;
pub(crate) use link::Dialer;
pub(crate) use local::Local;
pub(crate) use remote::Remote;
use tokio::sync::watch;
use tokio::time::{sleep, timeout};
use tonic::Status;

use self::window::Window;

/// A replica that was slow is left alone for this long, and then must answer a few pings promptly.
const REST: Duration = Duration::from_secs(1);
const PINGS: u32 = 3;
const PING_EVERY: Duration = Duration::from_millis(50);

/// A shard gives so many bytes of records at any time. More take a turn of the caller's key.
pub(crate) const SMALL_ANSWER: u32 = 128 << 10;

/// Whom a call is for.
#[derive(Clone, Copy)]
pub(crate) struct Call<'a> {
    pub session: u64,
    pub query: &'a Arc<Query>,
    pub shard: u32,
    /// The most bytes of records to send, or 0 for as many as any answer may have.
    pub most_bytes: u32,
}

/// The way to a shard server. Dropping the future of a call cancels it, down to the search loop.
#[async_trait]
pub(crate) trait Transport: Send + Sync {
    /// What to call the server in a message.
    fn name(&self) -> &str;

    /// What it last said it holds, unless it never has. This also changes when the connection does.
    fn holdings(&self) -> watch::Receiver<Option<Arc<Holdings>>>;

    fn is_connected(&self) -> bool;

    /// The ranking comes with its hits if that is likely to be cheaper than a second call.
    async fn rank(
        &self,
        call: Call<'_>,
        deadline: Instant,
        traceparent: String,
    ) -> Result<Ranking, Status>;

    async fn fetch(
        &self,
        call: Call<'_>,
        snapshot: u64,
        records: Vec<u32>,
    ) -> Result<Vec<Hit>, Status>;

    async fn read(&self, read: Read) -> Result<Found, Status>;

    async fn ping(&self) -> Result<(), Status>;

    fn set_needs(&self, needs: &Needs);

    fn close(&self, session: u64);
}

/// What a broker expects of a replica, from its [`Config`](crate::Config).
#[derive(Clone, Copy)]
pub(crate) struct Patience {
    pub hedge_after: Duration,
    pub longest_wait: Duration,
}

pub(crate) struct Replica {
    pub transport: Box<dyn Transport>,
    /// How many of this broker's sessions are on it.
    pub sessions: AtomicU32,
    pub window: Window,
    /// Its name no longer resolves to it.
    pub is_unlisted: AtomicBool,
    is_slow: watch::Sender<bool>,
    /// A ping that takes longer than this is slow.
    prompt: Duration,
}

impl Replica {
    pub fn new(transport: Box<dyn Transport>, patience: Patience) -> Arc<Self> {
        Arc::new(Self {
            transport,
            sessions: 0.into(),
            window: Window::new(patience.longest_wait / 2),
            is_unlisted: false.into(),
            is_slow: watch::Sender::new(false),
            prompt: patience.hedge_after,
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

    /// Has sessions avoid it until it recovers.
    pub fn mark_slow(&self) {
        if self.is_slow.send_if_modified(|is_slow| !std::mem::replace(is_slow, true)) {
            tracing::warn!(server = self.name(), "a shard server is slow; avoiding it");
        }
    }

    /// Calls `changed` whenever its state may have, and lets it recover when it has been slow.
    pub async fn watch(&self, changed: impl Fn()) {
        let (mut holdings, mut is_slow) = (self.transport.holdings(), self.is_slow.subscribe());
        let reports = async {
            changed();
            while holdings.changed().await.is_ok() {
                changed();
            }
        };
        let recoveries = async {
            while is_slow.wait_for(|&is_slow| is_slow).await.is_ok() {
                changed();
                sleep(REST).await;
                let mut prompt = 0;
                while prompt < PINGS {
                    let answer = timeout(self.prompt, self.transport.ping()).await;
                    prompt = if matches!(answer, Ok(Ok(()))) { prompt + 1 } else { 0 };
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
