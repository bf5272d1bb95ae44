//! Counts the bytes of an answer against its call until they have left the process.
//!
//! The HTTP server takes whatever it is given, and buffers it for as long as the caller does not
//! read. So each piece is given to it as bytes that say when they are dropped.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use http_body::{Frame, SizeHint};
use tonic::Status;
use tonic::body::Body;

use super::calls::OpenCall;
use super::grpc::Response;

/// A larger answer is sent in pieces of this size, which shows whether its caller is still reading.
const PIECE_BYTES: usize = 32 << 10;

/// Has the bytes of a `response` counted, if it is that of a supervised call. This goes outside all
/// that changes those bytes, such as the translation to JSON.
pub fn count_unsent(mut response: Response) -> Response {
    match response.extensions_mut().remove::<Arc<OpenCall>>() {
        Some(call) => {
            response.map(|body| Body::new(Sending { body, call, rest: Bytes::new(), end: None }))
        }
        None => response,
    }
}

/// The bytes of one frame, which are in memory until all of them have been sent.
struct Unsent {
    bytes: Bytes,
    call: Arc<OpenCall>,
}

impl AsRef<[u8]> for Unsent {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

impl Drop for Unsent {
    fn drop(&mut self) {
        self.call.end_sending(self.bytes.len());
    }
}

struct Sending {
    body: Body,
    call: Arc<OpenCall>,
    /// What is left of a large frame.
    rest: Bytes,
    /// The body's end, with its trailers if it has any, while that is held back.
    end: Option<Option<Frame<Bytes>>>,
}

impl Sending {
    /// Whether to hold back the end of the response. A stream whose task has ended can no longer be
    /// reset alone, so the task stays until all is sent. A small answer is exempt, since it would then
    /// take two writes to the socket.
    fn must_stay(&self) -> bool {
        let is_exempt = !self.call.is_stream && self.call.ending().is_none();
        self.call.unsent_bytes() > if is_exempt { PIECE_BYTES } else { 0 }
    }
}

impl http_body::Body for Sending {
    type Data = Bytes;
    type Error = Status;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context,
    ) -> Poll<Option<Result<Frame<Bytes>, Status>>> {
        loop {
            if !self.rest.is_empty() {
                // The server asks for more only as its buffer empties.
                self.call.note_reading();
                let length = PIECE_BYTES.min(self.rest.len());
                return Poll::Ready(Some(Ok(Frame::data(self.rest.split_to(length)))));
            }
            if self.end.is_some() {
                self.call.sent.register(context.waker());
                if self.must_stay() {
                    return Poll::Pending;
                }
                return Poll::Ready(self.end.take().flatten().map(Ok));
            }
            let frame = ready!(Pin::new(&mut self.body).poll_frame(context)).transpose()?;
            match frame.map(Frame::into_data) {
                Some(Ok(bytes)) => {
                    self.call.begin_sending(bytes.len());
                    self.rest = Bytes::from_owner(Unsent { bytes, call: self.call.clone() });
                }
                Some(Err(trailers)) => self.end = Some(Some(trailers)),
                None => self.end = Some(None),
            }
        }
    }

    fn is_end_stream(&self) -> bool {
        let is_sent = self.rest.is_empty() && !self.must_stay();
        is_sent && self.end.is_none() && self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        match self.body.size_hint().exact() {
            Some(bytes) => SizeHint::with_exact(bytes + self.rest.len() as u64),
            None => SizeHint::default(),
        }
    }
}
