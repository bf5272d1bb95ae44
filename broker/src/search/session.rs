//! One search box, and the replicas that keep its state.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use foretype_proto::v1::SearchOptions;
use parking_lot::Mutex;

use super::plan::{MAX_UNFILTERED_FACETS, Plan};
use crate::access::grant::Grant;
use crate::cluster::layout::Shard;
use crate::cluster::replica::Replica;
use crate::{Broker, BrokerError};

/// The bits of a number below this one count sessions. The ten from this one up tell apart the
/// searches of a box, of which there are a few hundred at most.
const FIRST_SEARCH_BIT: u32 = 54;

/// One of the searches that a list makes for each keystroke. To the shards, each is a session of its own.
#[derive(Clone, Copy)]
pub(crate) enum Search {
    Records,
    QueryLog,
    Probes,
    /// The count of the facet with this index among those that ignore their own filter.
    Facet(usize),
}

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
    /// The numbers by which the replica knows the session's searches.
    numbers: Vec<u64>,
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

    /// Checks the options that were `given`, and adds the restrictions of the caller's key.
    pub fn plan(&self, given: SearchOptions) -> Result<Arc<Plan>, BrokerError> {
        Ok(Arc::new(Plan::new(given, self.grant.restrictions())?))
    }

    /// The number by which the shards know one `search` of the `list` with this index. It differs from
    /// the session's own number only in bits that no count of sessions reaches.
    pub fn number_of(&self, list: usize, search: Search) -> u64 {
        const SEARCHES_IN_A_LIST: usize = 3 + MAX_UNFILTERED_FACETS;
        let in_list = match search {
            Search::Records => 0,
            Search::QueryLog => 1,
            Search::Probes => 2,
            Search::Facet(index) => 3 + index,
        };
        self.number | ((list * SEARCHES_IN_A_LIST + in_list) as u64) << FIRST_SEARCH_BIT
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
            pin.release();
        }
        match pins.iter_mut().find(|pin| Arc::ptr_eq(&pin.replica, replica)) {
            Some(pin) if pin.numbers.contains(&number) => {}
            Some(pin) => pin.numbers.push(number),
            None => {
                replica.sessions.fetch_add(1, Relaxed);
                pins.push(Pin { replica: replica.clone(), numbers: vec![number] });
            }
        }
    }
}

/// A session between two calls. Its replicas keep its state, but it does not count among their sessions,
/// since no box may ever come back for it.
pub(crate) struct IdleSession {
    number: u64,
    pins: Vec<Pin>,
}

impl From<Session> for IdleSession {
    fn from(mut session: Session) -> Self {
        let pins = std::mem::take(session.pins.get_mut());
        for pin in &pins {
            pin.replica.sessions.fetch_sub(1, Relaxed);
        }
        Self { number: session.number, pins }
    }
}

impl IdleSession {
    /// Takes the session up again, for a caller with this `grant`.
    pub fn resume(mut self, broker: &Arc<Broker>, grant: Arc<Grant>) -> Session {
        let pins = std::mem::take(&mut self.pins);
        for pin in &pins {
            pin.replica.sessions.fetch_add(1, Relaxed);
        }
        Session { broker: broker.clone(), grant, number: self.number, pins: pins.into() }
    }
}

impl Drop for IdleSession {
    fn drop(&mut self) {
        for pin in self.pins.drain(..) {
            pin.close();
        }
    }
}

impl Pin {
    fn release(self) {
        self.replica.sessions.fetch_sub(1, Relaxed);
        self.close();
    }

    /// Has the replica drop its state.
    fn close(self) {
        for number in self.numbers {
            self.replica.transport.close(number);
        }
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        for pin in std::mem::take(self.pins.get_mut()) {
            pin.release();
        }
    }
}
