//! Lets a call without a stream go on from the call before it.
//!
//! A box that makes one call for each keystroke sends `wal` a moment after `wa`. So the session of each
//! call is kept for a few seconds, and a later call takes it over if its text is a continuation and its
//! key and options are the same. A session is only a cache, so the answer is the same whichever box it came from.

use std::hash::{BuildHasher, RandomState};
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use foretype_proto::v1::SearchOptions;
use lru::LruCache;
use parking_lot::Mutex;
use prost::Message;

use super::plan::Plan;
use super::session::IdleSession;
use crate::access::grant::Grant;

/// A session is kept for at least this long, and for less than twice as long.
const LIFE: Duration = Duration::from_secs(2);
/// So many sessions are kept at most.
const KEPT: usize = 1024;
/// A session is not kept if its plan holds more memory than this.
const MOST_PLAN_BYTES: usize = 32 << 10;
/// A call may go on from a text that is up to this many characters shorter.
const MOST_NEW_CHARACTERS: usize = 8;

/// A hash of the key, its filter and the options of a call.
#[derive(Clone, Copy, Hash)]
pub(crate) struct Scope(u64);

struct Recent {
    session: IdleSession,
    plan: Arc<Plan>,
    ended: Instant,
}

struct Entries {
    /// By the hash of a scope and a text.
    by_hash: LruCache<u64, Recent>,
    /// Whether a task is running that drops the entries as they expire.
    are_watched: bool,
}

pub(crate) struct RecentSessions {
    entries: Arc<Mutex<Entries>>,
    hasher: RandomState,
}

impl Default for RecentSessions {
    fn default() -> Self {
        let entries = Entries { by_hash: LruCache::unbounded(), are_watched: false };
        Self { entries: Arc::new(entries.into()), hasher: RandomState::new() }
    }
}

impl RecentSessions {
    pub fn scope(&self, grant: &Grant, options: &SearchOptions) -> Scope {
        // A key has one share, which its tokens have in common.
        let key = std::ptr::from_ref(grant.share());
        Scope(self.hasher.hash_one((key, &grant.restrictions().filter, options.encode_to_vec())))
    }

    /// Takes out the session and the plan of a call whose text was the beginning of `text`.
    pub fn take(
        &self,
        scope: Scope,
        grant: &Grant,
        options: &SearchOptions,
        text: &str,
    ) -> Option<(IdleSession, Arc<Plan>)> {
        let ends = text.char_indices().rev().take(MOST_NEW_CHARACTERS);
        let mut hashes = ends.map(|(end, _)| self.hasher.hash_one((scope, &text[..end])));
        let Recent { session, plan, .. } =
            hashes.find_map(|hash| self.entries.lock().by_hash.pop(&hash))?;
        // The plan has the restrictions in it, so this must not rest on a hash.
        let is_alike = plan.given == *options && plan.restrictions() == grant.restrictions();
        is_alike.then_some((session, plan))
    }

    /// Keeps the `session` of a call that has answered `text`.
    pub fn keep(&self, scope: Scope, text: &str, session: IdleSession, plan: Arc<Plan>) {
        if plan.bytes() > MOST_PLAN_BYTES {
            return;
        }
        let hash = self.hasher.hash_one((scope, text));
        let mut entries = self.entries.lock();
        let replaced = entries.by_hash.put(hash, Recent { session, plan, ended: Instant::now() });
        let oldest = if entries.by_hash.len() > KEPT { entries.by_hash.pop_lru() } else { None };
        if !std::mem::replace(&mut entries.are_watched, true) {
            tokio::spawn(drop_as_they_expire(Arc::downgrade(&self.entries)));
        }
        // Closing a session takes a moment, so the lock goes first.
        drop(entries);
        drop((replaced, oldest));
    }
}

/// Runs until no entry is left.
async fn drop_as_they_expire(entries: Weak<Mutex<Entries>>) {
    loop {
        tokio::time::sleep(LIFE).await;
        let Some(entries) = entries.upgrade() else { return };
        let mut expired = Vec::new();
        let mut entries = entries.lock();
        while entries.by_hash.peek_lru().is_some_and(|(_, oldest)| oldest.ended.elapsed() >= LIFE) {
            expired.push(entries.by_hash.pop_lru());
        }
        if entries.by_hash.is_empty() {
            entries.are_watched = false;
            return;
        }
    }
}
