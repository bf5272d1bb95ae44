//! Puts each call under the supervision of [`Calls`], and holds it to its deadline. Tower's own limit
//! on calls would let go of one as soon as its stream had begun.

use std::pin::{Pin, pin};
use std::sync::Arc;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use bytes::Bytes;
use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use http_body::Frame;
use tonic::Status;
use tonic::body::Body;
use tower::{Layer, Service};

use super::calls::{CallLimits, Calls, OpenCall};
use super::grpc::{Request, Response, TYPEAHEAD, refuse};
use super::headers;
use crate::access::grant::Grant;

/// A health check needs no key, so one whose request does not come must not stay.
const HEALTH_CHECK_TIME: Duration = Duration::from_secs(5);

fn late() -> Response {
    Status::deadline_exceeded("the call's deadline has passed").into_http()
}

/// Refuses a call while its key has too many open, and an answer for which there is no room. It goes
/// behind an [`AccessLayer`](super::AccessLayer).
#[derive(Clone)]
pub struct SupervisionLayer {
    calls: Arc<Calls>,
}

impl SupervisionLayer {
    /// Starts to supervise, on the current tokio runtime.
    pub fn new(limits: CallLimits) -> Self {
        Self { calls: Calls::start(limits) }
    }
}

impl<S> Layer<S> for SupervisionLayer {
    type Service = Supervision<S>;

    fn layer(&self, inner: S) -> Supervision<S> {
        Supervision { calls: self.calls.clone(), inner }
    }
}

/// The service of a [`SupervisionLayer`].
#[derive(Clone)]
pub struct Supervision<S> {
    calls: Arc<Calls>,
    inner: S,
}

impl<S: Service<Request, Response = Response, Future: Send + 'static, Error: Send + 'static>>
    Service<Request> for Supervision<S>
{
    type Response = Response;
    type Error = S::Error;
    type Future = BoxFuture<'static, Result<Response, S::Error>>;

    fn poll_ready(&mut self, context: &mut Context) -> Poll<Result<(), S::Error>> {
        self.inner.poll_ready(context)
    }

    fn call(&mut self, mut request: Request) -> Self::Future {
        // Only a health check has no grant.
        let Some(grant) = request.extensions().get::<Arc<Grant>>().cloned() else {
            let answered = tokio::time::timeout(HEALTH_CHECK_TIME, self.inner.call(request));
            return answered.map(|answered| answered.unwrap_or_else(|_| Ok(late()))).boxed();
        };
        let timeout = match headers::timeout(request.headers()) {
            Ok(timeout) => timeout,
            Err(status) => return refuse(status).boxed(),
        };
        let call = match self.calls.open(grant, request.uri().path() == TYPEAHEAD) {
            Ok(call) => call,
            Err(error) => return refuse(error).boxed(),
        };
        request.extensions_mut().insert(call.clone());
        let responding = self.inner.call(request);
        Box::pin(async move {
            let mut responding = pin!(responding);
            let supervised = std::future::poll_fn(|context| match call.ending() {
                Some(status) => Poll::Ready(Ok(status.into_http())),
                None => responding.as_mut().poll(context),
            });
            let mut response = match timeout {
                None => supervised.await?,
                Some(timeout) => match tokio::time::timeout(timeout, supervised).await {
                    Ok(response) => response?,
                    Err(_) => late(),
                },
            };
            headers::shorten_status(response.headers_mut());
            response.extensions_mut().insert(call.clone());
            Ok(response.map(|body| Body::new(Supervised { body, call })))
        })
    }
}

/// The messages of a response, until its call must end.
struct Supervised {
    body: Body,
    call: Arc<OpenCall>,
}

impl Supervised {
    fn end_with(&mut self, status: &Status) -> Poll<Option<Result<Frame<Bytes>, Status>>> {
        self.body = Body::empty();
        Poll::Ready(Some(headers::trailers(status)))
    }
}

impl http_body::Body for Supervised {
    type Data = Bytes;
    type Error = Status;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context,
    ) -> Poll<Option<Result<Frame<Bytes>, Status>>> {
        if !self.body.is_end_stream()
            && let Some(status) = self.call.ending()
        {
            return self.end_with(&status);
        }
        let Some(mut frame) = ready!(Pin::new(&mut self.body).poll_frame(context)).transpose()?
        else {
            return Poll::Ready(None);
        };
        if let Some(trailers) = frame.trailers_mut() {
            headers::shorten_status(trailers);
            self.body = Body::empty();
        } else if let Some(Err(error)) =
            frame.data_ref().map(|data| self.call.check_answer(data.len()))
        {
            return self.end_with(&error.into());
        }
        Poll::Ready(Some(Ok(frame)))
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }
}
