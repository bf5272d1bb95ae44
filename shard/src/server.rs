//! Runs calls against the shards that this process holds.

use std::collections::HashMap;
use std::num::NonZero;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};
use std::{io, thread};

use arc_swap::ArcSwap;
use foretype_engine::{RecordId, Score, Session, Snapshot};
use foretype_proto::shard::v1::{Holdings, Needs, Ranking};
use foretype_proto::v1::Hit;
use foretype_store::background::{self, Pace};
use foretype_store::query_log::OverviewCache;
use foretype_store::{Store, StoreError};
use foretype_telemetry::Span;
use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use parking_lot::Mutex;
use tokio::sync::{Notify, oneshot, watch};

use crate::catalog::Catalog;
use crate::generation::Generation;
use crate::loader::Loader;
use crate::metrics::METRICS;
use crate::pool::Pool;
use crate::sessions::Sessions;
use crate::{Query, Selection, SessionKey, ShardError, convert};

/// How a shard server uses its machine.
#[derive(Clone, Debug)]
pub struct Config {
    /// The threads of the search pool.
    pub search_threads: NonZero<usize>,
    /// How many searches may wait for one of them.
    pub search_queue: usize,
    /// How long a keystroke may run on the thread that received it before it moves to the pool.
    /// Most take less time than handing them to another thread would.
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
            search_queue: 1024,
            inline_time: Duration::from_millis(1),
            longest_wait: Duration::from_millis(20),
            session_bytes: 256 << 20,
            session_idle: Duration::from_secs(60),
            overview_bytes: 64 << 20,
            overview_static_percent: 70,
        }
    }
}

/// Ready once a server has loaded its shards and caught up with their writes, or has met something
/// that waiting will not mend.
pub type Startup = BoxFuture<'static, Result<(), StoreError>>;

/// Some shards of each collection in a store, ready to be searched.
pub struct ShardServer {
    pub(crate) config: Config,
    catalog: ArcSwap<Catalog>,
    /// Absent until the server has started.
    holdings: watch::Sender<Option<Arc<Holdings>>>,
    /// What each broker needs, by its stream.
    needs: Mutex<HashMap<u64, Needs>>,
    nudge: Arc<Notify>,
    is_draining: AtomicBool,
    pub(crate) is_closing: watch::Sender<bool>,
    sessions: Mutex<Sessions>,
    pub(crate) cache: Arc<OverviewCache>,
    pub(crate) pool: Pool,
}

/// What a call's work gives when it is stopped or done.
enum Turn<T> {
    Done(T),
    /// The work can go on from its session.
    Paused,
}

impl ShardServer {
    /// Starts to load the selected shards, and from then on follows the store's generations and
    /// writes, on the current tokio runtime.
    pub fn start(
        store: Store,
        selection: Selection,
        config: Config,
    ) -> io::Result<(Arc<Self>, Startup)> {
        let server = Arc::new(Self {
            catalog: ArcSwap::default(),
            holdings: watch::Sender::new(None),
            needs: Mutex::default(),
            nudge: Arc::default(),
            is_draining: AtomicBool::new(false),
            is_closing: watch::Sender::new(false),
            sessions: Mutex::new(Sessions::new(config.session_bytes)),
            cache: Arc::new(OverviewCache::new(
                config.overview_bytes,
                config.overview_static_percent,
            )),
            pool: Pool::new(config.search_threads.get(), config.search_queue)?,
            config,
        });
        let (started, startup) = oneshot::channel();
        tokio::spawn(
            Loader::new(store, selection, started)
                .run(Arc::downgrade(&server), server.nudge.clone()),
        );
        Ok((server, startup.map(|started| started.unwrap_or(Err(StoreError::Panicked))).boxed()))
    }

    /// Serves `catalog` from now on, less what nobody needs, and frees what has grown old.
    pub(crate) async fn offer(&self, catalog: &mut Catalog) {
        catalog.retire(&self.needs.lock());
        let with_overviews = |catalog: &Catalog| -> Vec<Arc<Generation>> {
            let newest = catalog.0.keys().filter_map(|series| catalog.newest(series));
            newest.filter(|generation| !generation.overviews.is_empty()).cloned().collect()
        };
        let before = with_overviews(&self.catalog.swap(Arc::new(catalog.clone())));
        let is_draining = self.is_draining.load(Ordering::Relaxed);
        let holdings = Some(Arc::new(Holdings { is_draining, ..catalog.holdings() }));
        self.holdings
            .send_if_modified(|known| std::mem::replace(known, holdings.clone()) != holdings);
        self.sessions
            .lock()
            .close_all(|_, last_used| last_used.elapsed() >= self.config.session_idle);
        catalog.0.values().flatten().for_each(|held| held.generation.forget_old_states());
        let sessions = self.sessions.lock().size();
        METRICS.observe(catalog, sessions, self.cache.counts());

        let (now, cache) = (with_overviews(catalog), self.cache.clone());
        if !now.iter().map(Arc::as_ptr).eq(before.iter().map(Arc::as_ptr)) {
            let fill = move || {
                let states: Vec<_> = now
                    .iter()
                    .map(|generation| (generation.state(), &generation.overviews))
                    .collect();
                let shards = states.iter().flat_map(|(state, overviews)| {
                    state.shards.iter().map(|(_, shard)| (&**shard.base(), *overviews))
                });
                cache.fill(&shards.collect::<Vec<_>>());
                Ok(())
            };
            let _ = background::run(Pace::Yielding, fill).await;
        }
    }

    /// What the server holds, now and as it changes. There is nothing until it has started.
    pub fn holdings(&self) -> watch::Receiver<Option<Arc<Holdings>>> {
        self.holdings.subscribe()
    }

    /// Tells the brokers to move their sessions to other replicas.
    pub fn drain(&self) {
        self.is_draining.store(true, Ordering::Relaxed);
        self.holdings.send_modify(|known| {
            known.iter_mut().for_each(|known| Arc::make_mut(known).is_draining = true)
        });
    }

    /// Ends each broker's stream, once the calls that have begun are answered.
    pub fn hang_up(&self) {
        self.is_closing.send_replace(true);
    }

    /// Notes which generations the broker on `stream` uses.
    pub fn set_needs(&self, stream: u64, needs: Needs) {
        self.needs.lock().insert(stream, needs);
        self.nudge.notify_one();
    }

    pub(crate) fn generation(
        &self,
        series: &str,
        number: u64,
    ) -> Result<Arc<Generation>, ShardError> {
        self.catalog.load().generation(series, number).cloned()
    }

    /// The best records of one shard that can be found by `deadline`. Dropping the future stops
    /// the search.
    pub async fn rank(
        &self,
        key: SessionKey,
        query: &Arc<Query>,
        shard: u32,
        deadline: Instant,
        traceparent: &str,
    ) -> Result<Ranking, ShardError> {
        let span = if traceparent.is_empty() {
            Span::default()
        } else {
            Span::serving("shard.rank", traceparent)
        };
        span.note("foretype.shard", || i64::from(shard));
        let began = Instant::now();
        let state = self.generation(&query.series, query.generation)?.state();
        let (snapshot, serial) =
            (state.shard_at(shard, query.options.given.min_version)?, state.serial);
        let mut worked = Duration::ZERO;
        self.run(key, query, shard, snapshot, move |session, query, stop| {
            let turn = Instant::now();
            let mut must_stop = || {
                let now = Instant::now();
                now >= deadline || stop(now)
            };
            let request = &query.request;
            let wants_records = request.limit > 0 || request.suggestions == 0;
            let floor =
                Some(Score(query.floor.load(Ordering::Relaxed))).filter(|floor| floor.0 > i32::MIN);
            let ranking = wants_records
                .then(|| session.search_from(request, floor, &mut must_stop))
                .transpose()?
                .unwrap_or_default();
            let suggestions = (request.suggestions > 0)
                .then(|| session.suggest(request, &mut must_stop))
                .transpose()?
                .unwrap_or_default();
            let was_stopped = ranking.ceiling.is_some()
                || ranking.counts.as_ref().is_some_and(|counts| counts.stopped)
                || suggestions.stopped;
            let now = Instant::now();
            worked += now - turn;
            if was_stopped && now < deadline {
                return Ok(Turn::Paused);
            }
            if let Some(last) = ranking.ranked.get(request.limit.wrapping_sub(1)) {
                query.floor.fetch_max(last.score.0, Ordering::Relaxed);
            }
            METRICS.ranks[usize::from(ranking.resumed)].inc();
            METRICS.rank_seconds.observe((now - began).as_secs_f64());
            span.note("foretype.scored", || i64::from(ranking.scored));
            span.note("foretype.reused", || ranking.resumed);
            span.note("foretype.stopped", || was_stopped);
            Ok(Turn::Done(Ranking {
                suggestions: suggestions.list.into_iter().map(convert::suggestion).collect(),
                suggestions_stopped: suggestions.stopped,
                snapshot: serial,
                micros: worked.as_micros() as u32,
                ..convert::ranking(ranking, session.snapshot(), &request.facets)
            }))
        })
        .await
    }

    /// The hits for records that [`rank`](Self::rank) gave from the `snapshot` with this number.
    pub async fn fetch(
        &self,
        key: SessionKey,
        query: &Arc<Query>,
        shard: u32,
        snapshot: u64,
        records: Vec<u32>,
    ) -> Result<Vec<Hit>, ShardError> {
        let state = self
            .generation(&query.series, query.generation)?
            .state_numbered(snapshot)
            .ok_or(ShardError::Changed)?;
        let records: Vec<_> = records.into_iter().map(RecordId).collect();
        let mut hits = vec![None; records.len()];
        self.run(key, query, shard, state.shard_at(shard, 0)?, move |session, query, stop| {
            session.present(
                &query.request,
                &query.options.presentation,
                &records,
                &mut hits,
                &mut || stop(Instant::now()),
            )?;
            Ok(if hits.iter().any(Option::is_none) {
                Turn::Paused
            } else {
                Turn::Done(hits.drain(..).flatten().map(convert::hit).collect())
            })
        })
        .await
    }

    /// Forgets a session.
    pub fn close(&self, key: SessionKey) {
        self.sessions.lock().close(key);
    }

    pub(crate) fn close_stream(&self, stream: u64) {
        self.sessions.lock().close_all(|key, _| key.stream == stream);
        self.needs.lock().remove(&stream);
    }

    /// Gives `work` a short turn on this thread and, if it pauses, a second on the pool, which
    /// lasts until it is done or cancelled. `work` polls its last argument with the time.
    async fn run<T: Send + 'static>(
        &self,
        key: SessionKey,
        query: &Arc<Query>,
        shard: u32,
        snapshot: &Snapshot,
        mut work: impl FnMut(
            &mut Session,
            &Query,
            &dyn Fn(Instant) -> bool,
        ) -> Result<Turn<T>, ShardError>
        + Send
        + 'static,
    ) -> Result<T, ShardError> {
        let slot = self.sessions.lock().slot(key, shard, query.began);
        // The slot is locked only while a search that this one has overtaken is still winding up.
        let first =
            slot.try_lock().filter(|_| !self.config.inline_time.is_zero()).map(|mut slot| {
                let is_over =
                    |now: Instant| now.duration_since(query.began) >= self.config.inline_time;
                ShardError::catching(|| {
                    Ok(slot.with(snapshot, |session| work(session, query, &is_over)))
                })
            });
        let (turn, bytes) = match first.transpose()? {
            None | Some((Ok(Turn::Paused), _)) => {
                let (query, snapshot) = (query.clone(), snapshot.clone());
                self.pool
                    .run(move |cancelled| {
                        Ok(slot
                            .lock()
                            .with(&snapshot, |session| work(session, &query, &|_| cancelled.get())))
                    })
                    .await?
            }
            Some(ended) => ended,
        };
        self.sessions.lock().resize(key, shard, bytes);
        match turn? {
            Turn::Done(result) => Ok(result),
            Turn::Paused => unreachable!("a turn on the pool pauses only once nobody awaits it"),
        }
    }
}
