//! The connection to NATS, and what is known of why it does not work.

use std::fmt::Display;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use async_nats::connection::State;
use async_nats::jetstream::context::{GetStreamError, GetStreamErrorKind};
use async_nats::jetstream::{self, Context, ErrorCode, stream};
use async_nats::{Auth, Client, ClientError, ConnectErrorKind, ConnectOptions, Event, ServerError};
use parking_lot::Mutex;
use tokio::sync::watch;
use tokio::time::{Instant, sleep};

use super::address::{Addresses, Login};
use crate::error::StoreError;
use crate::write_log::contract::{Extent, LogId};

/// How long one request may take.
pub(super) const REQUEST_TIMEOUT: Duration = Duration::from_secs(2);
/// How long requests are tried again, which is past most elections.
pub(super) const RETRY_PERIOD: Duration = Duration::from_secs(5);
pub(super) const RETRY: Duration = Duration::from_millis(100);
/// The key of a stream's metadata that holds its identity.
pub(super) const IDENTITY: &str = "foretype.identity";

#[derive(Clone)]
pub(super) struct Connection {
    pub jetstream: Context,
    pub client: Client,
    /// Changes when the requests that are waiting may have been lost, as on a new connection.
    pub upsets: watch::Sender<()>,
    history: Arc<Mutex<History>>,
}

/// What has happened since the connection was last made.
#[derive(Default)]
struct History {
    logins: Vec<Login>,
    /// Which of the logins to try next, modulo their number.
    next_login: usize,
    refusals: usize,
    /// What the client or the server last complained of.
    complaint: Option<String>,
}

pub(super) fn unavailable(cause: impl Display) -> StoreError {
    StoreError::Unavailable { what: "the write log in NATS".into(), cause: cause.to_string() }
}

pub(super) fn stream_name(id: LogId) -> String {
    format!("foretype-{id}")
}

/// Whether a request to get or delete a stream has failed because there is no such stream.
pub(super) fn is_missing_stream(error: &GetStreamError) -> bool {
    match error.kind() {
        GetStreamErrorKind::JetStream(refusal) => {
            refusal.error_code() == ErrorCode::STREAM_NOT_FOUND
        }
        _ => false,
    }
}

impl History {
    fn auth(&mut self) -> Auth {
        let Login { user_or_token, password } =
            self.logins[self.next_login % self.logins.len()].clone();
        self.next_login += 1;
        let mut auth = Auth::new();
        if password.is_some() {
            auth.username = Some(user_or_token);
            auth.password = password;
        } else {
            auth.token = Some(user_or_token);
        }
        auth
    }

    fn note(&mut self, event: Event) {
        let refusal = ConnectErrorKind::AuthorizationViolation.to_string();
        match event {
            Event::Connected => {
                // The login that has just worked is the first to try next time.
                self.next_login = self.next_login.saturating_sub(1);
                self.refusals = 0;
                self.complaint = None;
            }
            Event::ServerError(ServerError::AuthorizationViolation) => self.refusals += 1,
            Event::ClientError(ClientError::Other(cause)) if cause == refusal => self.refusals += 1,
            Event::ClientError(cause) => {
                self.refusals = 0;
                self.complaint = Some(cause.to_string());
            }
            Event::ServerError(cause) => self.complaint = Some(cause.to_string()),
            _ => {}
        }
    }

    /// Whether every login has been refused, and more than once.
    fn is_refused(&self) -> bool {
        self.refusals >= 2 * self.logins.len().max(1)
    }
}

impl Connection {
    /// Keeps trying to reach `servers`. Credentials are taken from the first address, or from the
    /// file that `NATS_CREDS` names.
    pub async fn open(servers: &str) -> Result<Self, StoreError> {
        // An address may hold a password, so none is repeated in a message.
        let wrong = |cause: &dyn Display| StoreError::Config(format!("cannot use --log: {cause}"));
        let Some(Addresses { servers, logins }) = Addresses::parse(servers) else {
            return Err(wrong(&"expected nats://HOST:PORT, or several with commas between"));
        };
        let has_login = !logins.is_empty();
        let history = Arc::new(Mutex::new(History { logins, ..History::default() }));
        let mut options = match std::env::var_os("NATS_CREDS") {
            Some(path) => ConnectOptions::with_credentials_file(path)
                .await
                .map_err(|error| wrong(&format!("NATS_CREDS: {error}")))?,
            None if has_login => {
                let history = history.clone();
                ConnectOptions::with_auth_callback(move |_nonce| {
                    std::future::ready(Ok(history.lock().auth()))
                })
            }
            None => ConnectOptions::new(),
        };
        if let Some(path) = std::env::var_os("NATS_CA") {
            options = options.add_root_certificates(path.into());
        }
        let noting = history.clone();
        let upsets = watch::Sender::new(());
        let reconnections = upsets.clone();
        let client = options
            .name("foretype")
            .retry_on_initial_connect()
            .connection_timeout(REQUEST_TIMEOUT)
            .ping_interval(REQUEST_TIMEOUT)
            .reconnect_delay_callback(|attempts| RETRY * attempts.saturating_sub(1).min(5) as u32)
            .event_callback(move |event| {
                if event == Event::Connected {
                    reconnections.send_replace(());
                }
                noting.lock().note(event);
                std::future::ready(())
            })
            .connect(servers)
            .await
            .map_err(|error| wrong(&error))?;
        let mut jetstream = jetstream::new(client.clone());
        jetstream.set_timeout(REQUEST_TIMEOUT);
        Ok(Self { jetstream, client, upsets, history })
    }

    /// How many times the connection has been made.
    pub fn connections(&self) -> u64 {
        self.client.statistics().connects.load(Ordering::Relaxed)
    }

    /// Fails while there is no connection. The client would keep a request that is made then, and
    /// send it long after its caller had been refused.
    pub fn check(&self) -> Result<(), StoreError> {
        if self.client.connection_state() == State::Connected {
            return Ok(());
        }
        if self.history.lock().is_refused() {
            return Err(StoreError::Config(
                "NATS refuses the credentials (authorization violation); check the user and \
                 password or the token in --log, or NATS_CREDS"
                    .into(),
            ));
        }
        Err(self.unanswered("no server can be reached"))
    }

    /// The error for a request that got no answer. A server that denies a request its permission
    /// says so apart from the request.
    pub fn unanswered(&self, cause: impl Display) -> StoreError {
        match &self.history.lock().complaint {
            Some(complaint) => unavailable(format!("{cause} ({complaint})")),
            None => unavailable(cause),
        }
    }

    /// Makes an `attempt` until NATS is available for it.
    pub async fn with_retries<T, F>(&self, attempt: impl Fn() -> F) -> Result<T, StoreError>
    where
        F: Future<Output = Result<T, StoreError>>,
    {
        let deadline = Instant::now() + RETRY_PERIOD;
        loop {
            let outcome = match self.check() {
                Ok(()) => attempt().await,
                Err(error) => Err(error),
            };
            match outcome {
                Err(error) if error.is_transient() && Instant::now() < deadline => {
                    sleep(RETRY).await
                }
                outcome => return outcome,
            }
        }
    }

    /// The stream of a log with what it holds, if it exists.
    pub async fn stream(&self, id: LogId) -> Result<Option<(stream::Stream, Extent)>, StoreError> {
        let stream = match self.jetstream.get_stream(stream_name(id)).await {
            Ok(stream) => stream,
            Err(error) if is_missing_stream(&error) => return Ok(None),
            Err(error) => return Err(self.unanswered(error)),
        };
        let stream::Info { state, cluster, config, .. } = stream.cached_info();
        if config.num_replicas > 1 && cluster.as_ref().is_none_or(|group| group.leader.is_none()) {
            return Err(unavailable("it has no leader"));
        }
        let extent = Extent {
            first: if state.messages == 0 { state.last_sequence + 1 } else { state.first_sequence },
            last: state.last_sequence,
            identity: config.metadata.get(IDENTITY).and_then(|identity| identity.parse().ok()),
            is_sealed: config.sealed,
        };
        Ok(Some((stream, extent)))
    }
}
