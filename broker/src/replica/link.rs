//! One long-lived stream to a shard server, shared by many sessions and reopened when it breaks.

use std::sync::Arc;
use std::time::Duration;

use arc_swap::ArcSwapOption;
use foldhash::HashMap;
use foretype_proto::shard::v1::exchange_request::Action;
use foretype_proto::shard::v1::exchange_response::Reply;
use foretype_proto::shard::v1::shard_service_client::ShardServiceClient;
use foretype_proto::shard::v1::{Cancel, ExchangeRequest, ExchangeResponse, Holdings};
use parking_lot::Mutex;
use tokio::sync::{mpsc, oneshot};
use tokio_stream::wrappers::ReceiverStream;
use tonic::Status;
use tonic::transport::Endpoint;

const REQUESTS_BUFFERED: usize = 8192;
const FIRST_RETRY: Duration = Duration::from_millis(20);
const SLOWEST_RETRY: Duration = Duration::from_millis(500);
/// Room for the most records that a shard returns, with their ids, highlights and facets.
const MESSAGE_BYTES: usize = 4 * foretype_engine::limits::ANSWER_BYTES;

#[derive(Default)]
pub(super) struct Link(Mutex<State>);

#[derive(Default)]
struct State {
    /// Present while the stream is up.
    requests: Option<mpsc::Sender<ExchangeRequest>>,
    waiting: HashMap<u64, oneshot::Sender<Reply>>,
    last_call: u64,
}

/// Cancels a call that is dropped before its reply comes.
struct Waiting<'a> {
    link: &'a Link,
    call: u64,
    session: u64,
}

impl Drop for Waiting<'_> {
    fn drop(&mut self) {
        let was_unanswered = self.link.0.lock().waiting.remove(&self.call).is_some();
        if was_unanswered {
            self.link.tell(self.call, self.session, Action::Cancel(Cancel {}));
        }
    }
}

impl Link {
    pub fn is_up(&self) -> bool {
        self.0.lock().requests.is_some()
    }

    pub async fn call(&self, session: u64, action: Action) -> Result<Reply, Status> {
        let (sender, reply) = oneshot::channel();
        let call = {
            let state = &mut *self.0.lock();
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
        let _waiting = Waiting { link: self, call, session };
        reply.await.map_err(|_| Status::unavailable("the connection broke"))
    }

    /// Sends a message that has no reply. If it is lost, a deadline or a timeout does its job.
    pub fn tell(&self, call: u64, session: u64, action: Action) {
        if let Some(requests) = &self.0.lock().requests {
            let _ = requests.try_send(ExchangeRequest { call, session, action: Some(action) });
        }
    }

    /// Keeps the stream open for ever, and `holdings` up to date.
    pub async fn maintain(
        self: Arc<Self>,
        endpoint: Endpoint,
        holdings: Arc<ArcSwapOption<Holdings>>,
    ) {
        let (mut pause, mut reported) = (FIRST_RETRY, false);
        loop {
            let cause = self
                .exchange(&endpoint, &holdings)
                .await
                .err()
                .unwrap_or_else(|| Status::unavailable("it ended the stream"));
            let was_up = {
                let mut state = self.0.lock();
                state.waiting.clear();
                state.requests.take().is_some()
            };
            if was_up || !reported {
                tracing::warn!(server = %endpoint.uri(), cause = cause.message(), "cannot reach a shard server; trying again");
            }
            (pause, reported) =
                (if was_up { FIRST_RETRY } else { SLOWEST_RETRY.min(2 * pause) }, true);
            tokio::time::sleep(pause).await;
        }
    }

    async fn exchange(
        &self,
        endpoint: &Endpoint,
        holdings: &ArcSwapOption<Holdings>,
    ) -> Result<(), Status> {
        let mut client = ShardServiceClient::new(endpoint.connect_lazy())
            .max_decoding_message_size(MESSAGE_BYTES);
        let (requests, outgoing) = mpsc::channel(REQUESTS_BUFFERED);
        let mut replies = client.exchange(ReceiverStream::new(outgoing)).await?.into_inner();
        while let Some(ExchangeResponse { call, reply }) = replies.message().await? {
            match reply {
                Some(Reply::Holdings(held)) => {
                    tracing::debug!(server = %endpoint.uri(), ?held, "a shard server says what it holds");
                    self.0.lock().requests = Some(requests.clone());
                    holdings.store(Some(Arc::new(held)));
                }
                Some(reply) => {
                    if let Some(waiting) = self.0.lock().waiting.remove(&call) {
                        let _ = waiting.send(reply);
                    }
                }
                // A newer server's message, which this broker does not need.
                None => {}
            }
        }
        Ok(())
    }
}
