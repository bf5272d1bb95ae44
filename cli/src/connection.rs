//! Lets a command call the public API: that of a server, or of a broker in this process.

use std::fmt;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, anyhow, ensure};
use clap::Args;
use foretype_broker::Broker;
use foretype_engine::Settings;
use foretype_proto::v1::index_service_client::IndexServiceClient;
use foretype_proto::v1::search_service_client::SearchServiceClient;
use foretype_proto::v1::status_service_client::StatusServiceClient;
use foretype_proto::v1::{DescribeCollectionRequest, ListCollectionsRequest};
use foretype_shard::{Selection, ShardServer};
use foretype_store::{Access, Store, StoreError};
use http::HeaderValue;
use tonic::body::Body;
use tonic::transport::Endpoint;
use tonic::{Response, Status};
use tower::ServiceExt;
use tower::util::BoxCloneSyncService;

use crate::storage::{Storage, choose_collection};
use crate::tls;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
/// A build may take any time, so a dead server is known by its silence to pings.
const KEEPALIVE: Duration = Duration::from_secs(10);

pub type Transport = BoxCloneSyncService<http::Request<Body>, http::Response<Body>, Status>;

/// A call's failure, in the server's own words.
#[derive(Debug, thiserror::Error)]
pub struct CallError(pub Status);

impl fmt::Display for CallError {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(
            Some(self.0.message())
                .filter(|message| !message.is_empty())
                .unwrap_or(self.0.code().description()),
        )
    }
}

/// The message that a call returned.
pub fn reply<T>(called: Result<Response<T>, Status>) -> Result<T, CallError> {
    called.map(Response::into_inner).map_err(CallError)
}

/// The flags that lead to a server.
#[derive(Args, Clone, Default)]
#[command(next_help_heading = "Server")]
pub struct Remote {
    /// Call the server at HOST:PORT, or at https://HOST:PORT
    #[arg(long, value_name = "ADDR")]
    pub server: Option<String>,
    /// The API key
    #[arg(long, value_name = "KEY", env = "FORETYPE_KEY", hide_env_values = true)]
    key: Option<String>,
    /// Use TLS, and trust the authorities in this PEM file
    #[arg(long, value_name = "FILE", env = "FORETYPE_SERVER_CA", hide_short_help = true)]
    server_ca: Option<PathBuf>,
    /// Show the server this certificate
    #[arg(long, value_name = "FILE", requires = "client_key", hide_short_help = true)]
    client_cert: Option<PathBuf>,
    /// The certificate's private key
    #[arg(long, value_name = "FILE", requires = "client_cert", hide_short_help = true)]
    client_key: Option<PathBuf>,
}

/// The flags of a command that works on the data itself, or through a server.
#[derive(Args)]
pub struct Target {
    #[command(flatten)]
    pub remote: Remote,
    #[command(flatten)]
    pub storage: Storage,
}

#[derive(Clone)]
pub struct Connection {
    transport: Transport,
    /// Present unless this leads to a server.
    store: Option<Store>,
}

impl Remote {
    pub async fn connect(&self, address: &str) -> anyhow::Result<Connection> {
        let (scheme, host) = address.split_once("://").unwrap_or(("http", address));
        ensure!(
            matches!(scheme, "http" | "https"),
            "{address:?} begins with neither http:// nor https://"
        );
        let is_secure = scheme == "https" || self.server_ca.is_some() || self.client_cert.is_some();
        let url = format!("{}://{host}", if is_secure { "https" } else { "http" });
        let mut endpoint =
            Endpoint::from_shared(url).with_context(|| format!("{address:?} is not an address"))?;
        if is_secure {
            endpoint = endpoint.tls_config(tls::client(
                self.server_ca.as_deref(),
                self.client_cert.as_deref().zip(self.client_key.as_deref()),
            )?)?;
        }
        let endpoint = endpoint
            .connect_timeout(CONNECT_TIMEOUT)
            .http2_keep_alive_interval(KEEPALIVE)
            .keep_alive_timeout(KEEPALIVE);
        let name = address.to_owned();
        let unreachable = move |error: tonic::transport::Error| {
            let cause = anyhow!(error).root_cause().to_string();
            let hint = match () {
                _ if cause.contains("CaUsedAsEndEntity") => {
                    "; the server needs a certificate that is not an authority's own"
                }
                _ if !is_secure && !cause.contains("refused") && !cause.contains("lookup") => {
                    "; if it serves TLS, begin the address with https://"
                }
                _ => "",
            };
            Status::unavailable(format!("cannot reach {name}: {cause}{hint}"))
        };
        let channel = endpoint.connect().await.map_err(|error| CallError(unreachable(error)))?;
        let key = self.key.as_ref().map(|key| HeaderValue::try_from(format!("Bearer {key}")));
        let key = key.transpose().context("the key has a character that no key can have")?;
        let keyed =
            channel.map_err(unreachable).map_request(move |mut request: http::Request<Body>| {
                request
                    .headers_mut()
                    .extend(key.clone().map(|key| (http::header::AUTHORIZATION, key)));
                request
            });
        Ok(Connection { transport: Transport::new(keyed), store: None })
    }
}

impl Target {
    /// The flags that lead another command to the same place, as a shell takes them.
    pub fn flags(&self) -> String {
        let (flag, value) = match (&self.remote.server, &self.storage.data) {
            (Some(address), _) => ("server", address.clone()),
            (None, Some(data)) => ("data", data.display().to_string()),
            (None, None) => return String::new(),
        };
        match value.chars().all(|c| c.is_alphanumeric() || "/.:-_".contains(c)) {
            true => format!(" --{flag} {value}"),
            false => format!(" --{flag} '{}'", value.replace('\'', r"'\''")),
        }
    }

    /// A connection for reading one `collection`, or any.
    pub async fn to_read(&self, collection: &Option<String>) -> anyhow::Result<Connection> {
        match &self.remote.server {
            Some(address) => self.remote.connect(address).await,
            None => {
                Connection::loading(self.storage.open(Access::Read).await?, collection.clone())
                    .await
            }
        }
    }

    /// A connection for changes. One that is not to a server cannot search.
    pub async fn to_change(&self, access: Access) -> anyhow::Result<Connection> {
        match &self.remote.server {
            Some(address) => self.remote.connect(address).await,
            None => Ok(Connection::changing(self.storage.open_existing(access).await?)),
        }
    }
}

impl Connection {
    fn local(broker: std::sync::Arc<Broker>, store: Store) -> Self {
        let routes =
            ServiceExt::<http::Request<Body>>::map_err(foretype_broker::routes(broker), |never| {
                match never {}
            });
        Self { transport: Transport::new(routes), store: Some(store) }
    }

    fn config(store: &Store) -> foretype_broker::Config {
        let mut config = foretype_broker::Config::default();
        (config.store, config.longest_wait) = (Some(store.clone()), Duration::MAX);
        config
    }

    pub fn changing(store: Store) -> Self {
        Self::local(Broker::new(Self::config(&store)), store)
    }

    /// Loads one `collection` of `store`, or all.
    pub async fn loading(store: Store, collection: Option<String>) -> anyhow::Result<Self> {
        let known = store.collections().await?;
        if let Some(name) = collection.clone().filter(|name| !known.contains(name)) {
            return Err(StoreError::Unknown { name, known }.into());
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

    /// Finishes what the writes through this connection have left for later.
    pub async fn close(&self) {
        if let Some(store) = &self.store {
            store.flush_watermarks().await;
        }
    }

    pub fn search(&self) -> SearchServiceClient<Transport> {
        SearchServiceClient::new(self.transport.clone()).max_decoding_message_size(usize::MAX)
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
    pub async fn collection(&self, named: Option<String>) -> anyhow::Result<String> {
        if let Some(name) = named {
            Ok(name)
        } else {
            choose_collection(None, self.collections().await?)
        }
    }

    /// The collection's settings, without any that a later release has added.
    pub async fn settings(&self, collection: &str) -> anyhow::Result<Settings> {
        self.read_settings(collection, crate::settings::known).await
    }

    /// The same for one who will write them all back, and so must know them all.
    pub async fn all_settings(&self, collection: &str) -> anyhow::Result<Settings> {
        self.read_settings(collection, |json| serde_json::from_str(json)).await
    }

    async fn read_settings(
        &self,
        collection: &str,
        read: fn(&str) -> serde_json::Result<Settings>,
    ) -> anyhow::Result<Settings> {
        let none = || format!("there is no collection {collection:?} with records");
        if let Some(store) = &self.store {
            return store
                .latest(collection)
                .await?
                .and_then(|latest| latest.settings().cloned())
                .with_context(none);
        }
        let request = DescribeCollectionRequest { collection: collection.into(), min_version: 0 };
        let json = Some(reply(self.index().describe_collection(request).await)?.settings_json);
        read(&json.filter(|json| !json.is_empty()).with_context(none)?)
            .context("the server has settings that this release does not know")
    }
}
