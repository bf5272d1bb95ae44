//! Sets up a client.

use std::sync::Arc;
use std::time::Duration;

use tonic::metadata::AsciiMetadataValue;
use tonic::service::Interceptor;
use tonic::transport::{ClientTlsConfig, Endpoint};
use tonic::{Request, Status};

use crate::{Client, Transport};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(2);
/// A broker that answers no ping for twice this long is dead.
const KEEPALIVE: Duration = Duration::from_secs(2);

/// A [`Client`] that is being set up.
#[must_use]
pub struct Builder {
    addresses: Vec<String>,
    key: Option<String>,
    tls: Option<ClientTlsConfig>,
    patience: Duration,
}

/// Why there can be no client.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum BuildError {
    /// No address was given.
    #[error("give the address of at least one broker")]
    NoBroker,
    /// An address, or the TLS for it, cannot be used.
    #[error("cannot use {0:?} as a broker's address")]
    Address(String, #[source] tonic::transport::Error),
    /// An address does not say plainly whether it means TLS.
    #[error("{0:?} begins with neither http:// nor https://")]
    Scheme(String),
    /// The key cannot be sent in a header.
    #[error("the key has a character that no key can have")]
    Key,
}

/// Puts the client's key on each call.
#[derive(Clone)]
pub struct Key(Option<AsciiMetadataValue>);

impl Interceptor for Key {
    fn call(&mut self, mut request: Request<()>) -> Result<Request<()>, Status> {
        if let Some(key) = &self.0 {
            request.metadata_mut().insert("authorization", key.clone());
        }
        Ok(request)
    }
}

impl Builder {
    pub(crate) fn new(addresses: Vec<String>) -> Self {
        Self { addresses, key: None, tls: None, patience: Duration::from_secs(5) }
    }

    /// Sends this API key with each call.
    pub fn key(self, key: impl Into<String>) -> Self {
        Self { key: Some(key.into()), ..self }
    }

    /// Uses TLS to every broker. Without this, an `https` address trusts the system's authorities.
    pub fn tls(self, config: ClientTlsConfig) -> Self {
        Self { tls: Some(config), ..self }
    }

    /// How long a search keeps trying the brokers after its first failure: 5 s unless this is called.
    pub fn patience(self, patience: Duration) -> Self {
        Self { patience, ..self }
    }

    /// Makes the client, and no connection yet. Call it within a tokio runtime.
    pub fn build(self) -> Result<Client, BuildError> {
        let key =
            self.key.as_ref().map(|key| format!("Bearer {key}").parse::<AsciiMetadataValue>());
        let mut key = key.transpose().map_err(|_| BuildError::Key)?;
        key.iter_mut().for_each(|key| key.set_sensitive(true));
        let broker = |address: &String| {
            if address
                .split_once("://")
                .is_some_and(|(scheme, _)| !matches!(scheme, "http" | "https"))
            {
                return Err(BuildError::Scheme(address.clone()));
            }
            let endpoint = self
                .endpoint(address)
                .map_err(|cause| BuildError::Address(address.clone(), cause))?;
            Ok(Transport::new(endpoint.connect_lazy(), Key(key.clone())))
        };
        let brokers: Arc<[_]> = self.addresses.iter().map(broker).collect::<Result<_, _>>()?;
        if brokers.is_empty() {
            return Err(BuildError::NoBroker);
        }
        Ok(Client { brokers, turn: Arc::default(), patience: self.patience })
    }

    fn endpoint(&self, address: &str) -> Result<Endpoint, tonic::transport::Error> {
        let (scheme, host) = address.split_once("://").unwrap_or(("http", address));
        let tls = self
            .tls
            .clone()
            .or_else(|| (scheme == "https").then(|| ClientTlsConfig::new().with_native_roots()));
        let endpoint = Endpoint::from_shared(format!(
            "{}://{host}",
            if tls.is_some() { "https" } else { "http" }
        ))?
        .connect_timeout(CONNECT_TIMEOUT)
        .http2_keep_alive_interval(KEEPALIVE)
        .keep_alive_timeout(KEEPALIVE);
        tls.map_or(Ok(endpoint.clone()), |tls| endpoint.tls_config(tls.timeout(CONNECT_TIMEOUT)))
    }
}
