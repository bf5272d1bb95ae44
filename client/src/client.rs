//! The calls that a client can make.

use std::time::Duration;

use foretype_proto::v1::index_service_client::IndexServiceClient;
use foretype_proto::v1::query_log_service_client::QueryLogServiceClient;
use foretype_proto::v1::{Results, SearchOptions, SearchRequest};
use tonic::codegen::http::uri::PathAndQuery;
use tonic::{Code, Request, Response, Status};
use tonic_prost::ProstCodec;

use crate::failover::Failover;
use crate::session::Session;
use crate::transport::{Brokers, Transport, indexer, searcher};

const HEALTH_CHECK: &str = "/grpc.health.v1.Health/Check";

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
        self.brokers.get(self.brokers.next_turn()).transport.clone()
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
        let request = &SearchRequest { text: text.into(), options: Some(options) };
        let call = |broker| async { searcher(broker).search(request.clone()).await };
        Ok(self.retry(call).await?.results.unwrap_or_default())
    }

    /// Makes any `call` at one broker after another, until one answers or the client's patience ends.
    /// A call that has failed may still have taken effect, so it must be safe to repeat.
    ///
    /// ```no_run
    /// use foretype_client::v1::ListCollectionsRequest;
    /// use foretype_client::v1::index_service_client::IndexServiceClient;
    ///
    /// # #[tokio::main(flavor = "current_thread")]
    /// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// # let client = foretype_client::Client::builder(["127.0.0.1:7373"]).build()?;
    /// let list = |broker| async {
    ///     IndexServiceClient::new(broker).list_collections(ListCollectionsRequest::default()).await
    /// };
    /// let collections = client.retry(list).await?.collections;
    /// # Ok(())
    /// # }
    /// ```
    pub async fn retry<T, F>(&self, call: impl Fn(Transport) -> F) -> Result<T, Status>
    where
        F: Future<Output = Result<Response<T>, Status>>,
    {
        let mut failover = self.failover();
        loop {
            let broker = self.brokers.get(failover.broker);
            match call(broker.transport.clone()).await {
                Ok(response) => return Ok(response.into_inner()),
                Err(status) => failover.fail(broker.explain(status)).await?,
            }
        }
    }

    /// The connection to a broker that has just answered, for a call that is not safe to repeat.
    pub async fn reachable(&self) -> Result<Transport, Status> {
        let probe = |broker: Transport| async {
            let mut grpc = tonic::client::Grpc::new(broker.clone());
            grpc.ready().await.map_err(|error| Status::from_error(error.into()))?;
            let path = PathAndQuery::from_static(HEALTH_CHECK);
            // Any answer will do, since a broker that cannot search yet may still take a write.
            match grpc.unary(Request::new(()), path, ProstCodec::<(), ()>::default()).await {
                Err(status) if status.code() != Code::Unimplemented => Err(status),
                _ => Ok(Response::new(broker)),
            }
        };
        self.retry(probe).await
    }

    /// The calls about records and collections, on the next broker in turn. Unlike [`Self::upsert`] and
    /// its like, these calls are not retried.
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
        indexer(self.next_transport())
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
