//! A write log in NATS JetStream: one stream for each log, whose sequence numbers are the versions.

use std::fmt::Display;
use std::time::Duration;

use async_nats::connection::State;
use async_nats::jetstream::consumer::{DeliverPolicy, pull};
use async_nats::jetstream::context::{
    CreateStreamErrorKind, GetStreamError, GetStreamErrorKind, PublishErrorKind,
};
use async_nats::jetstream::message::PublishMessage;
use async_nats::jetstream::{self, Context, ErrorCode, stream};
use async_nats::{ConnectOptions, ServerAddr};
use async_trait::async_trait;
use bytes::Bytes;
use futures_util::StreamExt;
use tokio::time::{Instant, sleep, timeout};

use super::{Entries, Extent, LogId, WriteLog};
use crate::StoreError;

/// How long one request may take, and how long requests are tried again: past most elections.
const REQUEST_TIMEOUT: Duration = Duration::from_secs(2);
const PATIENCE: Duration = Duration::from_secs(5);
const RETRY: Duration = Duration::from_millis(100);
/// A follower that hears nothing for this long asks whether there was anything to hear.
const SILENCE: Duration = Duration::from_secs(1);
const ON_A_CLUSTER: usize = 3;
/// Bounds what a slow follower has waiting. No server sends a larger message.
const FOLLOWER_BYTES: i64 = 65 << 20;

/// The write log for a cluster. The servers must run with `sync_interval: always`.
#[derive(Clone)]
pub struct NatsLog(Context);

fn unavailable(cause: impl Display) -> StoreError {
    StoreError::Unavailable { what: "the write log in NATS".into(), cause: cause.to_string() }
}

fn name(id: LogId) -> String {
    format!("foretype-{id}")
}

fn subject(id: LogId) -> String {
    format!("foretype.writes.{id}")
}

fn is_absence(error: &GetStreamError) -> bool {
    matches!(error.kind(), GetStreamErrorKind::JetStream(error) if error.error_code() == ErrorCode::STREAM_NOT_FOUND)
}

impl NatsLog {
    /// Keeps trying to reach `servers`, which are addresses with commas between them. Credentials
    /// are taken from the first address, or from the file that `NATS_CREDS` names.
    pub async fn connect(servers: &str) -> Result<Self, StoreError> {
        // An address may hold a password, so none is repeated in a message.
        let wrong = |cause: &dyn Display| StoreError::Config(format!("cannot use --log: {cause}"));
        let servers: Result<Vec<ServerAddr>, _> =
            servers.split(',').map(|server| server.trim().parse()).collect();
        let servers = servers
            .map_err(|_| wrong(&"expected nats://HOST:PORT, or several with commas between"))?;
        let mut options = ConnectOptions::new()
            .name("foretype")
            .retry_on_initial_connect()
            .connection_timeout(REQUEST_TIMEOUT)
            .ping_interval(REQUEST_TIMEOUT)
            .reconnect_delay_callback(|attempts| RETRY * attempts.saturating_sub(1).min(5) as u32);
        options = match (servers[0].username(), servers[0].password()) {
            (Some(user), Some(password)) => options.user_and_password(user.into(), password.into()),
            (Some(token), None) => options.token(token.into()),
            _ => options,
        };
        if let Some(path) = std::env::var_os("NATS_CREDS") {
            options = options
                .credentials_file(path)
                .await
                .map_err(|error| wrong(&format!("NATS_CREDS: {error}")))?;
        }
        if let Some(path) = std::env::var_os("NATS_CA") {
            options = options.add_root_certificates(path.into());
        }
        let mut context =
            jetstream::new(options.connect(servers).await.map_err(|error| wrong(&error))?);
        context.set_timeout(REQUEST_TIMEOUT);
        Ok(Self(context))
    }

    /// Makes an `attempt` until NATS is available for it. None is made without a connection, since
    /// the client would keep the request and send it long after its caller had been refused.
    async fn patiently<T, F>(&self, attempt: impl Fn() -> F) -> Result<T, StoreError>
    where
        F: Future<Output = Result<T, StoreError>>,
    {
        let deadline = Instant::now() + PATIENCE;
        loop {
            let is_connected = self.0.client().connection_state() == State::Connected;
            match if is_connected {
                attempt().await
            } else {
                Err(unavailable("no server can be reached"))
            } {
                Err(StoreError::Unavailable { .. }) if Instant::now() < deadline => {
                    sleep(RETRY).await
                }
                done => return done,
            }
        }
    }

    /// The stream of a log with what it holds, if it exists.
    async fn stream(&self, id: LogId) -> Result<Option<(stream::Stream, Extent)>, StoreError> {
        let stream = match self.0.get_stream(name(id)).await {
            Err(error) if is_absence(&error) => return Ok(None),
            stream => stream.map_err(unavailable)?,
        };
        let stream::Info { state, cluster, .. } = stream.cached_info();
        if cluster.as_ref().is_some_and(|cluster| cluster.leader.is_none()) {
            return Err(unavailable("it has no leader"));
        }
        let first =
            if state.messages == 0 { state.last_sequence + 1 } else { state.first_sequence };
        let extent = Extent { first, last: state.last_sequence };
        Ok(Some((stream, extent)))
    }

    /// The entry after version `after`, from `messages` if they have it and else from a new consumer.
    async fn next(
        &self,
        id: LogId,
        after: u64,
        messages: &mut Option<pull::Ordered>,
    ) -> Result<Bytes, StoreError> {
        let mut was_missed = false;
        loop {
            if let Some(open) = messages {
                match timeout(SILENCE, open.next()).await {
                    Ok(Some(Ok(message)))
                        if message.info().is_ok_and(|info| info.stream_sequence == after + 1) =>
                    {
                        return Ok(message.message.payload);
                    }
                    Ok(_) => {
                        *messages = None;
                        sleep(RETRY).await;
                    }
                    Err(_) => {}
                }
            }
            let Some((stream, Extent { first, last })) = self.patiently(|| self.stream(id)).await?
            else {
                *messages = None;
                sleep(RETRY).await;
                continue;
            };
            if first > after + 1 {
                return Err(StoreError::Gap(after));
            }
            // The client would take far longer to notice that the consumer's server has died.
            if messages.is_none() || (last > after && std::mem::replace(&mut was_missed, true)) {
                let config = pull::OrderedConfig {
                    deliver_policy: DeliverPolicy::ByStartSequence { start_sequence: after + 1 },
                    max_bytes: FOLLOWER_BYTES,
                    ..Default::default()
                };
                let open = || async {
                    stream
                        .create_consumer(config.clone())
                        .await
                        .map_err(unavailable)?
                        .messages()
                        .await
                        .map_err(unavailable)
                };
                (*messages, was_missed) = (Some(self.patiently(open).await?), false);
            }
        }
    }
}

#[async_trait]
impl WriteLog for NatsLog {
    async fn create(&self, id: LogId, after: u64) -> Result<(), StoreError> {
        self.patiently(|| async {
            let is_clustered = self.0.client().server_info().cluster.is_some();
            let config = stream::Config {
                name: name(id),
                subjects: vec![subject(id)],
                num_replicas: if is_clustered { ON_A_CLUSTER } else { 1 },
                first_sequence: Some(after + 1),
                duplicate_window: 4 * PATIENCE,
                discard: stream::DiscardPolicy::New,
                deny_delete: true,
                ..Default::default()
            };
            match self.0.create_stream(config).await.map_err(|error| (error.kind(), error)) {
                Err((CreateStreamErrorKind::JetStream(error), _))
                    if error.error_code() == ErrorCode::STREAM_NAME_EXIST =>
                {
                    Ok(())
                }
                created => created.map(drop).map_err(|(_, error)| unavailable(error)),
            }
        })
        .await
    }

    async fn append(&self, id: LogId, entry: Bytes) -> Result<Option<u64>, StoreError> {
        // With an id, an attempt that follows a lost acknowledgement gets the first one's version.
        let message = PublishMessage::build()
            .payload(entry.clone())
            .message_id(format!("{:032x}", rand::random::<u128>()));
        self.patiently(|| async {
            match async { self.0.send_publish(subject(id), message.clone()).await?.await }.await {
                Ok(acknowledged) => Ok(Some(acknowledged.sequence)),
                Err(error) if error.kind() == PublishErrorKind::MaxPayloadExceeded => {
                    Err(StoreError::TooLarge {
                        bytes: entry.len(),
                        limit: self.0.client().server_info().max_payload,
                    })
                }
                // A stream that has no leader looks the same.
                Err(error) if error.kind() == PublishErrorKind::StreamNotFound => self
                    .stream(id)
                    .await?
                    .map_or(Ok(None), |_| Err(unavailable("it has no leader"))),
                Err(error) => Err(unavailable(error)),
            }
        })
        .await
    }

    async fn extent(&self, id: LogId) -> Result<Option<Extent>, StoreError> {
        Ok(self.patiently(|| self.stream(id)).await?.map(|(_, extent)| extent))
    }

    fn follow(&self, id: LogId, after: u64) -> Entries {
        futures_util::stream::try_unfold(
            (self.clone(), after, None),
            move |(log, after, mut messages)| async move {
                let entry = log.next(id, after, &mut messages).await?;
                Ok(Some(((after + 1, entry), (log, after + 1, messages))))
            },
        )
        .boxed()
    }

    async fn trim(&self, id: LogId, through: u64) -> Result<(), StoreError> {
        self.patiently(|| async {
            match self
                .stream(id)
                .await?
                .filter(|(_, extent)| extent.first <= through.min(extent.last))
            {
                Some((stream, extent)) => stream
                    .purge()
                    .sequence(through.min(extent.last) + 1)
                    .await
                    .map(drop)
                    .map_err(unavailable),
                None => Ok(()),
            }
        })
        .await
    }

    async fn remove(&self, id: LogId) -> Result<(), StoreError> {
        self.patiently(|| async {
            match self.0.delete_stream(name(id)).await {
                Err(error) if !is_absence(&error) => Err(unavailable(error)),
                _ => Ok(()),
            }
        })
        .await
    }
}
