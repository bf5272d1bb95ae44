//! Carries a search box's stream over a WebSocket, with one JSON message for each of the stream's.

use std::time::Duration;

use axum::response::{IntoResponse, Response};
use foretype_broker::layers::count_unsent;
use futures_util::stream::{self, SplitSink, SplitStream};
use futures_util::{SinkExt, Stream, StreamExt};
use http::{HeaderMap, HeaderName, StatusCode, header};
use http_body::Frame as BodyFrame;
use http_body_util::{BodyExt, StreamBody};
use hyper::upgrade::{OnUpgrade, Upgraded};
use hyper_util::rt::TokioIo;
use tokio::sync::watch;
use tokio::time::{Instant, interval_at, timeout};
use tokio_tungstenite::WebSocketStream;
use tokio_tungstenite::tungstenite::handshake::derive_accept_key;
use tokio_tungstenite::tungstenite::protocol::frame::Frame;
use tokio_tungstenite::tungstenite::protocol::frame::coding::{CloseCode, Data, OpCode};
use tokio_tungstenite::tungstenite::protocol::{CloseFrame, Role, WebSocketConfig};
use tokio_tungstenite::tungstenite::{Error, Message};
use tonic::Status;
use tonic::body::Body;

use super::gateway::{Allowance, use_key};
use super::json::{Call, failure_line};
use super::pages::Pages;
use super::{Request, failure};

/// The largest message from a caller. A message that has not come whole is not counted against the
/// limits, so this is what a caller of gRPC may have on its way.
const MESSAGE_BYTES: usize = 256 << 10;
/// Every open socket has a buffer of this size.
const READ_BUFFER_BYTES: usize = 2 << 10;
/// Room for one piece of an answer, and for the replies to a caller's pings.
const WRITE_BUFFER_BYTES: usize = 128 << 10;
/// The time between pings. A caller that has said nothing for three such times is dead.
const KEEPALIVE: Duration = Duration::from_secs(20);
/// How long a caller has to take in a ping, or the end of its stream.
const CONTROL_TIME: Duration = Duration::from_secs(5);
/// A failed stream closes its socket with this number plus the HTTP status of the failure.
const FAILURE_CLOSE_CODES: u16 = 4000;

type Socket = WebSocketStream<TokioIo<Upgraded>>;
type Outgoing = SplitSink<Socket, Message>;

/// Answers a request to open a WebSocket for this `call`.
pub fn open(call: Call, pages: &Pages, mut request: Request) -> Response {
    let accepted = pages.check_origin(&request).and_then(|()| accept_key(request.headers()));
    let accepted = match accepted {
        Ok(accepted) => accepted,
        Err(refusal) => return failure::response(&refusal),
    };
    let Some(upgrade) = request.extensions_mut().remove::<OnUpgrade>() else {
        return failure::response(&Status::invalid_argument("a WebSocket needs HTTP/1.1"));
    };
    let (mut head, _) = request.into_parts();
    // A browser cannot set a header on a WebSocket.
    let mut query = form_urlencoded::parse(head.uri.query().unwrap_or_default().as_bytes());
    if let Some((_, key)) = query.find(|(name, _)| name == "key") {
        use_key(&mut head.headers, key.as_bytes());
    }
    let stopping = head.extensions.remove::<watch::Receiver<()>>();
    foretype_broker::spawn(async move {
        if let Ok(upgraded) = upgrade.await {
            serve(call, head.headers, upgraded).await;
        }
        drop(stopping);
    });
    let headers = [
        (header::CONNECTION, "upgrade"),
        (header::UPGRADE, "websocket"),
        (header::SEC_WEBSOCKET_ACCEPT, &accepted),
    ];
    (StatusCode::SWITCHING_PROTOCOLS, headers).into_response()
}

/// The proof that the server has understood a caller's half of the handshake (RFC 6455, §4.2).
fn accept_key(headers: &HeaderMap) -> Result<String, Status> {
    let has = |name: HeaderName, expected: &[u8]| {
        headers.get(name).is_some_and(|value| value.as_bytes().eq_ignore_ascii_case(expected))
    };
    let is_handshake =
        has(header::UPGRADE, b"websocket") && has(header::SEC_WEBSOCKET_VERSION, b"13");
    match headers.get(header::SEC_WEBSOCKET_KEY) {
        Some(key) if is_handshake => Ok(derive_accept_key(key.as_bytes())),
        _ => Err(Status::invalid_argument("this route takes only a WebSocket, of version 13")),
    }
}

/// Serves one socket. A refusal comes as a message, since a browser hides why a handshake has failed.
async fn serve(call: Call, headers: HeaderMap, upgraded: Upgraded) {
    let config = WebSocketConfig::default()
        .read_buffer_size(READ_BUFFER_BYTES)
        .write_buffer_size(0)
        .max_write_buffer_size(WRITE_BUFFER_BYTES)
        .max_message_size(Some(MESSAGE_BYTES))
        .max_frame_size(Some(MESSAGE_BYTES));
    let socket = Socket::from_raw_socket(TokioIo::new(upgraded), Role::Server, Some(config)).await;
    let (mut outgoing, incoming) = socket.split();
    let outcome = relay(call, headers, incoming, &mut outgoing).await;
    let _ = timeout(CONTROL_TIME, close(outgoing, outcome)).await;
}

/// Makes the call, and sends its answers until it ends.
async fn relay(
    call: Call,
    headers: HeaderMap,
    incoming: SplitStream<Socket>,
    outgoing: &mut Outgoing,
) -> Result<(), Status> {
    let requests = requests(call.clone(), incoming);
    let mut reply =
        call.gateway.call(call.path.clone(), headers, Allowance::default(), requests).await?;
    let limits = std::mem::take(&mut reply.limits);
    let lines = call.lines(reply).map(|line| line.map(BodyFrame::data));
    let mut response = http::Response::new(Body::new(StreamBody::new(lines)));
    *response.extensions_mut() = limits;
    // A large line comes in pieces, each of which counts as unsent until it is dropped.
    let mut pieces = count_unsent(response).into_body().into_data_stream();
    let mut pings = interval_at(Instant::now() + KEEPALIVE, KEEPALIVE);
    let mut kind = Data::Text;
    loop {
        tokio::select! {
            piece = pieces.next() => {
                let Some(piece) = piece.transpose()? else { return Ok(()) };
                let is_last = piece.ends_with(b"\n");
                let fragment = Frame::message(piece.clone(), OpCode::Data(kind), is_last);
                outgoing.send(Message::Frame(fragment)).await.map_err(lost)?;
                kind = if is_last { Data::Text } else { Data::Continue };
            }
            _ = pings.tick() => {
                let sent = timeout(CONTROL_TIME, outgoing.send(Message::Ping(Default::default())));
                sent.await.map_err(|_| silent())?.map_err(lost)?;
            }
        }
    }
}

fn lost(error: Error) -> Status {
    Status::invalid_argument(format!("the WebSocket failed: {error}"))
}

fn silent() -> Status {
    Status::deadline_exceeded("the caller answers no ping")
}

/// The encoded requests that a caller sends.
fn requests(
    call: Call,
    incoming: SplitStream<Socket>,
) -> impl Stream<Item = Result<Vec<u8>, Status>> {
    stream::try_unfold((call, incoming), async |(call, mut incoming)| {
        loop {
            let next = timeout(3 * KEEPALIVE, incoming.next()).await.map_err(|_| silent())?;
            match next.transpose().map_err(lost)? {
                None | Some(Message::Close(_)) => return Ok(None),
                Some(message @ (Message::Text(_) | Message::Binary(_))) => {
                    let request = call.encode(&message.into_data())?;
                    return Ok(Some((request, (call, incoming))));
                }
                Some(Message::Ping(_) | Message::Pong(_) | Message::Frame(_)) => {}
            }
        }
    })
}

async fn close(mut outgoing: Outgoing, outcome: Result<(), Status>) -> Result<(), Error> {
    if let Err(status) = outcome {
        let cause = Frame::message(failure_line(&status), OpCode::Data(Data::Text), true);
        outgoing.send(Message::Frame(cause)).await?;
        let code = CloseCode::from(FAILURE_CLOSE_CODES + failure::http_status(&status).as_u16());
        outgoing
            .send(Message::Close(Some(CloseFrame { code, reason: Default::default() })))
            .await?;
    }
    outgoing.close().await
}
