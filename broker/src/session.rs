//! One search box, and the replicas that keep its state.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use parking_lot::Mutex;

use crate::Broker;
use crate::keys::Grant;
use crate::layout::Shard;
use crate::replica::Replica;

/// To the shards, a box's search of the query log is a session of its own, with this bit set.
pub(crate) const OF_QUERY_LOG: u64 = 1 << 63;

/// Dropping it frees what the shards keep for it.
pub(crate) struct Session {
    pub broker: Arc<Broker>,
    pub grant: Arc<Grant>,
    pub number: u64,
    /// Each replica that it is on, and whether it has searched a query log there.
    seats: Mutex<Vec<(Arc<Replica>, bool)>>,
}

impl Session {
    pub fn open(broker: &Arc<Broker>, grant: Arc<Grant>) -> Self {
        Self {
            broker: broker.clone(),
            grant,
            number: broker.sessions.fetch_add(1, Relaxed),
            seats: Mutex::default(),
        }
    }

    /// The replicas of `shard`, in the order in which to ask them: the healthiest, and of those the
    /// session's own or else the one with the fewest sessions.
    pub fn order<'a>(&self, shard: &'a Shard) -> Vec<&'a Arc<Replica>> {
        let (mut all, seats): (Vec<_>, _) = (shard.replicas.iter().collect(), self.seats.lock());
        // This settles ties, so that callers who come one at a time are spread too.
        all.rotate_left(self.number.checked_rem(shard.replicas.len() as u64).unwrap_or(0) as usize);
        all.sort_by_cached_key(|(replica, state)| {
            let is_own = seats.iter().any(|(seat, _)| Arc::ptr_eq(seat, replica));
            (
                replica.is_slow(),
                replica.window.is_full(),
                *state,
                !is_own,
                replica.sessions.load(Relaxed),
            )
        });
        all.into_iter().map(|(replica, _)| replica).collect()
    }

    /// Moves the session to one `replica` of `shard`, which it knows as `number`.
    pub fn sit(&self, shard: &Shard, replica: &Arc<Replica>, number: u64) {
        let mut seats = self.seats.lock();
        let is_rival = |seat: &Arc<Replica>| {
            !Arc::ptr_eq(seat, replica)
                && shard.replicas.iter().any(|(other, _)| Arc::ptr_eq(other, seat))
        };
        seats.extract_if(.., |(seat, _)| is_rival(seat)).for_each(|seat| self.leave(seat));
        let uses_log = number & OF_QUERY_LOG != 0;
        match seats.iter_mut().find(|(seat, _)| Arc::ptr_eq(seat, replica)) {
            Some(seat) => seat.1 |= uses_log,
            None => {
                replica.sessions.fetch_add(1, Relaxed);
                seats.push((replica.clone(), uses_log));
            }
        }
    }

    fn leave(&self, (replica, used_log): (Arc<Replica>, bool)) {
        replica.sessions.fetch_sub(1, Relaxed);
        replica.transport.close(self.number);
        if used_log {
            replica.transport.close(self.number | OF_QUERY_LOG);
        }
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        std::mem::take(self.seats.get_mut()).into_iter().for_each(|seat| self.leave(seat));
    }
}
