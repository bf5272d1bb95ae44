//! One long-lived stream to a shard server, shared by many sessions and reopened when it breaks.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use foldhash::HashMap;
use foretype_proto::shard::v1::exchange_request::Action;
use foretype_proto::shard::v1::exchange_response::Reply;
use foretype_proto::shard::v1::shard_service_client::ShardServiceClient;
use foretype_proto::shard::v1::{
    Cancel, Close, ExchangeRequest, ExchangeResponse, Holdings, Needs,
};
use parking_lot::Mutex;
use tokio::sync::{Notify, mpsc, oneshot, watch};
use tokio_stream::StreamExt;
use tokio_stream::wrappers::{ReceiverStream, WatchStream};
use tonic::metadata::AsciiMetadataValue;
use tonic::transport::{ClientTlsConfig, Endpoint};
use tonic::{Request, Status};

/// With this many requests unsent, further calls on the stream are refused as overload.
const REQUESTS_BUFFERED: usize = 8192;
/// The pause before reconnecting starts at this, and doubles up to `SLOWEST_RETRY`.
const FIRST_RETRY: Duration = Duration::from_millis(20);
/// The longest pause before reconnecting, which bounds how long a restarted server goes unused.
const SLOWEST_RETRY: Duration = Duration::from_millis(500);
/// Room for the most records that a shard returns, with their ids, highlights and facets.
const MESSAGE_BYTES: usize = 4 * foretype_engine::limits::ANSWER_BYTES;
/// How long connecting may take, and then as long again for the TLS handshake.
const CONNECT_TIMEOUT: Duration = Duration::from_secs(2);
/// A connection that answers no ping for twice this long is dead.
const KEEPALIVE: Duration = Duration::from_secs(3);

/// The end of a session is told along with the next call, and so in the same packet, unless none comes
/// within this time.
const CLOSE_DELAY: Duration = Duration::from_millis(250);

/// Runs a connection's tasks as those of callers' connections are run, without rousing other threads.
#[derive(Clone)]
struct Executor;

impl<F: Future<Output = ()> + Send + 'static> hyper::rt::Executor<F> for Executor {
    fn execute(&self, task: F) {
        crate::task::spawn(task);
    }
}

/// How to connect to the servers that one name stands for.
#[derive(Clone)]
pub(crate) struct Dialer {
    pub tls: Option<watch::Receiver<ClientTlsConfig>>,
    /// The name in the servers' certificates.
    pub tls_name: String,
}

impl Dialer {
    pub fn endpoint(&self, address: SocketAddr) -> Result<Endpoint, tonic::transport::Error> {
        let scheme = if self.tls.is_some() { "https" } else { "http" };
        let endpoint = Endpoint::from_shared(format!("{scheme}://{address}"))?
            .executor(Executor)
            .connect_timeout(CONNECT_TIMEOUT)
            .http2_keep_alive_interval(KEEPALIVE)
            .keep_alive_timeout(KEEPALIVE);
        let Some(tls) = &self.tls else { return Ok(endpoint) };
        let tls = tls.borrow().clone();
        endpoint.tls_config(tls.domain_name(&self.tls_name).timeout(CONNECT_TIMEOUT))
    }
}

/// What the streams to one server share.
pub(super) struct Peer {
    pub name: String,
    pub address: SocketAddr,
    pub dialer: Dialer,
    pub authorization: Option<AsciiMetadataValue>,
    pub holdings: watch::Sender<Option<Arc<Holdings>>>,
    pub needs: watch::Sender<Needs>,
    /// Why the server was last found out of reach, unless it has answered since.
    pub fault: Mutex<Option<String>>,
}

/// A gRPC stream that carries the calls of many sessions, and matches replies to them by number.
#[derive(Default)]
pub(super) struct MultiplexedStream {
    state: Mutex<State>,
    has_closed_sessions: Notify,
}

#[derive(Default)]
struct State {
    /// Present while the stream is up.
    requests: Option<mpsc::Sender<ExchangeRequest>>,
    waiting: HashMap<u64, oneshot::Sender<Reply>>,
    last_call: u64,
    /// The sessions that have ended, and that the server has not been told of.
    closed: Vec<u64>,
}

impl State {
    /// If such a message is lost, the server frees its session once that has been idle for long.
    fn send_closings(&mut self) {
        for session in self.closed.drain(..) {
            if let Some(requests) = &self.requests {
                let action = Some(Action::Close(Close {}));
                let _ = requests.try_send(ExchangeRequest { call: 0, session, action });
            }
        }
    }
}

/// Cancels a call that is dropped before its reply comes.
struct Waiting<'a> {
    stream: &'a MultiplexedStream,
    call: u64,
    session: u64,
}

impl Drop for Waiting<'_> {
    fn drop(&mut self) {
        let was_unanswered = self.stream.state.lock().waiting.remove(&self.call).is_some();
        if was_unanswered {
            self.stream.tell(self.call, self.session, Action::Cancel(Cancel {}));
        }
    }
}

impl MultiplexedStream {
    pub fn is_up(&self) -> bool {
        self.state.lock().requests.is_some()
    }

    pub async fn call(&self, session: u64, action: Action) -> Result<Reply, Status> {
        let (sender, reply) = oneshot::channel();
        let call = {
            let state = &mut *self.state.lock();
            state.send_closings();
            let requests =
                state.requests.as_ref().ok_or_else(|| Status::unavailable("not connected"))?;
            state.last_call += 1;
            let call = state.last_call;
            requests.try_send(ExchangeRequest { call, session, action: Some(action) }).map_err(
                |error| match error {
                    mpsc::error::TrySendError::Full(_) => {
                        Status::resource_exhausted("too many calls are waiting")
                    }
                    mpsc::error::TrySendError::Closed(_) => {
                        Status::unavailable("the connection broke")
                    }
                },
            )?;
            state.waiting.insert(call, sender);
            call
        };
        let _waiting = Waiting { stream: self, call, session };
        reply.await.map_err(|_| Status::unavailable("the connection broke"))
    }

    /// Sends a message that has no reply. If it is lost, a deadline or a timeout does its job.
    fn tell(&self, call: u64, session: u64, action: Action) {
        if let Some(requests) = &self.state.lock().requests {
            let _ = requests.try_send(ExchangeRequest { call, session, action: Some(action) });
        }
    }

    /// Has the server forget a `session` soon.
    pub fn close(&self, session: u64) {
        self.state.lock().closed.push(session);
        self.has_closed_sessions.notify_one();
    }

    /// Tells the server of the ends of sessions that no call has taken along, for ever.
    pub async fn keep_closing(self: Arc<Self>) {
        loop {
            self.has_closed_sessions.notified().await;
            tokio::time::sleep(CLOSE_DELAY).await;
            self.state.lock().send_closings();
        }
    }

    /// Keeps the stream open for ever, and the peer's holdings up to date.
    pub async fn maintain(self: Arc<Self>, peer: Arc<Peer>) {
        let mut pause = FIRST_RETRY;
        loop {
            let cause = self
                .exchange(&peer)
                .await
                .err()
                .map_or("it ended the stream".into(), |status| root_cause(&status));
            let was_up = {
                let mut state = self.state.lock();
                state.waiting.clear();
                state.requests.take().is_some()
            };
            // The holdings are the same, but their watchers must learn that the stream is down.
            peer.holdings.send_if_modified(|_| was_up);
            // Every stream to a server meets the same fault, so only the first to meet it logs it.
            let known_fault = peer.fault.lock().replace(cause.clone());
            if known_fault.is_none_or(|known| known != cause && !was_up) {
                tracing::warn!(
                    server = peer.name,
                    cause,
                    "cannot reach a shard server; trying again"
                );
            }
            pause = if was_up { FIRST_RETRY } else { SLOWEST_RETRY.min(2 * pause) };
            tokio::time::sleep(pause).await;
        }
    }

    async fn exchange(&self, peer: &Peer) -> Result<(), Status> {
        let endpoint = peer.dialer.endpoint(peer.address);
        let endpoint = endpoint.map_err(|error| Status::from_error(error.into()))?;
        let mut client = ShardServiceClient::new(endpoint.connect_lazy())
            .max_decoding_message_size(MESSAGE_BYTES);
        let (requests, outgoing) = mpsc::channel(REQUESTS_BUFFERED);
        let needs = WatchStream::new(peer.needs.subscribe()).map(|needs| ExchangeRequest {
            action: Some(Action::Needs(needs)),
            ..ExchangeRequest::default()
        });
        let mut request = Request::new(ReceiverStream::new(outgoing).merge(needs));
        if let Some(key) = &peer.authorization {
            request.metadata_mut().insert("authorization", key.clone());
        }
        let mut replies = client.exchange(request).await?.into_inner();
        while let Some(ExchangeResponse { call, reply }) = replies.message().await? {
            match reply {
                Some(Reply::Holdings(held)) => {
                    self.state.lock().requests = Some(requests.clone());
                    *peer.fault.lock() = None;
                    peer.holdings.send_replace(Some(Arc::new(held)));
                }
                Some(reply) => {
                    if let Some(waiting) = self.state.lock().waiting.remove(&call) {
                        let _ = waiting.send(reply);
                    }
                }
                // The server has not started yet, or is newer and says what this broker does not need.
                None => {}
            }
        }
        Ok(())
    }
}

/// A transport error's own message hides whether it was refused, timed out or failed at TLS.
fn root_cause(status: &Status) -> String {
    let causes = std::iter::successors(std::error::Error::source(status), |cause| cause.source());
    causes.last().map_or_else(|| status.message().into(), ToString::to_string)
}
