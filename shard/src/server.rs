//! The shards that this process holds, from its start until it stops.

use std::collections::HashMap;
use std::num::NonZero;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;
use std::{io, thread};

use arc_swap::ArcSwap;
use foretype_proto::shard::v1::{Holdings, Needs, Pending};
use foretype_store::background::{self, Pace};
use foretype_store::query_log::OverviewCache;
use parking_lot::Mutex;
use tokio::sync::{Notify, watch};

use crate::catalog::{self, Catalog};
use crate::generation::{Generation, State};
use crate::metrics::METRICS;
use crate::pool::Pool;
use crate::sessions::Sessions;
use crate::{SessionKey, ShardError};

/// How many searches may wait for a thread of the pool.
const SEARCH_QUEUE: usize = 1024;

/// How a shard server uses its machine.
#[derive(Clone, Debug)]
pub struct Config {
    /// The threads of the search pool.
    pub search_threads: NonZero<usize>,
    /// How long a keystroke may run on the thread that received it before it moves to the pool.
    /// Most take less time than handing them to another thread would. After that, each of its further
    /// calls has a sixteenth as long.
    pub inline_time: Duration,
    /// How long calls may wait for those threads before some are turned away.
    pub longest_wait: Duration,
    /// The memory that all sessions together may hold.
    pub session_bytes: usize,
    /// How long an unused session is kept.
    pub session_idle: Duration,
    /// The memory for overviews.
    pub overview_bytes: usize,
    /// How much of that, in percent, holds those of the commonest queries for good.
    pub overview_static_percent: u8,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            search_threads: thread::available_parallelism().unwrap_or(NonZero::<usize>::MIN),
            inline_time: Duration::from_millis(3),
            longest_wait: Duration::from_millis(20),
            session_bytes: 256 << 20,
            session_idle: Duration::from_secs(60),
            overview_bytes: 64 << 20,
            overview_static_percent: 70,
        }
    }
}

/// Some shards of each collection in a store, ready to be searched.
pub struct ShardServer {
    pub(crate) config: Config,
    catalog: ArcSwap<Catalog>,
    /// Absent until the server has started.
    holdings: watch::Sender<Option<Arc<Holdings>>>,
    /// What each broker needs, by its stream.
    needs: Mutex<HashMap<u64, catalog::Needs>>,
    pub(crate) needs_changed: Arc<Notify>,
    is_draining: AtomicBool,
    pub(crate) is_closing: watch::Sender<bool>,
    pub(crate) sessions: Mutex<Sessions>,
    pub(crate) cache: Arc<OverviewCache>,
    pub(crate) pool: Pool,
}

impl ShardServer {
    /// A server that holds nothing yet.
    pub(crate) fn new(config: Config) -> io::Result<Self> {
        Ok(Self {
            catalog: ArcSwap::default(),
            holdings: watch::Sender::new(None),
            needs: Mutex::default(),
            needs_changed: Arc::default(),
            is_draining: AtomicBool::new(false),
            is_closing: watch::Sender::new(false),
            sessions: Mutex::new(Sessions::new(config.session_bytes)),
            cache: Arc::new(OverviewCache::new(
                config.overview_bytes,
                config.overview_static_percent,
            )),
            pool: Pool::new(config.search_threads.get(), SEARCH_QUEUE)?,
            config,
        })
    }

    /// Serves `catalog` from now on, less what nobody needs, and frees what has grown old.
    pub(crate) async fn offer(&self, catalog: &mut Catalog, pending: Vec<Pending>) {
        catalog.retire(&self.needs.lock());
        let with_overviews = |catalog: &Catalog| -> Vec<Arc<Generation>> {
            catalog
                .newest_of_each_series()
                .filter(|generation| !generation.overviews.is_empty())
                .cloned()
                .collect()
        };
        let before = with_overviews(&self.catalog.swap(Arc::new(catalog.clone())));
        METRICS.observe_failures(&pending);
        self.holdings.send_if_modified(|known| {
            // Read under the lock, so as not to undo a `drain`.
            let is_draining = self.is_draining.load(Ordering::Relaxed);
            let holdings = Some(Arc::new(Holdings {
                holdings: catalog.holdings(),
                is_draining,
                pending,
                revision: crate::REVISION,
            }));
            std::mem::replace(known, holdings.clone()) != holdings
        });
        for held in catalog.series.values().flatten() {
            held.generation.forget_old_states();
        }
        catalog.observe();

        let now = with_overviews(catalog);
        let cache = self.cache.clone();
        if !now.iter().map(Arc::as_ptr).eq(before.iter().map(Arc::as_ptr)) {
            let fill = move || {
                let states: Vec<_> = now
                    .iter()
                    .map(|generation| (generation.state(), &generation.overviews))
                    .collect();
                let shards = states.iter().flat_map(|(state, overviews)| {
                    state.held.shards.iter().map(|(_, shard)| (&**shard.base(), *overviews))
                });
                cache.fill(&shards.collect::<Vec<_>>());
                Ok(())
            };
            let _ = background::run(Pace::Yielding, fill).await;
        }
    }

    /// Frees the sessions that have not been used for long, and counts the others.
    pub(crate) fn close_idle_sessions(&self) {
        let mut sessions = self.sessions.lock();
        sessions.close_all(|_, last_used| last_used.elapsed() >= self.config.session_idle);
        METRICS.observe(sessions.count(), sessions.bytes(), self.cache.counts());
    }

    /// What the server holds, now and as it changes. There is nothing until it has started.
    pub fn holdings(&self) -> watch::Receiver<Option<Arc<Holdings>>> {
        self.holdings.subscribe()
    }

    /// Tells the brokers to move their sessions to other replicas.
    pub fn drain(&self) {
        self.is_draining.store(true, Ordering::Relaxed);
        self.holdings.send_modify(|known| {
            if let Some(known) = known {
                Arc::make_mut(known).is_draining = true;
            }
        });
    }

    /// Ends each broker's stream, once the calls that have begun are answered.
    pub fn hang_up(&self) {
        self.is_closing.send_replace(true);
    }

    /// Notes which generations the broker on `stream` uses.
    pub fn set_needs(&self, stream: u64, needs: Needs) {
        let by_series = needs.needs.into_iter().map(|need| (need.series.clone(), need)).collect();
        self.needs.lock().insert(stream, by_series);
        self.needs_changed.notify_one();
    }

    pub(crate) fn generation(
        &self,
        series: &str,
        number: u64,
    ) -> Result<Arc<Generation>, ShardError> {
        self.catalog.load().generation(series, number).cloned()
    }

    /// The present state of a `generation`, or one that has no move after the version `as_of`.
    pub(crate) async fn state_of(
        &self,
        generation: &Arc<Generation>,
        as_of: Option<u64>,
    ) -> Result<Arc<State>, ShardError> {
        let Some(version) = as_of else { return Ok(generation.state()) };
        if let Some(state) = generation.state_as_of(version)? {
            return Ok(state);
        }
        let generation = generation.clone();
        self.pool.run(move |_| generation.rewind_to(version)).await
    }

    /// Forgets a session.
    pub fn close(&self, key: SessionKey) {
        self.sessions.lock().close(key);
    }

    pub(crate) fn close_stream(&self, stream: u64) {
        self.sessions.lock().close_all(|key, _| key.stream == stream);
        self.needs.lock().remove(&stream);
    }
}
