//! One generation of a series as this server holds it, with the writes that it has taken in.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use arc_swap::ArcSwap;
use foretype_engine::Snapshot;
use foretype_store::Manifest;
use foretype_store::query_log::Overviews;
use parking_lot::Mutex;

use crate::ShardError;

/// How long after a write the hits of a ranking that came before it can still be fetched.
const FETCH_WINDOW: Duration = Duration::from_secs(1);

/// The held shards at one moment.
#[derive(Clone)]
pub(crate) struct State {
    /// A number that no other state in this process has.
    pub serial: u64,
    /// The latest write that it has.
    pub version: u64,
    /// Each held shard by its number, in rising order.
    pub shards: Vec<(u32, Snapshot)>,
}

/// How following the write log goes.
#[derive(Clone, Copy)]
pub(crate) enum Following {
    /// The latest writes took this long to show; no time at all once there have been none for a while.
    Well(Duration),
    /// The log has been out of reach since then.
    Stalled(Instant),
    /// The log has been trimmed past this state or has lost writes, so the state cannot go on from it.
    Lost(Instant),
}

pub(crate) struct Generation {
    pub series: String,
    pub manifest: Arc<Manifest>,
    pub overviews: Overviews,
    pub following: Mutex<Following>,
    state: ArcSwap<State>,
    /// The states before that, each with when it was replaced.
    recent: Mutex<VecDeque<(Instant, Arc<State>)>>,
}

impl State {
    pub fn new(version: u64, shards: Vec<(u32, Snapshot)>) -> Self {
        static SERIALS: AtomicU64 = AtomicU64::new(0);
        Self { serial: SERIALS.fetch_add(1, Ordering::Relaxed), version, shards }
    }

    pub fn shard(&self, shard: u32) -> Option<&Snapshot> {
        let at = self.shards.binary_search_by_key(&shard, |&(number, _)| number).ok()?;
        let (_, snapshot) = &self.shards[at];
        Some(snapshot)
    }

    /// The snapshot of `shard`, if that has the write with `min_version`.
    pub fn shard_at(&self, shard: u32, min_version: u64) -> Result<&Snapshot, ShardError> {
        if self.version < min_version {
            return Err(ShardError::Behind { version: self.version, wanted: min_version });
        }
        self.shard(shard).ok_or(ShardError::OtherShard(shard))
    }
}

impl Generation {
    pub fn new(
        series: String,
        manifest: Arc<Manifest>,
        shards: Vec<(u32, Snapshot)>,
        overviews: Overviews,
    ) -> Self {
        let state = ArcSwap::from_pointee(State::new(manifest.version, shards));
        Self {
            series,
            manifest,
            overviews,
            following: Mutex::new(Following::Well(Duration::ZERO)),
            state,
            recent: Mutex::default(),
        }
    }

    pub fn number(&self) -> u64 {
        self.manifest.generation
    }

    pub fn state(&self) -> Arc<State> {
        self.state.load_full()
    }

    /// The present state or a recent one, by its serial.
    pub fn state_numbered(&self, serial: u64) -> Option<Arc<State>> {
        let recent = || {
            self.recent
                .lock()
                .iter()
                .rev()
                .find(|(_, state)| state.serial == serial)
                .map(|(_, state)| state.clone())
        };
        Some(self.state()).filter(|state| state.serial == serial).or_else(recent)
    }

    pub fn advance(&self, state: State) {
        self.recent.lock().push_back((Instant::now(), self.state()));
        self.state.store(Arc::new(state));
        self.forget_old_states();
    }

    pub fn forget_old_states(&self) {
        let mut recent = self.recent.lock();
        let old = recent.partition_point(|(replaced, _)| replaced.elapsed() > FETCH_WINDOW);
        let forgotten: Vec<_> = recent.drain(..old).collect();
        // Freeing segments takes time, which no fetch should wait for.
        drop((recent, forgotten));
    }
}
