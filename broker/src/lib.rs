//! Foretype's broker: serves the public API by asking every shard and merging their answers.
//!
//! A keystroke comes in through `service` and `typeahead`. `keystroke` picks a generation and a
//! replica of each shard from the `layout`, asks them all, and has `merge` put the answers
//! together. A broker keeps no data, and nothing about a search box but its latest options.

mod error;
mod keystroke;
mod layout;
mod log;
mod merge;
mod replica;
mod service;
mod typeahead;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

pub use error::BrokerError;
use foretype_proto::v1::{Results, SearchRequest};
use foretype_shard::{Options, ShardServer};
pub use service::routes;

use crate::replica::{Local, Remote, Replica};

/// Answers searches from a set of shard servers.
pub struct Broker {
    replicas: Vec<Box<dyn Replica>>,
    sessions: AtomicU64,
}

impl Broker {
    fn new(replicas: Vec<Box<dyn Replica>>) -> Arc<Self> {
        Arc::new(Self { replicas, sessions: AtomicU64::new(0) })
    }

    /// A broker that calls `server` directly, with no socket between them.
    pub fn local(server: Arc<ShardServer>) -> Arc<Self> {
        Self::new(vec![Box::new(Local::new(server))])
    }

    /// A broker for the shard servers at `addresses`, each a `HOST:PORT`. They need not be up yet:
    /// it keeps trying to reach them, on the current tokio runtime.
    pub fn remote(addresses: &[String]) -> Result<Arc<Self>, BrokerError> {
        let connect =
            |address: &String| Ok(Box::new(Remote::connect(address)?) as Box<dyn Replica>);
        addresses.iter().map(connect).collect::<Result<_, _>>().map(Self::new)
    }

    /// Answers one search, with no session.
    pub async fn search(self: &Arc<Self>, request: SearchRequest) -> Result<Results, BrokerError> {
        let options = Arc::new(Options::try_from(request.options.unwrap_or_default())?);
        keystroke::answer(&self.open_session(), options, request.text).await
    }

    fn next_number(&self) -> u64 {
        self.sessions.fetch_add(1, Ordering::Relaxed)
    }

    fn open_session(self: &Arc<Self>) -> Session {
        Session {
            broker: self.clone(),
            number: self.next_number(),
            uses_log: AtomicBool::new(false),
        }
    }
}

/// One search box. Dropping it frees what the shards keep for it.
struct Session {
    broker: Arc<Broker>,
    number: u64,
    uses_log: AtomicBool,
}

impl Session {
    /// To the shards, a box's search of the query log is a session of its own.
    fn number_for_log(&self) -> u64 {
        self.uses_log.store(true, Ordering::Relaxed);
        self.number | 1 << 63
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        let of_log = self.uses_log.load(Ordering::Relaxed).then(|| self.number_for_log());
        for number in std::iter::once(self.number).chain(of_log) {
            self.broker.replicas.iter().for_each(|replica| replica.close(number));
        }
    }
}
