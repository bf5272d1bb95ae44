//! Lets a command call the public API: that of a server, or of a broker in this process.

use std::error::Error;
use std::fmt;
use std::ops::{Deref, DerefMut};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, ensure};
use foretype_broker::Broker;
use foretype_client::{Client, Transport};
use foretype_engine::Settings;
use foretype_proto::v1::index_service_client::IndexServiceClient;
use foretype_proto::v1::{DescribeCollectionRequest, ListCollectionsRequest};
use foretype_server::InProcess;
use foretype_shard::{Selection, ShardServer};
use foretype_store::Store;
use foretype_store::background::{self, Pace};
use tonic::{Response, Status};

use crate::collection_choice;
use crate::settings;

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
    called.map(Response::into_inner).map_err(|status| {
        // A status that a broker has sent has no source.
        match std::iter::successors(status.source(), |&cause| cause.source()).last() {
            Some(cause) => {
                CallError(Status::unavailable(format!("the connection failed: {cause}")))
            }
            None => CallError(status),
        }
    })
}

/// The public API of a server, or of a broker in this process. Clones share the connections.
#[derive(Clone)]
pub struct Connection {
    /// The client, for the calls that may be tried at one broker after another.
    pub client: Client,
    /// One broker that has answered, for all other calls.
    pub broker: Transport,
    /// The store of a broker in this process. A connection to a server has none.
    store: Option<Store>,
    /// Keeps a broker in this process running. A connection to a server has none.
    in_process: Option<InProcess>,
}

/// The calls about records and collections. A broker in this process runs for as long as its stub
/// lives, so the stub may outlive its connection.
pub struct IndexStub {
    client: IndexServiceClient<Transport>,
    _in_process: Option<InProcess>,
}

impl Deref for IndexStub {
    type Target = IndexServiceClient<Transport>;

    fn deref(&self) -> &Self::Target {
        &self.client
    }
}

impl DerefMut for IndexStub {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.client
    }
}

impl Connection {
    /// Fails unless one of the `client`'s brokers can be reached.
    pub async fn remote(client: Client) -> Result<Self, CallError> {
        let broker = client.reachable().await.map_err(CallError)?;
        Ok(Self { client, broker, store: None, in_process: None })
    }

    async fn local(broker: Arc<Broker>, store: Store) -> Result<Self, CallError> {
        let in_process = InProcess::serve(broker);
        let connection = Self::remote(Client::from_channel(in_process.channel.clone())).await?;
        Ok(Self { store: Some(store), in_process: Some(in_process), ..connection })
    }

    /// The settings of a broker in this process. With only one caller, it never sheds load.
    fn config(store: &Store) -> foretype_broker::Config {
        let mut config = foretype_broker::Config::default();
        config.store = Some(store.clone());
        config.longest_wait = Duration::MAX;
        config
    }

    /// A broker in this process that can change `store`, but has loaded nothing and so cannot search.
    pub async fn without_shards(store: Store) -> anyhow::Result<Self> {
        Ok(Self::local(Broker::new(Self::config(&store)), store).await?)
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
        Ok(Self::local(broker, store).await?)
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

    pub fn index(&self) -> IndexStub {
        let client =
            IndexServiceClient::new(self.broker.clone()).max_decoding_message_size(usize::MAX);
        IndexStub { client, _in_process: self.in_process.clone() }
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
