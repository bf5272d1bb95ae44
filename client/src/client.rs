//! The calls that a client can make.

use std::time::Duration;

use foretype_proto::v1::index_service_client::IndexServiceClient;
use foretype_proto::v1::query_log_service_client::QueryLogServiceClient;
use foretype_proto::v1::{Results, SearchOptions, SearchRequest};
use tonic::Status;

use crate::failover::Failover;
use crate::session::Session;
use crate::transport::{Brokers, Transport};

/// A client of one cluster. It has one connection to each broker, which is made when it is first
/// needed. Clones share the connections, so make one client and clone it wherever it is needed.
///
/// ```
/// use foretype_client::Client;
///
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// let client = Client::builder(["127.0.0.1:7373"]).build()?;
/// let for_another_task = client.clone();
/// # Ok(())
/// # }
/// ```
#[derive(Clone)]
pub struct Client {
    pub(crate) brokers: Brokers,
    pub(crate) patience: Duration,
}

impl Client {
    /// The failover of a new call or session, which begins at the next broker in turn.
    fn failover(&self) -> Failover {
        Failover::new(self.brokers.next_turn(), self.brokers.count(), self.patience)
    }

    fn next_transport(&self) -> Transport {
        self.brokers.transport(self.brokers.next_turn())
    }

    /// Opens a search box. It connects when its first answer is awaited.
    ///
    /// ```
    /// use foretype_client::v1::SearchOptions;
    ///
    /// # #[tokio::main(flavor = "current_thread")]
    /// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// # let client = foretype_client::Client::builder(["127.0.0.1:7373"]).build()?;
    /// let options = SearchOptions { collection: "products".into(), ..Default::default() };
    /// let session = client.session(options);
    /// # Ok(())
    /// # }
    /// ```
    pub fn session(&self, options: SearchOptions) -> Session {
        Session::new(self.brokers.clone(), self.failover(), options)
    }

    /// Searches once, at the first broker that can answer.
    ///
    /// ```no_run
    /// use foretype_client::v1::SearchOptions;
    ///
    /// # #[tokio::main(flavor = "current_thread")]
    /// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// # let client = foretype_client::Client::builder(["127.0.0.1:7373"]).build()?;
    /// let options = SearchOptions { hits: Some(3), ..Default::default() };
    /// for hit in client.search("walnut desk", options).await?.hits {
    ///     println!("{} scores {}", hit.id, hit.score);
    /// }
    /// # Ok(())
    /// # }
    /// ```
    pub async fn search(
        &self,
        text: impl Into<String>,
        options: SearchOptions,
    ) -> Result<Results, Status> {
        let request = SearchRequest { text: text.into(), options: Some(options) };
        let mut failover = self.failover();
        loop {
            match self.brokers.searcher(failover.broker).search(request.clone()).await {
                Ok(response) => return Ok(response.into_inner().results.unwrap_or_default()),
                Err(status) => failover.fail(status).await?,
            }
        }
    }

    /// The calls about records and collections, on the next broker in turn. These calls are not
    /// retried. After UNAVAILABLE, call `index` again, and repeat a call that is safe to retry.
    ///
    /// ```no_run
    /// use foretype_client::v1::UpsertRequest;
    ///
    /// # #[tokio::main(flavor = "current_thread")]
    /// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// # let client = foretype_client::Client::builder(["127.0.0.1:7373"]).build()?;
    /// let request = UpsertRequest {
    ///     collection: "products".into(),
    ///     records_json: vec![r#"{"id": "17", "title": "Walnut Desk"}"#.into()],
    ///     ..Default::default()
    /// };
    /// let version = client.index().upsert(request).await?.into_inner().version;
    /// # Ok(())
    /// # }
    /// ```
    pub fn index(&self) -> IndexServiceClient<Transport> {
        IndexServiceClient::new(self.next_transport()).max_decoding_message_size(usize::MAX)
    }

    /// The calls about query logs, on the next broker in turn.
    ///
    /// ```no_run
    /// use foretype_client::v1::RecordQueryRequest;
    ///
    /// # #[tokio::main(flavor = "current_thread")]
    /// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// # let client = foretype_client::Client::builder(["127.0.0.1:7373"]).build()?;
    /// let request = RecordQueryRequest {
    ///     collection: "products".into(),
    ///     query: "walnut desk".into(),
    ///     ..Default::default()
    /// };
    /// client.query_log().record_query(request).await?;
    /// # Ok(())
    /// # }
    /// ```
    pub fn query_log(&self) -> QueryLogServiceClient<Transport> {
        QueryLogServiceClient::new(self.next_transport())
    }
}
