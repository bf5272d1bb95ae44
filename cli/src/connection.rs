//! Lets a command call the public API: that of a server, or of a broker in this process.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, ensure};
use foretype_broker::Broker;
use foretype_engine::Settings;
use foretype_proto::v1::index_service_client::IndexServiceClient;
use foretype_proto::v1::search_service_client::SearchServiceClient;
use foretype_proto::v1::status_service_client::StatusServiceClient;
use foretype_proto::v1::{
    DescribeCollectionRequest, ListCollectionsRequest, Results, SearchOptions, SearchRequest,
    TypeaheadRequest, TypeaheadResponse,
};
use foretype_shard::{Selection, ShardServer};
use foretype_store::Store;
use foretype_store::background::{self, Pace};
use tokio::sync::mpsc;
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::Status;
use tonic::body::Body;
use tonic::{Response, Streaming};
use tower::ServiceExt;
use tower::util::BoxCloneSyncService;

use crate::collection_choice;
use crate::settings;

/// Whatever carries calls to a broker.
pub type Transport = BoxCloneSyncService<http::Request<Body>, http::Response<Body>, Status>;

/// A call's failure, in the server's own words.
#[derive(Debug, thiserror::Error)]
pub struct CallError(pub Status);

impl fmt::Display for CallError {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let Self(status) = self;
        match status.message() {
            "" => formatter.write_str(status.code().description()),
            message => formatter.write_str(message),
        }
    }
}

/// The message that a call returned.
pub fn reply<T>(called: Result<Response<T>, Status>) -> Result<T, CallError> {
    called.map(Response::into_inner).map_err(CallError)
}

/// The public API of one broker. Clones share the connection.
#[derive(Clone)]
pub struct Connection {
    transport: Transport,
    /// The store of a broker in this process. A connection to a server has none.
    store: Option<Store>,
}

impl Connection {
    /// A connection to the server that `transport` leads to.
    pub fn remote(transport: Transport) -> Self {
        Self { transport, store: None }
    }

    fn local(broker: Arc<Broker>, store: Store) -> Self {
        let routes =
            ServiceExt::<http::Request<Body>>::map_err(foretype_broker::routes(broker), |never| {
                match never {}
            });
        Self { transport: Transport::new(routes), store: Some(store) }
    }

    /// The settings of a broker in this process. With only one caller, it never sheds load.
    fn config(store: &Store) -> foretype_broker::Config {
        let mut config = foretype_broker::Config::default();
        config.store = Some(store.clone());
        config.longest_wait = Duration::MAX;
        config
    }

    /// A broker in this process that can change `store`, but has loaded nothing and so cannot search.
    pub fn without_shards(store: Store) -> Self {
        Self::local(Broker::new(Self::config(&store)), store)
    }

    /// A broker in this process that has loaded one `collection` of `store`, or all of them.
    pub async fn with_shards(store: Store, collection: Option<String>) -> anyhow::Result<Self> {
        if let Some(name) = &collection {
            store.check_exists(name).await?;
        }
        let config = foretype_shard::Config { longest_wait: Duration::MAX, ..Default::default() };
        let (server, started) = ShardServer::start(
            store.clone(),
            Selection { collection, ..Selection::default() },
            config,
        )?;
        started.await?;
        let broker = Broker::local(server, Self::config(&store));
        broker.ready(Duration::ZERO).await;
        Ok(Self::local(broker, store))
    }

    /// A connection to the same place that can read the records of `collection`.
    pub async fn loading(self, collection: &str) -> anyhow::Result<Self> {
        match &self.store {
            Some(store) => Self::with_shards(store.clone(), Some(collection.into())).await,
            None => Ok(self),
        }
    }

    /// Finishes what the writes through this connection have left for later.
    pub async fn close(&self) {
        if let Some(store) = &self.store {
            store.flush_watermarks().await;
        }
    }

    fn searcher(&self) -> SearchServiceClient<Transport> {
        SearchServiceClient::new(self.transport.clone()).max_decoding_message_size(usize::MAX)
    }

    /// Searches once.
    pub async fn search(&self, text: String, options: SearchOptions) -> Result<Results, CallError> {
        let request = SearchRequest { text, options: Some(options) };
        let response = reply(self.searcher().search(request).await)?;
        Ok(response.results.unwrap_or_default())
    }

    /// Opens a search box's stream, and gives its two ends.
    pub async fn typeahead(
        &self,
    ) -> Result<(mpsc::UnboundedSender<TypeaheadRequest>, Streaming<TypeaheadResponse>), CallError>
    {
        let (keystrokes, requests) = mpsc::unbounded_channel();
        let responses =
            reply(self.searcher().typeahead(UnboundedReceiverStream::new(requests)).await)?;
        Ok((keystrokes, responses))
    }

    pub fn index(&self) -> IndexServiceClient<Transport> {
        IndexServiceClient::new(self.transport.clone()).max_decoding_message_size(usize::MAX)
    }

    pub fn status(&self) -> StatusServiceClient<Transport> {
        StatusServiceClient::new(self.transport.clone())
    }

    pub async fn collections(&self) -> anyhow::Result<Vec<String>> {
        match &self.store {
            Some(store) => Ok(store.collections().await?),
            None => {
                let listed = reply(self.index().list_collections(ListCollectionsRequest {}).await)?;
                Ok(listed.collections.into_iter().map(|summary| summary.collection).collect())
            }
        }
    }

    /// The collection that is `named`, or else the only one.
    pub async fn choose_collection(&self, named: Option<String>) -> anyhow::Result<String> {
        if let Some(name) = named {
            Ok(name)
        } else {
            collection_choice::choose_collection(None, self.collections().await?)
        }
    }

    /// The collection's settings, without any that a later release has added.
    pub async fn settings(&self, collection: &str) -> anyhow::Result<Settings> {
        self.read_settings(collection, settings::parse_known).await
    }

    /// The collection's settings, for a command that will write them all back. It fails if this release
    /// does not know one of them.
    pub async fn all_settings(&self, collection: &str) -> anyhow::Result<Settings> {
        self.read_settings(collection, settings::parse_all).await
    }

    async fn read_settings(
        &self,
        collection: &str,
        read: fn(&str) -> serde_json::Result<Settings>,
    ) -> anyhow::Result<Settings> {
        let none = || format!("there is no collection {collection:?} with records");
        if let Some(store) = &self.store {
            let latest = store.latest(collection).await?.with_context(none)?;
            let store = store.clone();
            return Ok(background::run(Pace::Prompt, move || store.settings(&latest)).await?);
        }
        let request = DescribeCollectionRequest { collection: collection.into(), min_version: 0 };
        let json = reply(self.index().describe_collection(request).await)?.settings_json;
        ensure!(!json.is_empty(), none());
        read(&json).context("the server has settings that this release does not know")
    }
}
