//! Shares out something that a server has only so much of, so that no key can take it all.
//!
//! A key may hold up to eight times what is still free. This is the dynamic threshold that network
//! switches use for a shared buffer (Choudhury and Hahne). One busy key can use eight ninths of the
//! whole, however many keys there are, and yet there is always room left for the next.

use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};

/// A key may hold this many times what is still free.
const TIMES_WHAT_IS_FREE: usize = 8;

/// What is shared out.
#[derive(Clone, Copy)]
pub(crate) enum Resource {
    /// Search boxes' streams.
    Streams,
    /// All other calls.
    Calls,
    /// Keystrokes that are being answered.
    Searches,
    /// The bytes of small answers that their callers have not taken yet. They have a quota of their
    /// own, so that plain keystrokes are answered however many large answers are waiting.
    SmallAnswers,
    LargeAnswers,
    /// The bytes of requests, and of the options that streams keep.
    Requests,
}

/// What one key holds of each resource.
#[derive(Default)]
pub(crate) struct Share {
    held: [AtomicUsize; Resource::Requests as usize + 1],
    /// There is no other key, so nothing need be left for one.
    pub is_alone: AtomicBool,
    /// When the key was last refused for want of room, by the ticks of the calls' supervisor.
    pub last_refused: AtomicU64,
}

pub(crate) struct Quota {
    resource: Resource,
    pub limit: usize,
    used: AtomicUsize,
}

/// One unit of a quota, which is given back when this is dropped.
pub(crate) struct Permit<'a> {
    quota: &'a Quota,
    share: &'a Share,
}

impl Drop for Permit<'_> {
    fn drop(&mut self) {
        self.quota.release(self.share, 1);
    }
}

impl Quota {
    pub fn new(resource: Resource, limit: usize) -> Self {
        Self { resource, limit, used: AtomicUsize::new(0) }
    }

    pub fn used(&self) -> usize {
        self.used.load(Relaxed)
    }

    fn held_by<'a>(&self, share: &'a Share) -> &'a AtomicUsize {
        &share.held[self.resource as usize]
    }

    /// Whether a `share` that has `held` so much of what is `used` may take an `amount` more.
    fn allows(&self, share: &Share, used: usize, held: usize, amount: usize) -> bool {
        let Some(free) = self.limit.checked_sub(used + amount) else { return false };
        let is_fair = held + amount <= TIMES_WHAT_IS_FREE.saturating_mul(free);
        is_fair || held == 0 || share.is_alone.load(Relaxed)
    }

    pub fn has_room(&self, share: &Share, amount: usize) -> bool {
        self.allows(share, self.used(), self.held_by(share).load(Relaxed), amount)
    }

    /// What a message of so many `bytes` counts as, which is at most two thirds of the quota. A message
    /// that is larger than the whole quota can thus pass while little else is held, and still leaves
    /// room for others.
    pub fn weight_of(&self, bytes: usize) -> usize {
        bytes.min(self.limit / 3 * 2)
    }

    /// Counts an `amount` against a `share`, whether or not there is room for it.
    pub fn charge(&self, share: &Share, amount: usize) {
        self.used.fetch_add(amount, Relaxed);
        self.held_by(share).fetch_add(amount, Relaxed);
    }

    pub fn release(&self, share: &Share, amount: usize) {
        self.used.fetch_sub(amount, Relaxed);
        self.held_by(share).fetch_sub(amount, Relaxed);
    }

    /// Counts one unit against a `share` if there is room for it. Returns whether there was.
    pub fn try_charge_one(&self, share: &Share) -> bool {
        let used = self.used.fetch_add(1, Relaxed);
        let held = self.held_by(share).fetch_add(1, Relaxed);
        let is_allowed = self.allows(share, used, held, 1);
        if !is_allowed {
            self.release(share, 1);
        }
        is_allowed
    }

    pub fn take_one<'a>(&'a self, share: &'a Share) -> Option<Permit<'a>> {
        if self.try_charge_one(share) { Some(Permit { quota: self, share }) } else { None }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_greedy_key_leaves_room_for_the_next_unless_it_is_the_only_one() {
        let take_all = |quota: &Quota, share: Share| {
            std::iter::repeat_with(|| quota.try_charge_one(&share)).take_while(|&took| took).count()
        };
        let quota = Quota::new(Resource::Calls, 900);
        assert_eq!([(); 4].map(|()| take_all(&quota, Share::default())), [800, 88, 10, 1]);
        let alone = Share { is_alone: true.into(), ..Share::default() };
        assert_eq!(take_all(&Quota::new(Resource::Calls, 900), alone), 900);
    }
}
