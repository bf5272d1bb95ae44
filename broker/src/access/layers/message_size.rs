//! Limits the size of each message of a request, by the length that stands before it, and tells the
//! call's supervisor what it holds and what it is waiting for.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use http_body::Frame;
use tonic::Status;
use tonic::body::Body;
use tower::{Layer, Service};

use super::calls::OpenCall;
use super::grpc::{PREFIX_BYTES, Request, TYPEAHEAD};
use super::gzip::Gunzip;
use crate::metrics::count_turned_away;

/// A health check needs no key, and holds only the name of a service.
const HEALTH_BYTES: usize = 1 << 10;
/// Room for the largest filter.
const SEARCH_BYTES: usize = 1 << 20;
/// Room for settings with several hundred thousand synonyms.
const SETTINGS_BYTES: usize = 32 << 20;
const ENCODING: &str = "grpc-encoding";

/// Ends a call with RESOURCE_EXHAUSTED when it announces too large a message.
#[derive(Clone)]
pub struct MessageSizeLayer(usize);

impl MessageSizeLayer {
    /// Allows a message of so many `bytes`, at most 1 MiB for a search, and at least 32 MiB for
    /// settings.
    pub fn new(bytes: usize) -> Self {
        Self(bytes)
    }

    /// The size of the largest message for the method at `path`.
    pub fn most_bytes(&self, path: &str) -> usize {
        let Self(most_bytes) = *self;
        match path {
            _ if path.starts_with("/foretype.v1.SearchService/") => most_bytes.min(SEARCH_BYTES),
            _ if path.starts_with("/grpc.health.") => HEALTH_BYTES,
            "/foretype.v1.IndexService/CreateCollection"
            | "/foretype.v1.IndexService/UpdateCollection" => most_bytes.max(SETTINGS_BYTES),
            _ => most_bytes,
        }
    }
}

impl<S> Layer<S> for MessageSizeLayer {
    type Service = MessageSize<S>;

    fn layer(&self, inner: S) -> MessageSize<S> {
        MessageSize { layer: self.clone(), inner }
    }
}

/// The service of a [`MessageSizeLayer`].
#[derive(Clone)]
pub struct MessageSize<S> {
    layer: MessageSizeLayer,
    inner: S,
}

impl<S: Service<Request>> Service<Request> for MessageSize<S> {
    type Response = S::Response;
    type Error = S::Error;
    type Future = S::Future;

    fn poll_ready(&mut self, context: &mut Context) -> Poll<Result<(), S::Error>> {
        self.inner.poll_ready(context)
    }

    fn call(&mut self, mut request: Request) -> S::Future {
        let most = self.layer.most_bytes(request.uri().path());
        let is_single = !takes_stream(request.uri().path());
        let call = request.extensions().get::<Arc<OpenCall>>().cloned();
        let limited = |body| {
            let call = call.clone();
            Body::new(Limited { body, call, is_single, most, prefix_read: 0, left: 0 })
        };
        if request.headers().get(ENCODING).is_some_and(|encoding| encoding == "gzip") {
            request.headers_mut().remove(ENCODING);
            request = request.map(|body| Body::new(Gunzip::new(limited(body), most)));
        }
        self.inner.call(request.map(limited))
    }
}

/// Whether a method's caller may send any number of messages, and be silent between them.
fn takes_stream(path: &str) -> bool {
    path == TYPEAHEAD
        || path == "/foretype.v1.IndexService/Import"
        || path.starts_with("/grpc.reflection.")
}

struct Limited {
    body: Body,
    call: Option<Arc<OpenCall>>,
    /// The request is one message, and then its end.
    is_single: bool,
    most: usize,
    prefix_read: usize,
    /// Within a prefix, the length so far; after it, the bytes of the message that are still to come.
    left: usize,
}

impl Limited {
    /// Fails unless a message of this `length` may come.
    fn admit(&self, length: usize) -> Result<(), Status> {
        if length > self.most {
            count_turned_away("size");
            let problem = format!("a message has {length} bytes; the limit is {}", self.most);
            return Err(Status::resource_exhausted(problem));
        }
        match &self.call {
            Some(call) => Ok(call.admit_request(length)?),
            None => Ok(()),
        }
    }

    fn pass(&mut self, mut bytes: &[u8]) -> Result<(), Status> {
        while let Some(&byte) = bytes.first() {
            if self.prefix_read < PREFIX_BYTES {
                self.left =
                    if self.prefix_read == 0 { 0 } else { self.left << 8 | usize::from(byte) };
                self.prefix_read += 1;
                bytes = &bytes[1..];
                if self.prefix_read == PREFIX_BYTES {
                    self.admit(self.left)?;
                }
            } else {
                let passed = self.left.min(bytes.len());
                self.left -= passed;
                bytes = &bytes[passed..];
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
        let polled = Pin::new(&mut self.body).poll_frame(context);
        // Behind `Gunzip` no message is ever half there, and it is the body before that which waits.
        if let Some(call) = &self.call
            && (polled.is_ready() || self.is_single || self.prefix_read > 0)
        {
            call.set_awaiting_request(polled.is_pending());
        }
        let frame = ready!(polled).transpose()?;
        if let Some(bytes) = frame.as_ref().and_then(Frame::data_ref) {
            self.pass(bytes)?;
        }
        Poll::Ready(frame.map(Ok))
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
                let mut limited = Limited {
                    body: Body::empty(),
                    call: None,
                    is_single: false,
                    most: 300,
                    prefix_read: 0,
                    left: 0,
                };
                assert_eq!(
                    bytes.chunks(chunk).try_for_each(|part| limited.pass(part)).is_ok(),
                    fits
                );
            }
        }
    }
}
