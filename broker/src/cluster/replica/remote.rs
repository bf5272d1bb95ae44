//! A shard server in another process.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Instant;

use async_trait::async_trait;
use foldhash::HashMap;
use foretype_proto::shard::v1::exchange_request::Action;
use foretype_proto::shard::v1::exchange_response::Reply;
use foretype_proto::shard::v1::{Fetch, Found, Holdings, Needs, Ping, Query, Rank, Ranking, Read};
use foretype_proto::v1::Hit;
use foretype_shard::REVISION;
use parking_lot::Mutex;
use tokio::sync::watch;
use tokio::task::JoinSet;
use tonic::metadata::AsciiMetadataValue;
use tonic::{Code, Status};

use super::stream::{Dialer, MultiplexedStream, Peer};
use super::transport::{Call, Transport};

/// How many streams go to each server. With more than one, a large reply delays only some of the
/// sessions.
const STREAMS: usize = 2;
/// Up to this many hits from one shard cost less than a second round trip.
const HITS_WITH_RANKING: usize = 32;
/// Options of more bytes than this are sent once for a session, and the shard server keeps them.
const LARGE_OPTIONS: usize = 4096;

pub(crate) struct Remote {
    peer: Arc<Peer>,
    streams: [Arc<MultiplexedStream>; STREAMS],
    /// The number of the large options that each session has sent last.
    sent_options: Mutex<HashMap<u64, u64>>,
    /// The tasks that keep the streams up, which end when this is dropped.
    _tasks: JoinSet<()>,
}

impl Remote {
    pub fn connect(
        address: SocketAddr,
        dialer: Dialer,
        authorization: Option<AsciiMetadataValue>,
    ) -> Self {
        let peer = Arc::new(Peer {
            name: address.to_string(),
            address,
            dialer,
            authorization,
            holdings: Default::default(),
            needs: Default::default(),
            fault: Default::default(),
        });
        let mut tasks = JoinSet::new();
        let streams = std::array::from_fn(|_| {
            let stream = Arc::new(MultiplexedStream::default());
            tasks.spawn(stream.clone().maintain(peer.clone()));
            tasks.spawn(stream.clone().keep_closing());
            stream
        });
        Self { peer, streams, sent_options: Mutex::default(), _tasks: tasks }
    }

    /// The session's own stream, or another while that is down.
    fn stream(&self, session: u64) -> &MultiplexedStream {
        // The lowest bits of a session's number spread the sessions over replicas, so higher bits
        // choose the stream.
        let own = &self.streams[(session >> 4) as usize % STREAMS];
        std::iter::once(own).chain(&self.streams).find(|stream| stream.is_up()).unwrap_or(own)
    }

    /// Whether the server knows all of this release's protocol.
    fn is_current(&self) -> bool {
        self.peer.holdings.borrow().as_ref().is_some_and(|held| held.revision >= REVISION)
    }

    /// Makes the call that `action` makes of the query. If the server has lost the session's options, as
    /// it does when the stream breaks, the call is made again with them.
    async fn ask(&self, call: Call<'_>, action: impl Fn(Query) -> Action) -> Result<Reply, Status> {
        let is_current = self.is_current();
        if !is_current && call.query.needs_revision() {
            return Err(too_old());
        }
        let stream = self.stream(call.session);
        let options = &call.query.options;
        let mut query = call.query.to_wire(call.shard);
        if is_current && options.bytes > LARGE_OPTIONS {
            query.options_number = options.number;
            let sent = self.sent_options.lock().insert(call.session, options.number);
            if sent == Some(options.number) {
                match stream.call(call.session, action(query.clone())).await? {
                    Reply::Error(error) if error.code == Code::NotFound as i32 => {}
                    reply => return Ok(reply),
                }
            }
        }
        query.options = Some(options.given.clone());
        stream.call(call.session, action(query)).await
    }
}

fn too_old() -> Status {
    Status::unavailable(
        "the shard server is of an earlier release, which lacks what the call needs",
    )
}

fn unexpected(reply: Reply) -> Status {
    match reply {
        Reply::Error(error) => error.into(),
        _ => Status::internal("the shard server's reply does not fit the call"),
    }
}

#[async_trait]
impl Transport for Remote {
    fn name(&self) -> &str {
        &self.peer.name
    }

    fn holdings(&self) -> watch::Receiver<Option<Arc<Holdings>>> {
        self.peer.holdings.subscribe()
    }

    fn is_connected(&self) -> bool {
        self.streams.iter().any(|stream| stream.is_up())
    }

    async fn rank(
        &self,
        call: Call<'_>,
        deadline: Instant,
        traceparent: String,
    ) -> Result<Ranking, Status> {
        let most_ranked = call.share.map_or(call.query.request.limit, |share| share as usize);
        let rank = |query| {
            Action::Rank(Rank {
                query: Some(query),
                budget_micros: deadline.saturating_duration_since(Instant::now()).as_micros()
                    as u64,
                with_hits: call.query.ranks_hits() && most_ranked <= HITS_WITH_RANKING,
                share: call.share,
                traceparent: traceparent.clone(),
                snapshot: call.first_snapshot,
                most_bytes: call.most_bytes,
            })
        };
        match self.ask(call, rank).await? {
            Reply::Ranking(ranking) => Ok(ranking),
            other => Err(unexpected(other)),
        }
    }

    async fn fetch(
        &self,
        call: Call<'_>,
        snapshot: u64,
        records: Vec<u32>,
    ) -> Result<Vec<Hit>, Status> {
        let count = records.len();
        let fetch = |query| {
            let records = records.clone();
            Action::Fetch(Fetch {
                query: Some(query),
                snapshot,
                records,
                most_bytes: call.most_bytes,
            })
        };
        match self.ask(call, fetch).await? {
            Reply::Fetched(fetched) if fetched.hits.len() == count => Ok(fetched.hits),
            other => Err(unexpected(other)),
        }
    }

    async fn read(&self, read: Read) -> Result<Found, Status> {
        let hides_fields = read.field_limits.as_ref().is_some_and(|it| *it != Default::default());
        if hides_fields && !self.is_current() {
            return Err(too_old());
        }
        match self.stream(0).call(0, Action::Read(read)).await? {
            Reply::Found(found) => Ok(found),
            other => Err(unexpected(other)),
        }
    }

    async fn ping(&self) -> Result<(), Status> {
        // One stream can stall alone, as when a firewall forgets its connection.
        let pings = self
            .streams
            .iter()
            .filter(|stream| stream.is_up())
            .map(|stream| stream.call(0, Action::Ping(Ping {})));
        futures_util::future::try_join_all(pings).await.map(drop)
    }

    fn set_needs(&self, needs: &Needs) {
        self.peer.needs.send_replace(needs.clone());
    }

    fn close(&self, session: u64) {
        self.sent_options.lock().remove(&session);
        self.stream(session).close(session);
    }
}
