//! Calls a Foretype cluster through any of its brokers.
//!
//! ```no_run
//! use foretype_client::Client;
//! use foretype_client::v1::SearchOptions;
//!
//! # async fn example() -> Result<(), Box<dyn std::error::Error>> {
//! let client = Client::builder(["10.0.0.1:7373", "10.0.0.2:7373"]).key("a-search-key-of-yours").build()?;
//! let mut session = client.session(SearchOptions { suggestions: 5, ..SearchOptions::default() });
//! session.send("wal");
//! session.send("waln");
//! // This is the answer to "waln", even if a broker stops meanwhile.
//! for hit in session.answer().await?.hits {
//!     println!("{}", hit.record_json);
//! }
//! # Ok(())
//! # }
//! ```
//!
//! Messages gain fields from one release to the next, so end each literal with `..Default::default()`.
//! The rest of what [`foretype_proto`] says about later releases holds here too.

mod builder;
mod session;

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

pub use builder::{BuildError, Builder, Key};
pub use foretype_proto::{self as proto, v1};
pub use session::Session;
use tokio::time::{Instant, sleep};
pub use tonic;
use tonic::service::interceptor::InterceptedService;
use tonic::transport::Channel;
use tonic::{Code, Status};
use v1::index_service_client::IndexServiceClient;
use v1::query_log_service_client::QueryLogServiceClient;
use v1::search_service_client::SearchServiceClient;
use v1::{Results, SearchOptions, SearchRequest};

/// The pause once every broker has failed.
const RETRY: Duration = Duration::from_millis(50);

/// A connection to one broker.
pub type Transport = InterceptedService<Channel, Key>;

/// One connection to each broker, made when it is first needed. Cloning shares them.
#[derive(Clone)]
pub struct Client {
    brokers: Arc<[Transport]>,
    /// Spreads the calls and the sessions.
    turn: Arc<AtomicUsize>,
    patience: Duration,
}

/// The failures of one call so far, and the broker to try next.
struct Attempts {
    broker: usize,
    failures: usize,
    first_failure: Option<Instant>,
}

impl Attempts {
    fn at(broker: usize) -> Self {
        Self { broker, failures: 0, first_failure: None }
    }

    /// Moves on to the next broker, or gives the failure back if there is no hope in that.
    async fn fail(&mut self, status: Status, client: &Client) -> Result<(), Status> {
        // A connection that breaks comes as any of the first four.
        let is_brokers = matches!(
            status.code(),
            Code::Unavailable
                | Code::Unknown
                | Code::Internal
                | Code::Cancelled
                | Code::ResourceExhausted
        );
        (self.broker, self.failures) =
            (self.broker.wrapping_add(usize::from(is_brokers)), self.failures + 1);
        let has_tried_all = self.failures.is_multiple_of(client.brokers.len());
        let is_late =
            self.first_failure.get_or_insert_with(Instant::now).elapsed() >= client.patience;
        // Asking a busy cluster again would only make it busier.
        if !is_brokers || (has_tried_all && (is_late || status.code() == Code::ResourceExhausted)) {
            return Err(status);
        }
        if has_tried_all {
            sleep(RETRY).await;
        }
        Ok(())
    }
}

impl Client {
    /// Begins a client for the brokers at these `addresses`: `HOST:PORT`, or `https://HOST:PORT`.
    pub fn builder(addresses: impl IntoIterator<Item = impl Into<String>>) -> Builder {
        Builder::new(addresses.into_iter().map(Into::into).collect())
    }

    fn next_turn(&self) -> usize {
        self.turn.fetch_add(1, Relaxed)
    }

    fn broker(&self, number: usize) -> Transport {
        self.brokers[number % self.brokers.len()].clone()
    }

    fn searcher(&self, broker: usize) -> SearchServiceClient<Transport> {
        SearchServiceClient::new(self.broker(broker)).max_decoding_message_size(usize::MAX)
    }

    /// A search box. It connects when its first answer is awaited.
    pub fn session(&self, options: SearchOptions) -> Session {
        Session::new(self.clone(), options)
    }

    /// One search, from the first broker that can answer it.
    pub async fn search(
        &self,
        text: impl Into<String>,
        options: SearchOptions,
    ) -> Result<Results, Status> {
        let request = SearchRequest { text: text.into(), options: Some(options) };
        let mut attempts = Attempts::at(self.next_turn());
        loop {
            match self.searcher(attempts.broker).search(request.clone()).await {
                Ok(response) => return Ok(response.into_inner().results.unwrap_or_default()),
                Err(status) => attempts.fail(status, self).await?,
            }
        }
    }

    /// The calls about records and collections, on the next broker in turn. They are not tried
    /// again: after UNAVAILABLE, call this again, and repeat a call that is safe to retry.
    pub fn index(&self) -> IndexServiceClient<Transport> {
        IndexServiceClient::new(self.broker(self.next_turn())).max_decoding_message_size(usize::MAX)
    }

    /// The calls about query logs, on the next broker in turn.
    pub fn query_log(&self) -> QueryLogServiceClient<Transport> {
        QueryLogServiceClient::new(self.broker(self.next_turn()))
    }
}
