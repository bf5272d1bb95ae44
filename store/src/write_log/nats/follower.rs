//! Reads a stream in order as it grows, and notices if it loses what it had.
//!
//! The client's own ordered consumer is not used. It makes itself again without a word, even on a
//! stream that has been replaced, and it asks for as many bytes as the largest message may have. A
//! server drops a client that has more than 64 MiB waiting, which a few followers could then cause.

use std::sync::Arc;
use std::time::Duration;

use async_nats::jetstream::consumer::{AckPolicy, DeliverPolicy, PullConsumer, pull};
use async_nats::jetstream::stream::{LastRawMessageErrorKind, Stream};
use async_nats::{Message, StatusCode, Subscriber, jetstream};
use bytes::Bytes;
use futures_util::StreamExt;
use parking_lot::Mutex;
use tokio::sync::{Semaphore, watch};
use tokio::time::{Instant, sleep, sleep_until};
use xxhash_rust::xxh3::xxh3_64;

use super::connection::{Connection, REQUEST_TIMEOUT, RETRY, stream_name, unavailable};
use crate::error::StoreError;
use crate::write_log::contract::{Extent, LogId, SEALED};

/// What one request asks for. A larger message is fetched alone.
const PULL_MESSAGES: usize = 1000;
const PULL_BYTES: usize = 512 << 10;
/// How long a large message may take to come.
const LARGE_MESSAGE_TIME: Duration = Duration::from_secs(30);
/// A follower that hears nothing for this long asks whether there was anything to hear.
const SILENCE: Duration = Duration::from_secs(1);
/// With many followers each waits longer, so that together they ask no more often than this.
const BETWEEN_QUESTIONS: Duration = Duration::from_millis(20);
/// A follower that loses its consumer has the others make theirs again, but not more often than this.
const BETWEEN_ALARMS: Duration = Duration::from_secs(30);
/// That is worth it only if they would otherwise wait this long to find out.
const LONG_SILENCE: Duration = Duration::from_secs(5);
/// The server removes a consumer that has not been asked for anything for this long.
const CONSUMER_IDLE: Duration = Duration::from_secs(60);

/// What the followers of one connection share.
pub(super) struct Followers {
    /// Lets one large message be on its way at a time.
    large_message: Semaphore,
    last_alarm: Mutex<Option<Instant>>,
}

impl Followers {
    pub fn new() -> Arc<Self> {
        Arc::new(Self { large_message: Semaphore::new(1), last_alarm: Mutex::default() })
    }

    fn silence(self: &Arc<Self>) -> Duration {
        let followers = Arc::strong_count(self) as u32;
        SILENCE.max(BETWEEN_QUESTIONS * followers)
    }

    /// Has every follower make its consumer again. One consumer has gone without a word, as all those
    /// on a server do when that restarts.
    fn raise_alarm(self: &Arc<Self>, connection: &Connection) {
        let mut last_alarm = self.last_alarm.lock();
        let is_due = last_alarm.is_none_or(|then| then.elapsed() > BETWEEN_ALARMS);
        if is_due && self.silence() > LONG_SILENCE {
            *last_alarm = Some(Instant::now());
            connection.upsets.send_replace(());
        }
    }
}

pub(super) struct Follower {
    connection: Connection,
    followers: Arc<Followers>,
    id: LogId,
    /// The version of the last entry that has come, and that entry's hash.
    after: u64,
    last_hash: Option<u64>,
    /// That entry, until it has been given.
    ready: Option<Bytes>,
    /// The stream as it was first seen.
    first_seen: Option<Extent>,
    consumer: Option<Consumer>,
}

struct Consumer {
    consumer: PullConsumer,
    inbox: String,
    replies: Subscriber,
    /// The number of the connection on which it was made.
    connection: u64,
    upsets: watch::Receiver<()>,
    /// The request that is under way.
    pull: Option<Pull>,
    has_delivered: bool,
    /// The stream had a newer entry at the last silence.
    was_behind: bool,
}

struct Pull {
    messages_left: usize,
    has_delivered: bool,
    /// If nothing at all has come by then, the consumer is gone.
    deadline: Instant,
}

/// What came of waiting on a consumer.
enum Heard {
    Entry(u64, Bytes),
    /// The request is used up, and the next may be made.
    Exhausted,
    /// The request ran out of time with nothing to deliver.
    Silence,
    /// The next message is larger than a request allows.
    TooLarge,
    /// Not even the end of the request came.
    Nothing,
    Gone,
}

impl Follower {
    pub fn new(connection: Connection, followers: Arc<Followers>, id: LogId, after: u64) -> Self {
        Self {
            connection,
            followers,
            id,
            after,
            last_hash: None,
            ready: None,
            first_seen: None,
            consumer: None,
        }
    }

    pub async fn next(&mut self) -> Result<(u64, Bytes), StoreError> {
        loop {
            if let Some(entry) = self.ready.take() {
                return Ok((self.after, entry));
            }
            // A server that has restarted may have come back with other contents.
            let connections = self.connection.connections();
            let Some(mut consumer) = self.consumer.take().filter(|it| it.connection == connections)
            else {
                self.consumer = self.open().await?;
                continue;
            };
            if self.listen(&mut consumer).await? {
                self.consumer = Some(consumer);
            } else {
                sleep(RETRY).await;
            }
        }
    }

    /// Waits for one thing to happen. Returns whether the consumer is still of use.
    async fn listen(&mut self, consumer: &mut Consumer) -> Result<bool, StoreError> {
        if consumer.pull.is_none() {
            consumer.request(PULL_MESSAGES, PULL_BYTES, self.followers.silence()).await;
        }
        let mut heard = consumer.hear(&self.connection).await;
        if matches!(heard, Heard::TooLarge) {
            let Some(alone) = self.fetch_alone(consumer).await else { return Ok(false) };
            heard = alone;
        }
        match heard {
            Heard::Entry(version, entry) if version == self.after + 1 => {
                consumer.has_delivered = true;
                consumer.was_behind = false;
                self.after = version;
                self.last_hash = Some(xxh3_64(&entry));
                self.ready = Some(entry);
                Ok(true)
            }
            // A message was lost on its way, and a new consumer will send it again.
            Heard::Entry(..) if consumer.has_delivered => Ok(false),
            Heard::Entry(..) => self.check_next_exists().await.map(|()| false),
            Heard::Exhausted => Ok(true),
            Heard::Silence => {
                let is_behind = self.look().await?.is_none_or(|(_, now)| now.last > self.after);
                // The consumer's server may be cut off from the stream's leader.
                let is_stuck = is_behind && consumer.was_behind;
                consumer.was_behind = is_behind;
                if is_stuck {
                    self.check_next_exists().await?;
                }
                Ok(!is_stuck)
            }
            Heard::Nothing => {
                self.followers.raise_alarm(&self.connection);
                Ok(false)
            }
            Heard::TooLarge | Heard::Gone => Ok(false),
        }
    }

    /// Fetches one message of any size. A task of its own holds the turn, since a caller may stop
    /// polling this follower for any time.
    async fn fetch_alone(&self, consumer: &Consumer) -> Option<Heard> {
        let connection = self.connection.clone();
        let followers = self.followers.clone();
        let mut alone = Consumer::attach(&connection, consumer.consumer.clone()).await.ok()?;
        let fetch = async move {
            let _turn = followers.large_message.acquire().await;
            alone.request(1, 0, LARGE_MESSAGE_TIME).await;
            alone.hear(&connection).await
        };
        tokio::spawn(fetch).await.ok()
    }

    /// The stream, unless it is yet to be made. Fails if it cannot give the next entry.
    async fn look(&mut self) -> Result<Option<(Stream, Extent)>, StoreError> {
        let mut found = self.connection.with_retries(|| self.connection.stream(self.id)).await?;
        if self.loss(found.as_ref().map(|(_, extent)| extent)).is_some() {
            // A leader that has just been elected may not have applied all that it has yet.
            sleep(REQUEST_TIMEOUT).await;
            found = self.connection.with_retries(|| self.connection.stream(self.id)).await?;
        }
        let extent = found.as_ref().map(|&(_, extent)| extent);
        if let Some(problem) = self.loss(extent.as_ref()) {
            return Err(self.corrupt(problem));
        }
        if extent.is_some_and(|extent| extent.first > self.after + 1) {
            return Err(StoreError::Gap(self.after));
        }
        self.first_seen = self.first_seen.or(extent);
        Ok(found)
    }

    fn loss(&self, now: Option<&Extent>) -> Option<String> {
        match (&self.first_seen, now) {
            (Some(_), None) => Some("it is gone".into()),
            (Some(before), Some(now)) if before.identity != now.identity => {
                Some("it was lost, and has been made again".into())
            }
            (_, Some(now)) if now.last < self.after => {
                Some(format!("it ends at version {}, but had reached {}", now.last, self.after))
            }
            (_, Some(now)) if now.is_sealed && now.last == self.after => Some(SEALED.into()),
            _ => None,
        }
    }

    fn corrupt(&self, problem: String) -> StoreError {
        StoreError::corrupt(format!("the stream {}", stream_name(self.id)), problem)
    }

    /// Fails if the stream has passed the next version, and has no message with it.
    async fn check_next_exists(&mut self) -> Result<(), StoreError> {
        let next = self.after + 1;
        if let Some((stream, extent)) = self.look().await?
            && next <= extent.last
            && read_one(&stream, next).await?.is_none()
        {
            // If it has only just been trimmed, this gives the error for that.
            self.look().await?;
            return Err(self.corrupt(format!("the write with version {next} is missing")));
        }
        Ok(())
    }

    /// A consumer that begins at the next entry. If the stream is yet to be made, there is none.
    async fn open(&mut self) -> Result<Option<Consumer>, StoreError> {
        let Some((stream, _)) = self.look().await? else {
            sleep(self.followers.silence() / 4).await;
            return Ok(None);
        };
        if let Some(hash) = self.last_hash
            && let Some(entry) =
                self.connection.with_retries(|| read_one(&stream, self.after)).await?
            && xxh3_64(&entry) != hash
        {
            return Err(self.corrupt(format!("version {} is now another write", self.after)));
        }
        let config = pull::Config {
            deliver_policy: DeliverPolicy::ByStartSequence { start_sequence: self.after + 1 },
            ack_policy: AckPolicy::None,
            inactive_threshold: CONSUMER_IDLE,
            memory_storage: true,
            num_replicas: 1,
            ..pull::Config::default()
        };
        let create = || async {
            let created = stream.create_consumer(config.clone()).await;
            let consumer = created.map_err(|error| self.connection.unanswered(error))?;
            Consumer::attach(&self.connection, consumer).await
        };
        self.connection.with_retries(create).await.map(Some)
    }
}

/// The entry with one `version`, if the stream has it.
pub(super) async fn read_one(stream: &Stream, version: u64) -> Result<Option<Bytes>, StoreError> {
    match stream.get_raw_message(version).await {
        Ok(message) => Ok(Some(message.payload)),
        Err(error) if error.kind() == LastRawMessageErrorKind::NoMessageFound => Ok(None),
        Err(error) => Err(unavailable(error)),
    }
}

impl Consumer {
    async fn attach(connection: &Connection, consumer: PullConsumer) -> Result<Self, StoreError> {
        let inbox = connection.client.new_inbox();
        Ok(Self {
            consumer,
            replies: connection.client.subscribe(inbox.clone()).await.map_err(unavailable)?,
            inbox,
            upsets: connection.upsets.subscribe(),
            connection: connection.connections(),
            pull: None,
            has_delivered: false,
            was_behind: false,
        })
    }

    /// Asks for some `messages` of so many `bytes` in all, or of any size if that is 0. A request
    /// that cannot be sent goes unanswered, like one that is lost.
    async fn request(&mut self, messages: usize, bytes: usize, expires: Duration) {
        let request = pull::BatchConfig {
            batch: messages,
            max_bytes: bytes,
            expires: Some(expires),
            ..pull::BatchConfig::default()
        };
        let _ = self.consumer.request_batch(request, self.inbox.clone().into()).await;
        let deadline = Instant::now() + expires + SILENCE;
        self.pull = Some(Pull { messages_left: messages, has_delivered: false, deadline });
    }

    async fn hear(&mut self, connection: &Connection) -> Heard {
        let Some(mut pull) = self.pull.take() else { return Heard::Exhausted };
        let message = tokio::select! {
            biased;
            message = self.replies.next() => message,
            _ = self.upsets.changed() => None,
            () = sleep_until(pull.deadline) => return Heard::Nothing,
        };
        let Some(message) = message else { return Heard::Gone };
        if message.status.is_some_and(|status| status != StatusCode::OK) {
            return ending(&message, pull.has_delivered);
        }
        pull.messages_left -= 1;
        pull.has_delivered = true;
        self.pull = Some(pull).filter(|pull| pull.messages_left > 0);
        let message = jetstream::Message { message, context: connection.jetstream.clone() };
        match message.info().map(|info| info.stream_sequence) {
            Ok(version) => Heard::Entry(version, message.message.payload),
            Err(_) => Heard::Gone,
        }
    }
}

/// What the status `message` that ends a request means, given whether that `has_delivered` entries.
fn ending(message: &Message, has_delivered: bool) -> Heard {
    let description = message.description.as_deref().unwrap_or_default().to_lowercase();
    let has_expired = message.status == Some(StatusCode::TIMEOUT);
    let is_out_of_bytes =
        description.contains("maxbytes") || description.contains("batch completed");
    match (has_expired, is_out_of_bytes) {
        (false, false) => Heard::Gone,
        _ if has_delivered => Heard::Exhausted,
        (true, _) => Heard::Silence,
        (false, true) => Heard::TooLarge,
    }
}
