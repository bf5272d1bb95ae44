//! The gRPC face of a shard server: many sessions' calls, multiplexed on a broker's stream.

use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use foldhash::HashMap;
use foretype_proto::shard::v1::exchange_request::Action;
use foretype_proto::shard::v1::exchange_response::Reply;
use foretype_proto::shard::v1::shard_service_server::{ShardService, ShardServiceServer};
use foretype_proto::shard::v1::{ExchangeRequest, ExchangeResponse, Fetch, Fetched, Query, Rank};
use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use tokio::sync::mpsc;
use tokio::task::{AbortHandle, JoinSet};
use tokio_stream::wrappers::ReceiverStream;
use tokio_stream::{Stream, StreamExt};
use tonic::{Request, Response, Status, Streaming};

use crate::kept_options::KeptOptions;
use crate::{LoadShedder, SessionKey, ShardError, ShardQuery, ShardServer};

/// With this many calls unanswered, a stream is not read until one ends.
const CALLS_PER_STREAM: usize = 4096;
/// With this many replies unsent, a finished call waits for the broker to read.
const REPLIES_BUFFERED: usize = 256;
/// At most this many requests that are waiting are taken in together.
const BURST: usize = 64;
/// Room for the largest request that a broker accepts, and what the broker adds to it.
const MESSAGE_BYTES: usize = 8 << 20;

/// The service that lets brokers in other processes use `server`.
pub fn service(server: Arc<ShardServer>) -> ShardServiceServer<impl ShardService> {
    ShardServiceServer::new(Service {
        shedder: LoadShedder::new(server.config.longest_wait),
        server,
        streams: AtomicU64::new(1),
    })
    .max_decoding_message_size(MESSAGE_BYTES)
}

struct Service {
    server: Arc<ShardServer>,
    shedder: LoadShedder,
    /// The number of the next stream. It starts at 1, since 0 stands for a broker in this process.
    streams: AtomicU64,
}

#[tonic::async_trait]
impl ShardService for Service {
    type ExchangeStream = Pin<Box<dyn Stream<Item = Result<ExchangeResponse, Status>> + Send>>;

    async fn exchange(
        &self,
        request: Request<Streaming<ExchangeRequest>>,
    ) -> Result<Response<Self::ExchangeStream>, Status> {
        let (replies, outgoing) = mpsc::channel(REPLIES_BUFFERED);
        let exchange = Exchange {
            server: self.server.clone(),
            shedder: self.shedder.clone(),
            stream: self.streams.fetch_add(1, Ordering::Relaxed),
            replies,
            tasks: JoinSet::new(),
            running: HashMap::default(),
            options: KeptOptions::default(),
        };
        tokio::spawn(exchange.run(request.into_inner()));
        Ok(Response::new(Box::pin(ReceiverStream::new(outgoing).map(Ok))))
    }
}

/// One broker's stream. Dropping it cancels its calls.
struct Exchange {
    server: Arc<ShardServer>,
    shedder: LoadShedder,
    stream: u64,
    replies: mpsc::Sender<ExchangeResponse>,
    /// Each gives the number of its call.
    tasks: JoinSet<u64>,
    running: HashMap<u64, AbortHandle>,
    options: KeptOptions,
}

impl Exchange {
    async fn run(mut self, mut requests: Streaming<ExchangeRequest>) {
        let mut holdings = self.server.holdings();
        let mut is_closing = self.server.is_closing.subscribe();
        holdings.mark_changed();
        loop {
            tokio::select! {
                Ok(()) = holdings.changed() => {
                    let reply = holdings.borrow_and_update().as_deref().cloned().map(Reply::Holdings);
                    let _ = self.replies.send(ExchangeResponse { call: 0, reply }).await;
                }
                _ = is_closing.changed() => {
                    while self.tasks.join_next().await.is_some() {}
                    break;
                }
                Some(ended) = self.tasks.join_next() => {
                    if let Ok(call) = ended {
                        self.running.remove(&call);
                    }
                }
                first = requests.message(), if self.tasks.len() < CALLS_PER_STREAM => {
                    if !self.take_in(first, &mut requests) {
                        break;
                    }
                }
            }
        }
        self.tasks.shutdown().await;
        self.server.close_stream(self.stream);
    }

    /// Handles the `first` request and those that are waiting behind it. Returns whether the stream
    /// goes on.
    ///
    /// A task for each call lets the calls of one stream run on several threads. A call that comes alone
    /// gains nothing by that, and a task would rouse a second thread, so such a call begins on this one.
    fn take_in(
        &mut self,
        first: Result<Option<ExchangeRequest>, Status>,
        requests: &mut Streaming<ExchangeRequest>,
    ) -> bool {
        let waiting = std::iter::from_fn(|| requests.message().now_or_never());
        let mut latest_call = None;
        let mut is_alone = true;
        for request in std::iter::once(first).chain(waiting).take(BURST) {
            let request = match request {
                Ok(Some(request)) => request,
                Ok(None) => return false,
                Err(status) => {
                    tracing::info!(cause = status.message(), "a broker's stream ended");
                    return false;
                }
            };
            let call = request.call;
            if matches!(request.action, Some(Action::Cancel(_))) {
                latest_call.take_if(|(latest, _)| *latest == call);
            }
            if let Some(work) = self.handle(request)
                && let Some((earlier, work)) = latest_call.replace((call, work))
            {
                self.spawn(earlier, work);
                is_alone = false;
            }
        }
        if let Some((call, mut work)) = latest_call {
            if is_alone
                && let Ok(place) = self.replies.try_reserve()
                && let Some(outcome) = (&mut work).now_or_never()
            {
                place.send(response(call, outcome));
                return true;
            }
            self.spawn(call, work);
        }
        true
    }

    /// Does what a request asks, or returns the work of answering it if it is a call.
    fn handle(
        &mut self,
        ExchangeRequest { call, session, action }: ExchangeRequest,
    ) -> Option<Work> {
        let server = self.server.clone();
        let key = SessionKey { stream: self.stream, session };
        Some(match action {
            Some(Action::Rank(mut request)) => {
                let received = Instant::now();
                let query = self.query(session, request.query.take());
                rank(server, self.shedder.clone(), key, query, request, received).boxed()
            }
            Some(Action::Fetch(mut request)) => {
                let query = self.query(session, request.query.take());
                fetch(server, key, query, request).boxed()
            }
            Some(Action::Read(read)) => {
                async move { Ok(Reply::Found(server.read(read).await?)) }.boxed()
            }
            Some(Action::Ping(ping)) => async move { Ok(Reply::Pong(ping)) }.boxed(),
            Some(Action::Cancel(_)) => {
                self.running.remove(&call)?.abort();
                return None;
            }
            Some(Action::Needs(needs)) => {
                server.set_needs(self.stream, needs);
                return None;
            }
            Some(Action::Close(_)) => {
                self.options.forget(session);
                server.close(key);
                return None;
            }
            None => {
                async { Err(Status::unimplemented("this shard server is older than its broker")) }
                    .boxed()
            }
        })
    }

    fn query(&mut self, session: u64, wire: Option<Query>) -> Addressed {
        let mut wire = wire.unwrap_or_default();
        let options = self.options.of(session, &mut wire)?;
        Ok((wire.shard, Arc::new(ShardQuery::from_wire(wire, options)?)))
    }

    fn spawn(&mut self, call: u64, work: Work) {
        let replies = self.replies.clone();
        let task = self.tasks.spawn(async move {
            let _ = replies.send(response(call, work.await)).await;
            call
        });
        self.running.insert(call, task);
    }
}

/// The work of answering one call.
type Work = BoxFuture<'static, Result<Reply, Status>>;

fn response(call: u64, outcome: Result<Reply, Status>) -> ExchangeResponse {
    let reply = outcome.unwrap_or_else(|status| Reply::Error(status.into()));
    ExchangeResponse { call, reply: Some(reply) }
}

/// A call's query with the number of its shard, unless the query is at fault.
type Addressed = Result<(u32, Arc<ShardQuery>), ShardError>;

async fn rank(
    server: Arc<ShardServer>,
    shedder: LoadShedder,
    key: SessionKey,
    query: Addressed,
    request: Rank,
    received: Instant,
) -> Result<Reply, Status> {
    if !shedder.admits(received.elapsed()) {
        return Err(ShardError::overloaded().into());
    }
    let (shard, whole_query) = query?;
    let limited = request.share.and_then(|share| whole_query.limited_to(share as usize));
    let is_limited = limited.is_some();
    let query = limited.map_or(whole_query, Arc::new);
    let deadline =
        received + Duration::from_micros(request.budget_micros).min(query.options.budget);
    let mut ranking =
        server.rank(key, &query, shard, request.snapshot, deadline, &request.traceparent).await?;
    ranking.is_cut_at_share = is_limited && ranking.ranked.len() == query.request.limit;
    if request.with_hits && !ranking.ranked.is_empty() {
        let records = ranking.ranked.iter().map(|ranked| ranked.record).collect();
        match server.fetch(key, &query, shard, ranking.snapshot, records, request.most_bytes).await
        {
            Err(ShardError::LargeAnswer) => {}
            hits => ranking.hits = hits?,
        }
    }
    Ok(Reply::Ranking(ranking))
}

async fn fetch(
    server: Arc<ShardServer>,
    key: SessionKey,
    query: Addressed,
    request: Fetch,
) -> Result<Reply, Status> {
    let (shard, query) = query?;
    Ok(Reply::Fetched(Fetched {
        hits: server
            .fetch(key, &query, shard, request.snapshot, request.records, request.most_bytes)
            .await?,
    }))
}
