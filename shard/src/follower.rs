//! Follows the write log into one generation's snapshots.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::{Duration, Instant, UNIX_EPOCH};

use foretype_engine::Merged;
use foretype_store::background::{self, Pace};
use foretype_store::write_log::Entry;
use foretype_store::{StoreError, Writes};
use futures_util::{FutureExt, StreamExt};
use tokio::task::JoinSet;

use crate::generation::{Following, Generation, State};

/// After taking in some writes, the follower rests this many times as long, up to a limit. That
/// makes a lone write show at once, and a steady stream of them share their builds.
const REST_RATIO: u32 = 8;
/// The limit on that rest, and so on the delay that resting adds to a write.
const LONGEST_REST: Duration = Duration::from_millis(50);
/// No more entries join a step that has this many changes.
const STEP_CHANGES: u64 = 20_000;
/// A follower whose last stretch of catching up took less than this has caught up.
const CLOSE_BEHIND: Duration = Duration::from_millis(100);
/// A lagging follower that has had no writes for this long checks whether it has caught up.
const QUIET: Duration = Duration::from_secs(2);
/// How long a follower waits after a failure before it opens the write log again.
const RETRY: Duration = Duration::from_millis(500);

/// The segments of one size tier in one shard. They are merged by one task at a time.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct SegmentTier {
    /// The shard's index in the state's `shards`.
    shard_index: usize,
    tier: u32,
}

pub(crate) struct Follower {
    generation: Arc<Generation>,
    entries: Writes,
    segment_merges: JoinSet<(SegmentTier, Result<Merged, StoreError>)>,
    merging: HashSet<SegmentTier>,
}

/// Whether a follower has caught up, if its latest `stretch` of that and the one `before` took so long. On a
/// busy machine, steady writes keep every follower some way behind, and then the stretches stop shrinking.
fn has_caught_up(stretch: Duration, before: Duration) -> bool {
    stretch < CLOSE_BEHIND || stretch >= before
}

impl Follower {
    pub fn new(generation: Arc<Generation>) -> Self {
        let entries = generation.store.follow(&generation.manifest, generation.state().version);
        Self { generation, entries, segment_merges: JoinSet::new(), merging: HashSet::new() }
    }

    /// Takes in the writes up to the version `head`, and then those that were made meanwhile, for as long
    /// as that brings the follower closer.
    pub async fn catch_up(&mut self, mut head: u64) -> Result<(), StoreError> {
        let mut stretch_before = Duration::MAX;
        loop {
            let began = Instant::now();
            while self.generation.state().version < head {
                self.step().await?;
            }
            let stretch = began.elapsed();
            if has_caught_up(stretch, stretch_before) {
                return Ok(());
            }
            stretch_before = stretch;
            head = self.generation.store.head(&self.generation.manifest).await?;
        }
    }

    /// Takes in writes as they are made, for as long as the log has them.
    pub async fn run(mut self) {
        loop {
            match self.step().await {
                Ok(took) => tokio::time::sleep(LONGEST_REST.min(took * REST_RATIO)).await,
                Err(error) if self.note_failure(&error).await => return,
                Err(_) => {
                    tokio::time::sleep(RETRY).await;
                    let Generation { store, manifest, .. } = &*self.generation;
                    self.entries = store.follow(manifest, self.generation.state().version);
                }
            }
        }
    }

    /// Marks the generation as stale. Returns whether the `error` ends following for good.
    async fn note_failure(&mut self, error: &StoreError) -> bool {
        let generation @ Generation { store, manifest, .. } = &*self.generation;
        let series = generation.series();
        let before = generation.following();
        let since = if let Following::Stalled(since) = before { since } else { Instant::now() };
        let is_lost = error.is_damage() || matches!(error, StoreError::Gap(_));
        // After a gap the series has a newer generation, or has been dropped.
        if error.is_damage() || (before.is_well() && !is_lost) {
            tracing::error!(
                "cannot follow the writes to {series:?}: {error}; what was loaded is still served"
            );
        }
        generation.set_following(Following::Stalled(since));
        if is_lost {
            // This records how far the log had got, so that no other process takes it for sound.
            let _ = store.head_beyond(manifest, generation.state().version).await;
            generation.set_following(Following::Lost(since));
        }
        is_lost
    }

    /// After a quiet time, finds out whether the follower is up to date.
    async fn settle(&mut self) -> Result<(), StoreError> {
        let generation @ Generation { store, manifest, .. } = &*self.generation;
        let version = self.generation.state().version;
        let was_stalled = !generation.following().is_well();
        if !was_stalled || store.head_beyond(manifest, version).await? == version {
            generation.set_following(Following::Well(Duration::ZERO));
        }
        Ok(())
    }

    /// Takes in the next writes or the next merge. Returns how long the writes took.
    async fn step(&mut self) -> Result<Duration, StoreError> {
        let is_lagging = !matches!(self.generation.following(), Following::Well(Duration::ZERO));
        let took = tokio::select! {
            biased;
            Some(ended) = self.segment_merges.join_next() => {
                let (tier, merged) = ended?;
                self.merging.remove(&tier);
                let before = self.generation.state();
                let mut held = before.held.clone();
                let (_, snapshot) = &mut held.shards[tier.shard_index];
                *snapshot = snapshot.with(merged?);
                self.generation.advance(State::new(before.version, held), Arc::default());
                Duration::ZERO
            }
            Some(first) = self.entries.next() => {
                let began = Instant::now();
                self.apply_batch(first?).await?;
                began.elapsed()
            }
            () = tokio::time::sleep(QUIET), if is_lagging => {
                self.settle().await?;
                Duration::ZERO
            }
        };
        self.start_segment_merges();
        Ok(took)
    }

    /// Starts each merge of small segments that is due, unless its tier is being merged already.
    fn start_segment_merges(&mut self) {
        for (shard_index, (_, snapshot)) in self.generation.state().held.shards.iter().enumerate() {
            for merge in snapshot.merges() {
                let tier = SegmentTier { shard_index, tier: merge.tier() };
                if self.merging.insert(tier) {
                    let run = || merge.run().map_err(StoreError::of_recent_writes);
                    let merged = background::run(Pace::Yielding, run);
                    self.segment_merges.spawn(merged.map(move |merged| (tier, merged)));
                }
            }
        }
    }

    /// Takes in one entry and those that are ready after it.
    async fn apply_batch(&mut self, (mut version, first): (u64, Entry)) -> Result<(), StoreError> {
        let written = UNIX_EPOCH + Duration::from_millis(first.time);
        let mut changes = first.changes();
        let mut entries = vec![(version, first)];
        // Without this, the runtime would end the batch after 128 entries to let other tasks run.
        while changes < STEP_CHANGES
            && let Some(Some(next)) = tokio::task::unconstrained(self.entries.next()).now_or_never()
        {
            let (next_version, entry) = next?;
            version = next_version;
            changes += entry.changes();
            entries.push((version, entry));
        }
        let entries: Arc<[_]> = entries.into();
        let generation = self.generation.clone();
        let writes = entries.clone();
        let apply = move || {
            generation.store.apply_writes(&generation.manifest, &generation.state().held, &writes)
        };
        let held = background::run(Pace::Yielding, apply).await?;
        self.generation.advance(State::new(version, held), entries);
        self.generation.set_following(Following::Well(written.elapsed().unwrap_or_default()));
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn catching_up_ends_when_it_is_close_or_gets_no_closer() {
        for (stretch, before, expected) in [(20, 900, true), (400, 900, false), (400, 380, true)] {
            let [stretch, before] = [stretch, before].map(Duration::from_millis);
            assert_eq!(has_caught_up(stretch, before), expected);
        }
    }
}
