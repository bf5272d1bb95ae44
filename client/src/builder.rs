//! Sets up a client.

use std::time::Duration;

use tonic::metadata::AsciiMetadataValue;
use tonic::transport::{Channel, ClientTlsConfig, Endpoint};

use crate::client::Client;
use crate::transport::{Broker, Brokers, Key, Transport};

/// How long a broker may be silent, unless [`Builder::silence`] says otherwise. It is short, so that a
/// call soon moves on to another broker.
const DEFAULT_SILENCE: Duration = Duration::from_secs(2);
/// How long a call keeps trying the brokers, unless [`Builder::patience`] says otherwise.
const DEFAULT_PATIENCE: Duration = Duration::from_secs(5);

/// A [`Client`] that is being set up.
///
/// ```
/// use std::time::Duration;
/// use foretype_client::Client;
///
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// let client = Client::builder(["127.0.0.1:7373"])
///     .key("a-search-key-of-yours")
///     .patience(Duration::from_secs(1))
///     .build()?;
/// # Ok(())
/// # }
/// ```
#[must_use]
pub struct Builder {
    addresses: Vec<String>,
    key: Option<String>,
    tls: Option<ClientTlsConfig>,
    patience: Duration,
    silence: Duration,
}

/// Why a client cannot be made.
///
/// ```
/// use foretype_client::BuildError;
/// use foretype_client::Client;
///
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// let built = Client::builder(["grpc://127.0.0.1:7373"]).build();
/// assert!(matches!(built, Err(BuildError::Scheme(_))));
///
/// let built = Client::builder(Vec::<String>::new()).build();
/// assert!(matches!(built, Err(BuildError::NoBroker)));
/// # Ok(())
/// # }
/// ```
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

impl Client {
    /// Begins a client for the brokers at these `addresses`: `HOST:PORT`, or `https://HOST:PORT`.
    ///
    /// ```
    /// use foretype_client::Client;
    ///
    /// # #[tokio::main(flavor = "current_thread")]
    /// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// let client = Client::builder(["127.0.0.1:7373", "127.0.0.1:7374"]).build()?;
    /// # Ok(())
    /// # }
    /// ```
    pub fn builder(addresses: impl IntoIterator<Item = impl Into<String>>) -> Builder {
        let addresses = addresses.into_iter().map(Into::into).collect();
        Builder {
            addresses,
            key: None,
            tls: None,
            patience: DEFAULT_PATIENCE,
            silence: DEFAULT_SILENCE,
        }
    }

    /// A client of the one broker that a `channel` of your own leads to. It sends no key, and tries each
    /// call once.
    #[doc(hidden)]
    pub fn from_channel(channel: Channel) -> Self {
        let transport = Transport::new(channel, Key { header: None });
        // How the channel is secured is not known, so a failure gives no advice about TLS.
        let broker = Broker { address: "the broker".into(), is_secure: true, transport };
        Self { brokers: Brokers::of_one(broker), patience: Duration::ZERO }
    }
}

impl Builder {
    /// Sends this API key with each call.
    ///
    /// ```
    /// use foretype_client::Client;
    ///
    /// # #[tokio::main(flavor = "current_thread")]
    /// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// let client = Client::builder(["127.0.0.1:7373"]).key("a-search-key-of-yours").build()?;
    /// # Ok(())
    /// # }
    /// ```
    pub fn key(self, key: impl Into<String>) -> Self {
        Self { key: Some(key.into()), ..self }
    }

    /// Uses TLS to every broker. Without this, an `https` address trusts the system's authorities.
    ///
    /// ```no_run
    /// use foretype_client::Client;
    /// use foretype_client::tonic::transport::{Certificate, ClientTlsConfig};
    ///
    /// # #[tokio::main(flavor = "current_thread")]
    /// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// let authority = Certificate::from_pem(std::fs::read("ca.pem")?);
    /// let tls = ClientTlsConfig::new().ca_certificate(authority);
    /// let client = Client::builder(["localhost:7373"]).tls(tls).build()?;
    /// # Ok(())
    /// # }
    /// ```
    pub fn tls(self, config: ClientTlsConfig) -> Self {
        Self { tls: Some(config), ..self }
    }

    /// Sets how long a call keeps trying the brokers after its first failure. The default is 5 s.
    /// However short the time is, a call tries each broker once.
    ///
    /// ```
    /// use std::time::Duration;
    /// use foretype_client::Client;
    ///
    /// # #[tokio::main(flavor = "current_thread")]
    /// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// let client = Client::builder(["127.0.0.1:7373"]).patience(Duration::ZERO).build()?;
    /// # Ok(())
    /// # }
    /// ```
    pub fn patience(self, patience: Duration) -> Self {
        Self { patience, ..self }
    }

    /// Sets how long a broker may take to accept a connection, to finish the TLS handshake and to answer
    /// a ping, before it counts as dead. The default is 2 s.
    pub fn silence(self, silence: Duration) -> Self {
        Self { silence, ..self }
    }

    /// Makes the client, which connects to no broker yet. Call this within a tokio runtime.
    ///
    /// ```
    /// use foretype_client::Client;
    ///
    /// # #[tokio::main(flavor = "current_thread")]
    /// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// // This succeeds whether or not a broker is running.
    /// let client = Client::builder(["127.0.0.1:7373"]).build()?;
    /// # Ok(())
    /// # }
    /// ```
    pub fn build(self) -> Result<Client, BuildError> {
        let key = self.interceptor()?;
        let mut brokers = Vec::new();
        for address in &self.addresses {
            let (scheme, host) = address.split_once("://").unwrap_or(("http", address));
            if !matches!(scheme, "http" | "https") {
                return Err(BuildError::Scheme(address.clone()));
            }
            let endpoint = self
                .endpoint(scheme, host)
                .map_err(|cause| BuildError::Address(address.clone(), cause))?;
            brokers.push(Broker {
                address: address.clone(),
                is_secure: endpoint.uri().scheme_str() == Some("https"),
                transport: Transport::new(endpoint.connect_lazy(), key.clone()),
            });
        }
        let brokers = Brokers::new(brokers).ok_or(BuildError::NoBroker)?;
        Ok(Client { brokers, patience: self.patience })
    }

    fn interceptor(&self) -> Result<Key, BuildError> {
        let Some(key) = &self.key else { return Ok(Key { header: None }) };
        let mut header: AsciiMetadataValue =
            format!("Bearer {key}").parse().map_err(|_| BuildError::Key)?;
        header.set_sensitive(true);
        Ok(Key { header: Some(header) })
    }

    fn endpoint(&self, scheme: &str, host: &str) -> Result<Endpoint, tonic::transport::Error> {
        let tls = match &self.tls {
            Some(tls) => Some(tls.clone()),
            None if scheme == "https" => Some(ClientTlsConfig::new().with_native_roots()),
            None => None,
        };
        let scheme = if tls.is_some() { "https" } else { "http" };
        let endpoint = Endpoint::from_shared(format!("{scheme}://{host}"))?
            .connect_timeout(self.silence)
            .http2_keep_alive_interval(self.silence)
            .keep_alive_timeout(self.silence);
        match tls {
            Some(tls) => endpoint.tls_config(tls.timeout(self.silence)),
            None => Ok(endpoint),
        }
    }
}
