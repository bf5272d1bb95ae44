//! The collections, as far as the key of one call may use them.

use std::sync::Arc;

use crate::Broker;
use crate::access::grant::Grant;

/// One caller's handle for reading, importing, changing and dropping collections. Unlike a search
/// box's session, it leaves no state on any shard server.
pub(crate) struct Collections {
    pub broker: Arc<Broker>,
    pub grant: Arc<Grant>,
    /// The broker's number for the caller, which spreads reads over equally good replicas.
    pub number: u64,
}

impl Collections {
    pub fn open(broker: &Arc<Broker>, grant: Arc<Grant>) -> Self {
        Self { broker: broker.clone(), grant, number: broker.next_caller_number() }
    }
}
