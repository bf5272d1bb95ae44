//! Ends the standard streams that a caller may keep open for ever, once the server is stopping. They
//! would otherwise hold it up for the whole of its drain time.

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

pub fn is_standing(path: &str) -> bool {
    path == "/grpc.health.v1.Health/Watch" || path.starts_with("/grpc.reflection.")
}

/// The messages of `body`, until it has none ready and `draining` has changed.
pub fn until_draining(body: Body, mut draining: watch::Receiver<()>) -> Body {
    let draining = async move { drop(draining.changed().await) }.boxed();
    Body::new(Standing { body, draining })
}

struct Standing {
    body: Body,
    draining: BoxFuture<'static, ()>,
}

impl http_body::Body for Standing {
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
