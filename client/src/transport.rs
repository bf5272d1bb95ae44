//! The connections to a cluster's brokers.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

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

/// One connection to each broker. Clones share the connections and the turn.
#[derive(Clone)]
pub(crate) struct Brokers {
    /// This list is never empty.
    transports: Arc<[Transport]>,
    /// A counter that spreads calls and sessions over the brokers, round robin.
    turn: Arc<AtomicUsize>,
}

impl Brokers {
    /// Returns `None` if there are no `transports`.
    pub fn new(transports: Vec<Transport>) -> Option<Self> {
        if transports.is_empty() {
            return None;
        }
        Some(Self { transports: transports.into(), turn: Arc::default() })
    }

    pub fn count(&self) -> usize {
        self.transports.len()
    }

    /// The number of the broker that the next call or session should try first.
    pub fn next_turn(&self) -> usize {
        self.turn.fetch_add(1, Relaxed)
    }

    /// The connection to the broker with this `number`. Numbers wrap around.
    pub fn transport(&self, number: usize) -> Transport {
        self.transports[number % self.transports.len()].clone()
    }

    pub fn searcher(&self, number: usize) -> SearchServiceClient<Transport> {
        SearchServiceClient::new(self.transport(number)).max_decoding_message_size(usize::MAX)
    }
}
