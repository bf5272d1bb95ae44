//! A write log in NATS JetStream: one stream for each log, whose sequence numbers are the versions.

mod address;
mod connection;
mod follower;
mod turns;

use std::sync::Arc;
use std::time::Duration;

use async_nats::jetstream::context::{CreateStreamErrorKind, PublishError, PublishErrorKind};
use async_nats::jetstream::message::PublishMessage;
use async_nats::jetstream::{self, ErrorCode, stream};
use async_trait::async_trait;
use bytes::Bytes;
use futures_util::{StreamExt, TryStreamExt};

use self::connection::{
    Connection, IDENTITY, REQUEST_TIMEOUT, RETRY_PERIOD, is_missing_stream, stream_name,
    unavailable,
};
use self::follower::{Follower, Followers, read_one};
use self::turns::Turns;
use super::contract::{Appended, Entries, Extent, LogId, WriteLog};
use crate::config::StreamOptions;
use crate::error::StoreError;

const REPLICAS_IN_A_CLUSTER: usize = 3;
/// JetStream's file store refuses a larger message, whatever `max_payload` allows.
const LARGEST_MESSAGE: usize = 32 << 20;
/// Room in a message for its subject and its headers.
const MESSAGE_OVERHEAD: usize = 256;
/// An append has a second more for each time that it has this many bytes.
const BYTES_A_SECOND: usize = 2 << 20;
/// The `max_bytes` of a stream that may grow to any size.
const UNLIMITED: i64 = -1;
/// JetStream gives this code, as HTTP does, to a refusal that may pass with time.
const SERVICE_UNAVAILABLE: usize = 503;

/// The write log for a cluster. The servers must run with `sync_interval: always`.
pub struct NatsLog {
    connection: Connection,
    options: StreamOptions,
    followers: Arc<Followers>,
    turns: Arc<Turns>,
}

fn subject(id: LogId) -> String {
    format!("foretype.writes.{id}")
}

impl NatsLog {
    /// Keeps trying to reach `servers`, which are addresses with commas between them.
    pub async fn connect(servers: &str, options: StreamOptions) -> Result<Self, StoreError> {
        let connection = Connection::open(servers).await?;
        let turns = Turns::new(connection.client.clone());
        Ok(Self { connection, options, followers: Followers::new(), turns })
    }

    /// The connection, for what else goes through NATS.
    pub(crate) fn client(&self) -> async_nats::Client {
        self.connection.client.clone()
    }

    async fn create_stream(&self, mut config: stream::Config) -> Result<(), StoreError> {
        let may_be_cluster = self.connection.client.server_info().cluster.is_some();
        let usual = if may_be_cluster { REPLICAS_IN_A_CLUSTER } else { 1 };
        config.num_replicas = self.options.replicas.unwrap_or(usual);
        loop {
            let Err(error) = self.connection.jetstream.create_stream(config.clone()).await else {
                return Ok(());
            };
            let CreateStreamErrorKind::JetStream(refusal) = error.kind() else {
                return Err(self.connection.unanswered(error));
            };
            match refusal.error_code() {
                ErrorCode::STREAM_NAME_EXIST => return Ok(()),
                // A lone server reports a cluster's name as soon as it is a leaf node.
                ErrorCode::STREAM_REPLICAS_NOT_SUPPORTED
                    if self.options.replicas.is_none() && config.num_replicas > 1 =>
                {
                    config.num_replicas = 1;
                }
                _ => return Err(creation_failure(&refusal, config.num_replicas)),
            }
        }
    }

    /// Has a stream that has never held a message begin `after` a version.
    ///
    /// A stream's configuration can say that too, but NATS 2.10 then empties the
    /// stream at each restart (nats-server pull request 6753). The first release of Foretype used
    /// that setting, so it is taken out where it is found.
    async fn set_start(&self, id: LogId, after: u64) -> Result<(), StoreError> {
        let Some((stream, extent)) = self.connection.stream(id).await? else { return Ok(()) };
        let config = &stream.cached_info().config;
        if config.first_sequence.is_some_and(|first| first > 0) && !extent.is_sealed {
            let config = stream::Config { first_sequence: None, ..config.clone() };
            self.connection.jetstream.update_stream(config).await.map_err(unavailable)?;
        }
        if extent.last == 0 && after > 0 {
            stream.purge().sequence(after + 1).await.map_err(unavailable)?;
        }
        Ok(())
    }

    /// Makes one attempt to publish an entry, with the headers that `message` has.
    async fn publish(
        &self,
        id: LogId,
        message: PublishMessage,
        entry: Bytes,
    ) -> Result<Appended, StoreError> {
        self.connection.check()?;
        let largest = self.connection.client.server_info().max_payload.min(LARGEST_MESSAGE);
        let limit = largest.saturating_sub(MESSAGE_OVERHEAD);
        if entry.len() > limit {
            return Err(StoreError::TooLarge { bytes: entry.len(), limit });
        }
        let mut jetstream = self.connection.jetstream.clone();
        let sending = Duration::from_secs((entry.len() / BYTES_A_SECOND) as u64);
        jetstream.set_timeout(REQUEST_TIMEOUT + sending);
        let publish =
            async { jetstream.send_publish(subject(id), message.payload(entry)).await?.await };
        match publish.await {
            Ok(acknowledgement) => stored_at(acknowledgement.sequence),
            Err(error) => self.refusal(id, error).await,
        }
    }

    /// What the `error` of an attempt to publish means.
    async fn refusal(&self, id: LogId, error: PublishError) -> Result<Appended, StoreError> {
        let source = std::error::Error::source(&error);
        let refusal = source.and_then(|source| source.downcast_ref::<jetstream::Error>());
        match refusal.map(jetstream::Error::error_code) {
            Some(
                ErrorCode::STREAM_WRONG_LAST_SEQUENCE
                | ErrorCode::STREAM_WRONG_LAST_SEQUENCE_CONSTANT,
            ) => Ok(Appended::Conflict),
            Some(ErrorCode::STREAM_SEALED) => Ok(Appended::Closed),
            Some(_) => Err(unavailable(error)),
            // A stream that has no leader looks the same as one that does not exist.
            None if error.kind() == PublishErrorKind::StreamNotFound => {
                match self.connection.stream(id).await? {
                    Some(_) => Err(unavailable("it has no leader")),
                    None => Ok(Appended::Closed),
                }
            }
            None => Err(self.connection.unanswered(error)),
        }
    }
}

/// NATS 2.10 acknowledges a repeated message with the sequence 0 while the first is still on its way
/// to the replicas, and so may yet be lost.
fn stored_at(sequence: u64) -> Result<Appended, StoreError> {
    match sequence {
        0 => Err(unavailable("the write is not stored yet")),
        version => Ok(Appended::Stored(version)),
    }
}

fn creation_failure(refusal: &jetstream::Error, replicas: usize) -> StoreError {
    let problem = format!("NATS will not make a stream with {replicas} replicas: {refusal}");
    match refusal.error_code() {
        ErrorCode::STREAM_MAX_BYTES_REQUIRED => StoreError::Config(format!(
            "NATS will not make a stream: {refusal}; give a limit with --write-log-max-size"
        )),
        // Fewer replicas are never chosen unasked, since a server may only be restarting.
        ErrorCode::CLUSTER_NO_PEERS | ErrorCode::INSUFFICIENT_RESOURCES => unavailable(format!(
            "{problem}; start more servers, or ask for fewer with --write-log-replicas"
        )),
        _ if refusal.code() == SERVICE_UNAVAILABLE => unavailable(problem),
        _ => StoreError::Config(problem),
    }
}

#[async_trait]
impl WriteLog for NatsLog {
    fn is_remote(&self) -> bool {
        true
    }

    async fn create(&self, id: LogId, after: u64) -> Result<(), StoreError> {
        let config = stream::Config {
            name: stream_name(id),
            subjects: vec![subject(id)],
            metadata: [(IDENTITY.into(), rand::random::<u64>().to_string())].into(),
            max_bytes: self.options.max_bytes.unwrap_or(UNLIMITED),
            // NATS must remember a message's id for well beyond the last retry of an append.
            duplicate_window: 4 * RETRY_PERIOD,
            discard: stream::DiscardPolicy::New,
            deny_delete: true,
            ..stream::Config::default()
        };
        self.connection.with_retries(|| self.create_stream(config.clone())).await?;
        self.connection.with_retries(|| self.set_start(id, after)).await
    }

    async fn append(&self, id: LogId, entry: Bytes) -> Result<Appended, StoreError> {
        // With an id, an attempt that follows a lost acknowledgement gets the first one's version.
        let message =
            PublishMessage::build().message_id(format!("{:032x}", rand::random::<u128>()));
        self.connection.with_retries(|| self.publish(id, message.clone(), entry.clone())).await
    }

    async fn append_after(
        &self,
        id: LogId,
        last: u64,
        entry: Bytes,
    ) -> Result<Appended, StoreError> {
        self.publish(id, PublishMessage::build().expected_last_sequence(last), entry).await
    }

    async fn await_turn(&self, id: LogId, has_lost: bool) -> Option<u64> {
        self.turns.wait(id, has_lost).await
    }

    async fn end_turn(&self, id: LogId, last: u64) {
        self.turns.end(id, last).await;
    }

    async fn extent(&self, id: LogId) -> Result<Option<Extent>, StoreError> {
        let found = self.connection.with_retries(|| self.connection.stream(id)).await?;
        Ok(found.map(|(_, extent)| extent))
    }

    fn follow(&self, id: LogId, after: u64) -> Entries {
        let follower = Follower::new(self.connection.clone(), self.followers.clone(), id, after);
        let next = async |mut follower: Follower| Ok(Some((follower.next().await?, follower)));
        futures_util::stream::try_unfold(follower, next).boxed()
    }

    fn intact(&self, id: LogId, after: u64) -> Entries {
        let connection = self.connection.clone();
        let open = async move {
            let Some((stream, extent)) = connection.with_retries(|| connection.stream(id)).await?
            else {
                return Ok::<Entries, StoreError>(futures_util::stream::empty().boxed());
            };
            let read = move |version| {
                let connection = connection.clone();
                let stream = stream.clone();
                async move {
                    let entry = connection.with_retries(|| read_one(&stream, version)).await?;
                    Ok(entry.map(|entry| (version, entry)))
                }
            };
            let versions = futures_util::stream::iter(extent.first.max(after + 1)..=extent.last);
            Ok(versions.map(Ok).try_filter_map(read).boxed())
        };
        futures_util::stream::once(open).try_flatten().boxed()
    }

    async fn seal(&self, id: LogId) -> Result<(), StoreError> {
        let seal = || async {
            if let Some((stream, extent)) = self.connection.stream(id).await?
                && !extent.is_sealed
            {
                let config = stream::Config { sealed: true, ..stream.cached_info().config.clone() };
                self.connection.jetstream.update_stream(config).await.map_err(unavailable)?;
            }
            Ok(())
        };
        self.connection.with_retries(seal).await
    }

    async fn trim(&self, id: LogId, through: u64) -> Result<(), StoreError> {
        let trim = || async {
            if let Some((stream, extent)) = self.connection.stream(id).await?
                && !extent.is_sealed
                && extent.first <= through.min(extent.last)
            {
                let first_kept = through.min(extent.last) + 1;
                stream.purge().sequence(first_kept).await.map_err(unavailable)?;
            }
            Ok(())
        };
        self.connection.with_retries(trim).await
    }

    async fn remove(&self, id: LogId) -> Result<(), StoreError> {
        let remove = || async {
            match self.connection.jetstream.delete_stream(stream_name(id)).await {
                Err(error) if !is_missing_stream(&error) => Err(self.connection.unanswered(error)),
                _ => Ok(()),
            }
        };
        self.connection.with_retries(remove).await
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_acknowledgement_with_sequence_0_is_not_taken_for_a_version() {
        assert!(stored_at(0).unwrap_err().is_transient());
        assert_eq!(stored_at(7).unwrap(), Appended::Stored(7));
    }
}
