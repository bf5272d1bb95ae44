//! Ends health watches and reflection streams once the server is stopping. A caller may keep such a
//! stream open for ever, which would otherwise hold the server up for the whole of its drain time.

use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use foretype_broker::layers::trailers;
use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use http_body::Frame;
use tokio::sync::watch;
use tonic::Status;
use tonic::body::Body;

/// Whether the gRPC method at `path` has a stream that never ends by itself.
pub fn is_endless(path: &str) -> bool {
    path == "/grpc.health.v1.Health/Watch" || path.starts_with("/grpc.reflection.")
}

/// Passes on the messages of `body`, and ends it once `draining` has changed and no message is ready.
pub fn until_draining(body: Body, mut draining: watch::Receiver<()>) -> Body {
    let draining = async move { drop(draining.changed().await) }.boxed();
    Body::new(EndlessBody { body, draining })
}

struct EndlessBody {
    body: Body,
    draining: BoxFuture<'static, ()>,
}

impl http_body::Body for EndlessBody {
    type Data = Bytes;
    type Error = Status;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context,
    ) -> Poll<Option<Result<Frame<Bytes>, Status>>> {
        if let Poll::Ready(frame) = Pin::new(&mut self.body).poll_frame(context) {
            return Poll::Ready(frame);
        }
        ready!(self.draining.poll_unpin(context));
        self.body = Body::empty();
        Poll::Ready(Some(trailers(&Status::unavailable("this server is stopping"))))
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }
}
