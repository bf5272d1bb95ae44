//! A shard server in another process.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Instant;

use async_trait::async_trait;
use foretype_proto::shard::v1::exchange_request::Action;
use foretype_proto::shard::v1::exchange_response::Reply;
use foretype_proto::shard::v1::{Close, Fetch, Found, Holdings, Needs, Ping, Rank, Ranking, Read};
use foretype_proto::v1::Hit;
use tokio::sync::watch;
use tokio::task::JoinSet;
use tonic::Status;
use tonic::metadata::AsciiMetadataValue;

use super::stream::{Dialer, MultiplexedStream, Peer};
use super::transport::{Call, Transport};

/// How many streams go to each server. With more than one, a large reply delays only some of the
/// sessions.
const STREAMS: usize = 2;
/// Up to this many hits from one shard cost less than a second round trip.
const HITS_WITH_RANKING: usize = 32;

pub(crate) struct Remote {
    peer: Arc<Peer>,
    streams: [Arc<MultiplexedStream>; STREAMS],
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
            stream
        });
        Self { peer, streams, _tasks: tasks }
    }

    /// The session's own stream, or another while that is down.
    fn stream(&self, session: u64) -> &MultiplexedStream {
        // Sessions that begin one after another go to different replicas, so other bits choose the stream.
        let own = &self.streams[(session >> 4) as usize % STREAMS];
        std::iter::once(own).chain(&self.streams).find(|stream| stream.is_up()).unwrap_or(own)
    }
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
        let rank = Rank {
            query: Some(call.query.to_wire(call.shard)),
            budget_micros: deadline.saturating_duration_since(Instant::now()).as_micros() as u64,
            with_hits: call.query.options.hits > 0 && call.query.request.limit <= HITS_WITH_RANKING,
            traceparent,
            most_bytes: call.most_bytes,
        };
        match self.stream(call.session).call(call.session, Action::Rank(rank)).await? {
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
        let fetch = Fetch {
            query: Some(call.query.to_wire(call.shard)),
            snapshot,
            records,
            most_bytes: call.most_bytes,
        };
        match self.stream(call.session).call(call.session, Action::Fetch(fetch)).await? {
            Reply::Fetched(fetched) if fetched.hits.len() == count => Ok(fetched.hits),
            other => Err(unexpected(other)),
        }
    }

    async fn read(&self, read: Read) -> Result<Found, Status> {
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
        self.stream(session).tell(0, session, Action::Close(Close {}));
    }
}
