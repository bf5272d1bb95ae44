//! The connections to a cluster's brokers.

use std::error::Error;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use foretype_proto::v1::index_service_client::IndexServiceClient;
use foretype_proto::v1::search_service_client::SearchServiceClient;
use tonic::metadata::AsciiMetadataValue;
use tonic::service::Interceptor;
use tonic::service::interceptor::InterceptedService;
use tonic::transport::Channel;
use tonic::{Request, Status};

/// A connection to one broker. It appears in the types of the generated clients.
///
/// ```
/// use foretype_client::v1::index_service_client::IndexServiceClient;
/// use foretype_client::{Client, Transport};
///
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// let client = Client::builder(["127.0.0.1:7373"]).build()?;
/// let index: IndexServiceClient<Transport> = client.index();
/// # Ok(())
/// # }
/// ```
pub type Transport = InterceptedService<Channel, Key>;

/// The part of a [`Transport`] that puts the client's API key on each call.
/// [`Builder::key`](crate::Builder::key) sets the key, and has an example.
#[derive(Clone)]
pub struct Key {
    pub(crate) header: Option<AsciiMetadataValue>,
}

impl Interceptor for Key {
    fn call(&mut self, mut request: Request<()>) -> Result<Request<()>, Status> {
        if let Some(key) = &self.header {
            request.metadata_mut().insert("authorization", key.clone());
        }
        Ok(request)
    }
}

pub(crate) fn searcher(transport: Transport) -> SearchServiceClient<Transport> {
    SearchServiceClient::new(transport).max_decoding_message_size(usize::MAX)
}

pub(crate) fn indexer(transport: Transport) -> IndexServiceClient<Transport> {
    IndexServiceClient::new(transport).max_decoding_message_size(usize::MAX)
}

/// The connection to one broker.
pub(crate) struct Broker {
    pub address: String,
    pub is_secure: bool,
    pub transport: Transport,
}

impl Broker {
    /// The `status` of a call, with the address and the first cause if the connection was at fault.
    pub fn explain(&self, status: Status) -> Status {
        let causes = std::iter::successors(status.source(), |&cause| cause.source());
        // A status that a broker has sent has no source.
        let Some(cause) = causes.last().map(ToString::to_string) else { return status };
        let was_answered = !cause.contains("refused") && !cause.contains("lookup");
        let hint = if cause.contains("CaUsedAsEndEntity") {
            "; the server needs a certificate that is not an authority's own"
        } else if was_answered && !self.is_secure {
            "; if it serves TLS, begin the address with https://"
        } else {
            ""
        };
        Status::unavailable(format!("cannot reach {}: {cause}{hint}", self.address))
    }
}

/// One connection to each broker. Clones share the connections and the turn.
#[derive(Clone)]
pub(crate) struct Brokers {
    /// This list is never empty.
    all: Arc<[Broker]>,
    /// A counter that spreads calls and sessions over the brokers, round robin.
    turn: Arc<AtomicUsize>,
}

impl Brokers {
    /// Returns `None` if there are no `brokers`.
    pub fn new(brokers: Vec<Broker>) -> Option<Self> {
        if brokers.is_empty() {
            return None;
        }
        Some(Self { all: brokers.into(), turn: Arc::default() })
    }

    pub fn of_one(broker: Broker) -> Self {
        Self { all: Arc::new([broker]), turn: Arc::default() }
    }

    pub fn count(&self) -> usize {
        self.all.len()
    }

    /// The number of the broker that the next call or session should try first.
    pub fn next_turn(&self) -> usize {
        self.turn.fetch_add(1, Relaxed)
    }

    /// The broker with this `number`. Numbers wrap around.
    pub fn get(&self, number: usize) -> &Broker {
        &self.all[number % self.all.len()]
    }
}
