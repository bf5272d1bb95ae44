//! Limits the size of each message of a request, by the length that stands before it.

use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use http_body::Frame;
use tonic::Status;
use tonic::body::Body;
use tower::{Layer, Service};

use super::{Request, count};

/// A flag, and the message's length in four bytes.
const PREFIX_BYTES: usize = 5;
/// Room for the largest filter. Any number of streams may each be receiving one such message.
const SEARCH_BYTES: usize = 1 << 20;

/// Ends a call with RESOURCE_EXHAUSTED when it announces too large a message.
#[derive(Clone)]
pub struct MessageSizeLayer(usize);

impl MessageSizeLayer {
    /// Allows a message of so many `bytes`, and at most 1 MiB for a search.
    pub fn new(bytes: usize) -> Self {
        Self(bytes)
    }
}

impl<S> Layer<S> for MessageSizeLayer {
    type Service = MessageSize<S>;

    fn layer(&self, inner: S) -> MessageSize<S> {
        MessageSize(self.0, inner)
    }
}

/// The service of a [`MessageSizeLayer`].
#[derive(Clone)]
pub struct MessageSize<S>(usize, S);

impl<S: Service<Request>> Service<Request> for MessageSize<S> {
    type Response = S::Response;
    type Error = S::Error;
    type Future = S::Future;

    fn poll_ready(&mut self, context: &mut Context) -> Poll<Result<(), S::Error>> {
        self.1.poll_ready(context)
    }

    fn call(&mut self, request: Request) -> S::Future {
        let is_search = request.uri().path().starts_with("/foretype.v1.SearchService/");
        let most = if is_search { self.0.min(SEARCH_BYTES) } else { self.0 };
        self.1.call(request.map(|body| Body::new(Limited { body, most, prefix_read: 0, left: 0 })))
    }
}

struct Limited {
    body: Body,
    most: usize,
    prefix_read: usize,
    /// Within a prefix, the length so far; after it, the bytes of the message that are still to come.
    left: usize,
}

impl Limited {
    fn pass(&mut self, mut bytes: &[u8]) -> Result<(), Status> {
        while let Some(&byte) = bytes.first() {
            if self.prefix_read < PREFIX_BYTES {
                self.left =
                    if self.prefix_read == 0 { 0 } else { self.left << 8 | usize::from(byte) };
                (self.prefix_read, bytes) = (self.prefix_read + 1, &bytes[1..]);
            } else {
                let passed = self.left.min(bytes.len());
                (self.left, bytes) = (self.left - passed, &bytes[passed..]);
            }
            if self.prefix_read == PREFIX_BYTES && self.left > self.most {
                count("size");
                return Err(Status::resource_exhausted(format!(
                    "a message has {} bytes; the limit is {}",
                    self.left, self.most
                )));
            }
            if self.prefix_read == PREFIX_BYTES && self.left == 0 {
                self.prefix_read = 0;
            }
        }
        Ok(())
    }
}

impl http_body::Body for Limited {
    type Data = Bytes;
    type Error = Status;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context,
    ) -> Poll<Option<Result<Frame<Bytes>, Status>>> {
        let frame = ready!(Pin::new(&mut self.body).poll_frame(context));
        Poll::Ready(frame.map(|frame| {
            frame.and_then(|frame| {
                self.pass(frame.data_ref().map_or(&[], |data| data)).map(|()| frame)
            })
        }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_length_counts_however_the_bytes_are_divided() {
        let message = |length: usize| {
            [&[0][..], &(length as u32).to_be_bytes(), &vec![0xff; length]].concat()
        };
        for (last, fits) in [(300, true), (301, false)] {
            let bytes = [message(0), message(300), message(7), message(last)].concat();
            for chunk in [1, 2, 5, 6, 1000] {
                let mut limited =
                    Limited { body: Body::empty(), most: 300, prefix_read: 0, left: 0 };
                assert_eq!(
                    bytes.chunks(chunk).try_for_each(|part| limited.pass(part)).is_ok(),
                    fits
                );
            }
        }
    }
}
