//! One generation of a series as this server holds it, with the writes that it has taken in.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::{Duration, Instant};

use arc_swap::ArcSwap;
use foretype_engine::Snapshot;
use foretype_proto::shard::v1::Progress;
use foretype_store::query_log::Overviews;
use foretype_store::write_log::Entry;
use foretype_store::{HeldShards, Manifest, Moves, Store};
use parking_lot::Mutex;

use crate::ShardError;

/// How long after a write the hits of a ranking that came before it can still be fetched.
const FETCH_WINDOW: Duration = Duration::from_secs(1);
/// How far a shard of a routed collection may be ahead of the others, and still answer as of their
/// version.
const MOVE_WINDOW: Duration = Duration::from_secs(3);

/// The held shards at one moment.
pub(crate) struct State {
    /// A number that no other state in this process has.
    pub serial: u64,
    /// The latest write that it has.
    pub version: u64,
    pub held: HeldShards,
}

/// A state that is not the present one, and is kept for a moment.
struct PastState {
    replaced: Instant,
    state: Arc<State>,
    /// In a routed collection, the writes that led from it to the next state.
    next_writes: Arc<[(u64, Entry)]>,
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

impl Following {
    pub fn is_well(self) -> bool {
        matches!(self, Self::Well(_))
    }
}

pub(crate) struct Generation {
    pub store: Store,
    pub manifest: Arc<Manifest>,
    pub overviews: Overviews,
    is_routed: bool,
    following: Mutex<Following>,
    state: ArcSwap<State>,
    past: Mutex<VecDeque<PastState>>,
    /// Held while an earlier state is worked out, so that those who want the same one wait for it.
    rewinding: Mutex<()>,
    /// Set with any change to any of the server's generations, so that idle ones need no looking at.
    has_changed: Arc<AtomicBool>,
}

impl State {
    pub fn new(version: u64, held: HeldShards) -> Self {
        static SERIALS: AtomicU64 = AtomicU64::new(0);
        Self { serial: SERIALS.fetch_add(1, Ordering::Relaxed), version, held }
    }

    /// The snapshot of `shard`, if that has the write with `min_version`.
    pub fn shard_at(&self, shard: u32, min_version: u64) -> Result<&Snapshot, ShardError> {
        if self.version < min_version {
            return Err(ShardError::Behind { version: self.version, wanted: min_version });
        }
        self.held.shard(shard).ok_or(ShardError::OtherShard(shard))
    }
}

impl Generation {
    pub fn new(
        store: Store,
        manifest: Arc<Manifest>,
        state: State,
        overviews: Overviews,
        has_changed: Arc<AtomicBool>,
    ) -> Self {
        Self {
            store,
            is_routed: manifest.placement().is_routed(),
            manifest,
            overviews,
            following: Mutex::new(Following::Well(Duration::ZERO)),
            state: ArcSwap::from_pointee(state),
            past: Mutex::default(),
            rewinding: Mutex::default(),
            has_changed,
        }
    }

    pub fn series(&self) -> &str {
        &self.manifest.series
    }

    pub fn number(&self) -> u64 {
        self.manifest.generation
    }

    pub fn following(&self) -> Following {
        *self.following.lock()
    }

    pub fn set_following(&self, following: Following) {
        *self.following.lock() = following;
        self.has_changed.store(true, Ordering::Relaxed);
    }

    /// Whether nothing about it changes with time alone.
    pub fn is_at_rest(&self) -> bool {
        self.following().is_well() && self.past.lock().is_empty()
    }

    pub fn state(&self) -> Arc<State> {
        self.state.load_full()
    }

    /// What a broker needs to know of a `state` in order to combine it with those of other shards.
    pub fn progress(&self, state: &State) -> Option<Progress> {
        let Moves { last_departure, last_arrival } = state.held.moves;
        self.is_routed.then_some(Progress { version: state.version, last_departure, last_arrival })
    }

    /// The present state or a recent one, by its serial.
    pub fn state_numbered(&self, serial: u64) -> Option<Arc<State>> {
        let past = || self.past_state(|state| state.serial == serial);
        Some(self.state()).filter(|state| state.serial == serial).or_else(past)
    }

    fn past_state(&self, is_wanted: impl Fn(&State) -> bool) -> Option<Arc<State>> {
        let past = self.past.lock();
        past.iter().rev().map(|past| &past.state).find(|state| is_wanted(state)).cloned()
    }

    /// A state that has the write with this `version` and no later move, if one is at hand.
    pub fn state_as_of(&self, version: u64) -> Result<Option<Arc<State>>, ShardError> {
        let present = self.state();
        if present.version < version {
            return Err(ShardError::Behind { version: present.version, wanted: version });
        }
        let fits = |state: &State| state.version >= version && !state.held.moves.are_after(version);
        Ok(Some(present).filter(|present| fits(present)).or_else(|| self.past_state(fits)))
    }

    /// Works out the state at a `version` that lay inside a batch of writes. This blocks.
    pub fn rewind_to(&self, version: u64) -> Result<Arc<State>, ShardError> {
        let _turn = self.rewinding.lock();
        if let Some(state) = self.state_as_of(version)? {
            return Ok(state);
        }
        let start = self.past.lock().iter().find_map(|past| {
            let last = past.next_writes.iter().position(|&(written, _)| written == version)?;
            Some((past.state.clone(), past.next_writes.clone(), last))
        });
        let (before, writes, last) = start.ok_or(ShardError::Forgotten(version))?;
        let held = self.store.apply_writes(&self.manifest, &before.held, &writes[..=last])?;
        let state = Arc::new(State::new(version, held));
        self.remember(state.clone(), Arc::default());
        Ok(state)
    }

    fn remember(&self, state: Arc<State>, next_writes: Arc<[(u64, Entry)]>) {
        self.past.lock().push_back(PastState { replaced: Instant::now(), state, next_writes });
        self.has_changed.store(true, Ordering::Relaxed);
    }

    /// Makes `state` the present one, to which some `writes` have led.
    pub fn advance(&self, state: State, writes: Arc<[(u64, Entry)]>) {
        self.remember(self.state(), if self.is_routed { writes } else { Arc::default() });
        self.state.store(Arc::new(state));
        self.forget_old_states();
    }

    pub fn forget_old_states(&self) {
        let window = if self.is_routed { MOVE_WINDOW } else { FETCH_WINDOW };
        let mut past = self.past.lock();
        let old = past.partition_point(|past| past.replaced.elapsed() > window);
        let forgotten: Vec<_> = past.drain(..old).collect();
        // Freeing segments takes time, which no fetch should wait for.
        drop((past, forgotten));
    }
}
