//! Follows the write log into one generation's snapshots.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::{Duration, Instant, UNIX_EPOCH};

use foretype_engine::{BuildError, Merged, Snapshot, Update, shard_of};
use foretype_store::background::{self, Pace};
use foretype_store::write_log::Entry;
use foretype_store::{Store, StoreError};
use futures_util::stream::BoxStream;
use futures_util::{FutureExt, StreamExt};
use tokio::task::JoinSet;

use crate::generation::{Following, Generation, State};

/// After taking in some writes, the follower rests this many times as long, up to a limit. That
/// makes a lone write show at once, and a steady stream of them share their builds.
const REST_RATIO: u32 = 8;
const LONGEST_REST: Duration = Duration::from_millis(25);
/// No more entries join a step that has this many changes.
const STEP_CHANGES: u64 = 20_000;
/// A follower whose last stretch of catching up took less than this has caught up.
const CLOSE_BEHIND: Duration = Duration::from_millis(100);
const QUIET: Duration = Duration::from_secs(2);
const RETRY: Duration = Duration::from_millis(500);

/// A shard and a tier, of which one merge may run at a time.
type Lane = (usize, u32);

pub(crate) struct Follower {
    store: Store,
    generation: Arc<Generation>,
    entries: BoxStream<'static, Result<(u64, Entry), StoreError>>,
    merges: JoinSet<(Lane, Result<Merged, StoreError>)>,
    busy: HashSet<Lane>,
}

fn failed(cause: BuildError) -> StoreError {
    StoreError::Build { what: "a segment of recent writes".into(), cause }
}

impl Follower {
    pub fn new(store: Store, generation: Arc<Generation>) -> Self {
        let entries = store.follow(&generation.manifest, generation.state().version);
        Self { store, generation, entries, merges: JoinSet::new(), busy: HashSet::new() }
    }

    /// Takes in the writes that there are now.
    pub async fn catch_up(&mut self) -> Result<(), StoreError> {
        loop {
            let (head, began) = (self.store.head(&self.generation.manifest).await?, Instant::now());
            while self.generation.state().version < head {
                self.step().await?;
            }
            if began.elapsed() < CLOSE_BEHIND {
                return Ok(());
            }
        }
    }

    /// Takes in writes as they are made, for as long as the log has them.
    pub async fn run(mut self) {
        let generation = self.generation.clone();
        loop {
            let error = match self.step().await {
                Ok(took) => {
                    tokio::time::sleep(LONGEST_REST.min(took * REST_RATIO)).await;
                    continue;
                }
                Err(error) => error,
            };
            let following = *generation.following.lock();
            let since =
                if let Following::Stalled(since) = following { since } else { Instant::now() };
            if matches!(following, Following::Well(_)) {
                tracing::error!(
                    "cannot follow the writes to {:?}: {error}; what was loaded is still served",
                    generation.series
                );
            }
            if matches!(error, StoreError::Gap(_)) {
                return *generation.following.lock() = Following::Lost(since);
            }
            *generation.following.lock() = Following::Stalled(since);
            tokio::time::sleep(RETRY).await;
            let version = generation.state().version;
            if self.store.head(&generation.manifest).await.is_ok_and(|head| head == version) {
                *generation.following.lock() = Following::Well(Duration::ZERO);
            }
            self.entries = self.store.follow(&generation.manifest, version);
        }
    }

    /// Takes in the next writes or the next merge. Returns how long the writes took.
    async fn step(&mut self) -> Result<Duration, StoreError> {
        let is_lagging =
            matches!(*self.generation.following.lock(), Following::Well(lag) if !lag.is_zero());
        let took = tokio::select! {
            biased;
            Some(ended) = self.merges.join_next() => {
                let (lane, merged) = ended?;
                self.busy.remove(&lane);
                let State { version, mut shards, .. } = State::clone(&self.generation.state());
                shards[lane.0].1 = shards[lane.0].1.with(merged?);
                self.generation.advance(State::new(version, shards));
                Duration::ZERO
            }
            Some(first) = self.entries.next() => {
                let began = Instant::now();
                self.take_in(first?).await?;
                began.elapsed()
            }
            () = tokio::time::sleep(QUIET), if is_lagging => {
                *self.generation.following.lock() = Following::Well(Duration::ZERO);
                Duration::ZERO
            }
        };
        for (shard, (_, snapshot)) in self.generation.state().shards.iter().enumerate() {
            for merge in snapshot
                .merges()
                .into_iter()
                .filter(|merge| self.busy.insert((shard, merge.tier())))
            {
                let lane = (shard, merge.tier());
                self.merges.spawn(
                    background::run(Pace::Yielding, || merge.run().map_err(failed))
                        .map(move |merged| (lane, merged)),
                );
            }
        }
        Ok(took)
    }

    /// Takes in one entry and those that are ready after it.
    async fn take_in(&mut self, (mut version, first): (u64, Entry)) -> Result<(), StoreError> {
        let written = UNIX_EPOCH + Duration::from_millis(first.time);
        let (mut changes, mut entries) = (first.changes(), vec![first]);
        // Without this, the runtime would end the batch after 128 entries to let other tasks run.
        while changes < STEP_CHANGES
            && let Some(Some(next)) = tokio::task::unconstrained(self.entries.next()).now_or_never()
        {
            let next = next?;
            (version, changes) = (next.0, changes + next.1.changes());
            entries.push(next.1);
        }
        let generation = self.generation.clone();
        let apply = move || applied(&generation, &entries).map_err(failed);
        self.generation.advance(State::new(version, background::run(Pace::Yielding, apply).await?));
        *self.generation.following.lock() = Following::Well(written.elapsed().unwrap_or_default());
        Ok(())
    }
}

fn applied(generation: &Generation, entries: &[Entry]) -> Result<Vec<(u32, Snapshot)>, BuildError> {
    let (state, count) = (generation.state(), generation.manifest.shards());
    let mut by_shard: Vec<Vec<Update>> = vec![Vec::new(); count as usize];
    if let Some(settings) = generation.manifest.settings() {
        let is_held = |id: &str| state.shard(shard_of(id, count)).is_some();
        for update in entries.iter().flat_map(|entry| entry.updates(settings, is_held)) {
            by_shard[shard_of(update.id(), count) as usize].push(update);
        }
    }
    let apply = |(shard, snapshot): &(u32, Snapshot)| match std::mem::take(
        &mut by_shard[*shard as usize],
    ) {
        updates if updates.is_empty() => Ok((*shard, snapshot.clone())),
        updates => Ok((*shard, snapshot.apply(updates)?)),
    };
    state.shards.iter().map(apply).collect()
}
