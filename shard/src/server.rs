//! Runs calls against the shards that this process holds.

use std::num::NonZero;
use std::sync::{Arc, Weak};
use std::thread;
use std::time::{Duration, Instant};

use arc_swap::ArcSwap;
use foretype_engine::{RecordId, Session};
use foretype_proto::shard::v1::{Holdings, Ranking};
use foretype_proto::v1::Hit;
use foretype_store::log::{CacheCounts, OverviewCache};
use foretype_store::{Store, StoreError};
use parking_lot::Mutex;
use tokio::sync::watch;

use crate::catalog::{Catalog, Loader};
use crate::pool::Pool;
use crate::sessions::Sessions;
use crate::{Query, Selection, SessionKey, ShardError, convert};

/// How often the server looks for new generations and idle sessions.
const UPKEEP_EVERY: Duration = Duration::from_secs(1);

/// After how many of those it logs the overview cache's counts.
const REPORT_EVERY: u64 = 60;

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
            session_bytes: 256 << 20,
            session_idle: Duration::from_secs(60),
            overview_bytes: 64 << 20,
            overview_static_percent: 70,
        }
    }
}

/// Why a shard server did not start.
#[derive(Debug, thiserror::Error)]
pub enum StartError {
    /// A collection could not be loaded.
    #[error(transparent)]
    Store(#[from] StoreError),
    /// The system refused a thread.
    #[error("cannot start a thread: {0}")]
    Thread(#[from] std::io::Error),
}

/// Some shards of each collection in a store, ready to be searched.
pub struct ShardServer {
    config: Config,
    pub(crate) store: Store,
    pub(crate) catalog: ArcSwap<Catalog>,
    /// Held while deletions are applied, so that an older list of them never replaces a newer.
    pub(crate) updating: Mutex<()>,
    pub(crate) cache: OverviewCache,
    holdings: watch::Sender<Arc<Holdings>>,
    sessions: Mutex<Sessions>,
    pub(crate) pool: Pool,
}

/// What a call's work gives when it is stopped or done.
enum Turn<T> {
    Done(T),
    /// The work can go on from its session.
    Paused,
}

impl ShardServer {
    /// Loads and checks the selected shards, and from then on follows the store's new generations.
    pub fn start(
        store: Store,
        selection: Selection,
        config: Config,
    ) -> Result<Arc<Self>, StartError> {
        let (mut loader, mut catalog) = (Loader::new(store.clone(), selection), Catalog::default());
        if let Some(error) = loader.refresh(&mut catalog).into_iter().next() {
            return Err(error.into());
        }
        catalog.hide_deleted(&store)?;
        let cache = OverviewCache::new(config.overview_bytes, config.overview_static_percent);
        catalog.fill(&cache);
        let server = Arc::new(Self {
            store,
            cache,
            updating: Mutex::new(()),
            holdings: watch::Sender::new(Arc::new(catalog.holdings())),
            catalog: ArcSwap::from_pointee(catalog),
            sessions: Mutex::new(Sessions::new(config.session_bytes)),
            pool: Pool::new(config.search_threads.get(), config.search_queue)?,
            config,
        });
        let weak = Arc::downgrade(&server);
        thread::Builder::new().name("upkeep".into()).spawn(move || keep_up(&weak, loader))?;
        Ok(server)
    }

    /// Takes in the store's new generations and deletions.
    fn refresh(&self, loader: &mut Loader) -> Vec<StoreError> {
        let before = self.catalog.load_full();
        let mut catalog = Catalog::clone(&before);
        let mut errors = loader.refresh(&mut catalog);
        let catalog = Arc::new(catalog);
        {
            let _updating = self.updating.lock();
            if let Err(error) = catalog.hide_deleted(&self.store) {
                // A new generation must not be served with deleted queries showing.
                errors.push(error);
                return errors;
            }
            self.catalog.store(catalog.clone());
        }
        if before.holdings() != catalog.holdings() {
            self.holdings.send_replace(Arc::new(catalog.holdings()));
        }
        if before.newest_logs() != catalog.newest_logs() {
            catalog.fill(&self.cache);
        }
        errors
    }

    /// What the server holds, now and as it changes.
    pub fn holdings(&self) -> watch::Receiver<Arc<Holdings>> {
        self.holdings.subscribe()
    }

    /// The best records of one shard that can be found by `deadline`. Dropping the future stops
    /// the search.
    #[tracing::instrument(level = "debug", skip_all, fields(shard = shard))]
    pub async fn rank(
        &self,
        key: SessionKey,
        query: &Arc<Query>,
        shard: u32,
        deadline: Instant,
    ) -> Result<Ranking, ShardError> {
        self.run(key, query, shard, move |session, query, stop| {
            let mut must_stop = || {
                let now = Instant::now();
                now >= deadline || stop(now)
            };
            let request = &query.request;
            let wants_records = request.limit > 0 || request.suggestions == 0;
            let ranking = wants_records
                .then(|| session.search(request, &mut must_stop))
                .transpose()?
                .unwrap_or_default();
            let suggestions = (request.suggestions > 0)
                .then(|| session.suggest(request, &mut must_stop))
                .transpose()?
                .unwrap_or_default();
            let was_stopped = ranking.ceiling.is_some()
                || ranking.counts.as_ref().is_some_and(|counts| counts.stopped)
                || suggestions.stopped;
            if was_stopped && Instant::now() < deadline {
                return Ok(Turn::Paused);
            }
            tracing::debug!(
                scored = ranking.scored,
                resumed = ranking.resumed,
                was_stopped,
                "ranked"
            );
            Ok(Turn::Done(Ranking {
                suggestions: suggestions.list.into_iter().map(convert::suggestion).collect(),
                suggestions_stopped: suggestions.stopped,
                ..convert::ranking(ranking, session.segment(), &request.facets)
            }))
        })
        .await
    }

    /// The hits for records that [`rank`](Self::rank) gave.
    #[tracing::instrument(level = "debug", skip_all, fields(shard = shard))]
    pub async fn fetch(
        &self,
        key: SessionKey,
        query: &Arc<Query>,
        shard: u32,
        records: Vec<u32>,
    ) -> Result<Vec<Hit>, ShardError> {
        let records: Vec<_> = records.into_iter().map(RecordId).collect();
        let mut hits = Vec::with_capacity(records.len());
        self.run(key, query, shard, move |session, query, stop| {
            session.present(
                &query.request,
                &query.options.presentation,
                &records,
                &mut hits,
                &mut || stop(Instant::now()),
            )?;
            Ok(if hits.len() < records.len() {
                Turn::Paused
            } else {
                Turn::Done(hits.drain(..).map(convert::hit).collect())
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
    }

    /// Gives `work` a short turn on this thread and, if it pauses, a second on the pool, which
    /// lasts until it is done or cancelled. `work` polls its last argument with the time.
    async fn run<T: Send + 'static>(
        &self,
        key: SessionKey,
        query: &Arc<Query>,
        shard: u32,
        mut work: impl FnMut(
            &mut Session,
            &Query,
            &dyn Fn(Instant) -> bool,
        ) -> Result<Turn<T>, ShardError>
        + Send
        + 'static,
    ) -> Result<T, ShardError> {
        let (segment, _) = self.catalog.load().shard(&query.collection, query.generation, shard)?;
        let slot = self.sessions.lock().slot(key, shard, query.began);
        // The slot is locked only while a search that this one has overtaken is still winding up.
        let first =
            slot.try_lock().filter(|_| !self.config.inline_time.is_zero()).map(|mut slot| {
                let is_over =
                    |now: Instant| now.duration_since(query.began) >= self.config.inline_time;
                ShardError::catching(|| {
                    Ok(slot.with(&segment, |session| work(session, query, &is_over)))
                })
            });
        let (turn, bytes) = match first.transpose()? {
            None | Some((Ok(Turn::Paused), _)) => {
                let query = query.clone();
                self.pool
                    .run(move |cancelled| {
                        Ok(slot
                            .lock()
                            .with(&segment, |session| work(session, &query, &|_| cancelled.get())))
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

/// Runs until the server is dropped.
fn keep_up(server: &Weak<ShardServer>, mut loader: Loader) {
    let (mut reported, mut counts) = (Vec::new(), CacheCounts::default());
    for round in 1u64.. {
        thread::sleep(UPKEEP_EVERY);
        let Some(server) = server.upgrade() else { return };
        server
            .sessions
            .lock()
            .close_all(|_, last_used| last_used.elapsed() >= server.config.session_idle);
        let errors: Vec<_> = server.refresh(&mut loader).iter().map(ToString::to_string).collect();
        for error in errors.iter().filter(|error| !reported.contains(*error)) {
            tracing::error!("{error}; what was loaded before is still served");
        }
        reported = errors;
        if round.is_multiple_of(REPORT_EVERY) && server.overview_counts() != counts {
            counts = server.overview_counts();
            tracing::info!(
                counts.static_hits,
                counts.dynamic_hits,
                counts.misses,
                counts.bytes,
                "overview cache"
            );
        }
    }
}
