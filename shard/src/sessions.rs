//! The sessions of a shard server, under a memory cap. A session is only a cache, so any of them
//! may be dropped at any time without changing an answer.

use std::sync::Arc;
use std::time::Instant;

use foldhash::HashMap;
use foretype_engine::{Session, Snapshot};
use parking_lot::Mutex;

/// Names one search box among those of all brokers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct SessionKey {
    /// The stream that it came on, or 0 for a broker in this process.
    pub stream: u64,
    /// The broker's number for it.
    pub session: u64,
}

/// A session on one shard. It is empty before its first search, and after one that panicked.
#[derive(Default)]
pub(crate) struct Slot {
    session: Option<Session>,
}

impl Slot {
    /// Runs `work` on the session for `snapshot`. Returns the session's size too.
    pub fn with<T>(
        &mut self,
        snapshot: &Snapshot,
        work: impl FnOnce(&mut Session) -> T,
    ) -> (T, usize) {
        let mut session = self.session.take().unwrap_or_else(|| Session::new(snapshot.clone()));
        session.move_to(snapshot);
        let result = work(&mut session);
        let bytes = session.bytes();
        self.session = Some(session);
        (result, bytes)
    }
}

struct Entry {
    last_used: Instant,
    /// One slot for each shard that the session has searched.
    shards: Vec<ShardSlot>,
}

struct ShardSlot {
    shard: u32,
    slot: Arc<Mutex<Slot>>,
    /// The size of the slot after its latest call.
    bytes: usize,
}

impl Entry {
    fn bytes(&self) -> usize {
        self.shards.iter().map(|slot| slot.bytes).sum()
    }
}

pub(crate) struct Sessions {
    entries: HashMap<SessionKey, Entry>,
    bytes: usize,
    max_bytes: usize,
}

impl Sessions {
    pub fn new(max_bytes: usize) -> Self {
        Self { entries: HashMap::default(), bytes: 0, max_bytes }
    }

    pub fn slot(&mut self, key: SessionKey, shard: u32, now: Instant) -> Arc<Mutex<Slot>> {
        let entry =
            self.entries.entry(key).or_insert_with(|| Entry { last_used: now, shards: Vec::new() });
        entry.last_used = now;
        if let Some(known) = entry.shards.iter().find(|known| known.shard == shard) {
            return known.slot.clone();
        }
        entry.shards.push_mut(ShardSlot { shard, slot: Arc::default(), bytes: 0 }).slot.clone()
    }

    /// Notes a slot's new size, and drops the least recently used sessions if that passes the cap.
    pub fn resize(&mut self, key: SessionKey, shard: u32, bytes: usize) {
        let slot = self
            .entries
            .get_mut(&key)
            .and_then(|entry| entry.shards.iter_mut().find(|slot| slot.shard == shard));
        let Some(ShardSlot { bytes: noted, .. }) = slot else { return };
        self.bytes = self.bytes - std::mem::replace(noted, bytes) + bytes;
        if self.bytes <= self.max_bytes {
            return;
        }
        let mut by_age: Vec<_> =
            self.entries.iter().map(|(&key, entry)| (key, entry.last_used)).collect();
        by_age.sort_unstable_by_key(|&(_, last_used)| last_used);
        // Going an eighth below the cap pays for the sort over many keystrokes.
        for (oldest, _) in by_age {
            if self.bytes <= self.max_bytes / 8 * 7 {
                break;
            }
            self.close(oldest);
        }
    }

    pub fn count(&self) -> usize {
        self.entries.len()
    }

    /// The memory that all the sessions hold.
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    pub fn close(&mut self, key: SessionKey) {
        self.bytes -= self.entries.remove(&key).map_or(0, |entry| entry.bytes());
    }

    /// Closes the sessions for which `is_over` holds, given when each was last used.
    pub fn close_all(&mut self, is_over: impl Fn(SessionKey, Instant) -> bool) {
        let closed = self.entries.extract_if(|&key, entry| is_over(key, entry.last_used));
        self.bytes -= closed.map(|(_, entry)| entry.bytes()).sum::<usize>();
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    fn filled(start: Instant) -> Sessions {
        let mut sessions = Sessions::new(1000);
        for (second, session) in (0..).zip([1, 2, 3, 1, 4]) {
            let key = SessionKey { stream: 0, session };
            sessions.slot(key, 0, start + Duration::from_secs(second));
            sessions.resize(key, 0, 270);
        }
        sessions
    }

    fn open(sessions: &Sessions) -> (Vec<u64>, usize) {
        let mut numbers: Vec<_> = sessions.entries.keys().map(|key| key.session).collect();
        numbers.sort_unstable();
        (numbers, sessions.bytes)
    }

    #[test]
    fn passing_the_cap_drops_the_least_recently_used() {
        assert_eq!(open(&filled(Instant::now())), (vec![1, 3, 4], 810));
    }

    #[test]
    fn idle_sessions_give_their_memory_back() {
        let start = Instant::now();
        let mut sessions = filled(start);
        sessions.close_all(|_, last_used| last_used < start + Duration::from_secs(4));
        assert_eq!(open(&sessions), (vec![4], 270));
    }
}
