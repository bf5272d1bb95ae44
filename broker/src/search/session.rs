//! One search box, and the replicas that keep its state.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use foretype_proto::v1::SearchOptions;
use foretype_shard::Options;
use parking_lot::Mutex;

use crate::access::keys::Grant;
use crate::cluster::layout::Shard;
use crate::cluster::replica::Replica;
use crate::{Broker, BrokerError};

/// To the shards, a box's search of the query log is a session of its own, with this bit set.
pub(crate) const OF_QUERY_LOG: u64 = 1 << 63;

/// One search box. The session is pinned to one replica of each shard, so that a keystroke finds
/// the state that the keystroke before it left there. Dropping the session frees that state.
pub(crate) struct Session {
    pub broker: Arc<Broker>,
    pub grant: Arc<Grant>,
    pub number: u64,
    pins: Mutex<Vec<Pin>>,
}

/// A replica that keeps state for a session.
struct Pin {
    replica: Arc<Replica>,
    /// Whether the session has searched a query log on this replica.
    uses_query_log: bool,
}

impl Session {
    pub fn open(broker: &Arc<Broker>, grant: Arc<Grant>) -> Self {
        Self {
            broker: broker.clone(),
            grant,
            number: broker.next_caller_number(),
            pins: Mutex::default(),
        }
    }

    /// Checks the options that were `given`, and adds the filter of the caller's key.
    pub fn options(&self, given: SearchOptions) -> Result<Arc<Options>, BrokerError> {
        Ok(Arc::new(Options::new(given, self.grant.filter())?))
    }

    /// The replicas of `shard`, in the order in which this session asks them.
    pub fn by_preference<'a>(&self, shard: &'a Shard) -> Vec<&'a Arc<Replica>> {
        let pins = self.pins.lock();
        shard.by_preference(self.number, |replica| {
            pins.iter().any(|pin| Arc::ptr_eq(&pin.replica, replica))
        })
    }

    /// Pins the session to one `replica` of `shard`, and unpins it from the shard's other replicas.
    /// The replica knows the session as `number`.
    pub fn pin(&self, shard: &Shard, replica: &Arc<Replica>, number: u64) {
        let mut pins = self.pins.lock();
        let is_on_other_replica = |pin: &mut Pin| {
            !Arc::ptr_eq(&pin.replica, replica)
                && shard.replicas.iter().any(|(other, _)| Arc::ptr_eq(other, &pin.replica))
        };
        for pin in pins.extract_if(.., is_on_other_replica) {
            self.unpin(pin);
        }
        let uses_query_log = number & OF_QUERY_LOG != 0;
        match pins.iter_mut().find(|pin| Arc::ptr_eq(&pin.replica, replica)) {
            Some(pin) => pin.uses_query_log |= uses_query_log,
            None => {
                replica.sessions.fetch_add(1, Relaxed);
                pins.push(Pin { replica: replica.clone(), uses_query_log });
            }
        }
    }

    fn unpin(&self, Pin { replica, uses_query_log }: Pin) {
        replica.sessions.fetch_sub(1, Relaxed);
        replica.transport.close(self.number);
        if uses_query_log {
            replica.transport.close(self.number | OF_QUERY_LOG);
        }
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        for pin in std::mem::take(self.pins.get_mut()) {
            self.unpin(pin);
        }
    }
}
