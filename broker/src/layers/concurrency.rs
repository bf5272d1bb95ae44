//! Limits the calls that are open. Tower's own limit would let go as soon as a stream has begun.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use bytes::Bytes;
use futures_util::future::BoxFuture;
use futures_util::{FutureExt, TryFutureExt};
use http_body::Frame;
use prometheus::Gauge;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tonic::Status;
use tonic::body::Body;
use tower::{Layer, Service};

use super::{Request, Response, TYPEAHEAD, count, is_health_check, refuse};
use crate::BrokerError;
use crate::metrics::METRICS;

/// Refuses a call while too many of its kind are open.
#[derive(Clone)]
pub struct ConcurrencyLayer {
    streams: Limit,
    calls: Limit,
}

#[derive(Clone)]
struct Limit {
    what: &'static str,
    most: usize,
    places: Arc<Semaphore>,
    open: Gauge,
}

/// One open call.
struct Place(#[allow(dead_code, reason = "held to be dropped")] OwnedSemaphorePermit, Gauge);

impl Drop for Place {
    fn drop(&mut self) {
        self.1.dec();
    }
}

impl ConcurrencyLayer {
    /// Allows so many search boxes' `streams`, each of which is a session, and so many other `calls`.
    pub fn new(streams: u32, calls: u32) -> Self {
        let limit = |what, most: u32| Limit {
            what,
            most: most as usize,
            places: Arc::new(Semaphore::new(Semaphore::MAX_PERMITS.min(most as usize))),
            open: METRICS.open_calls.with_label_values(&[what]),
        };
        Self { streams: limit("streams", streams), calls: limit("calls", calls) }
    }
}

impl<S> Layer<S> for ConcurrencyLayer {
    type Service = Concurrency<S>;

    fn layer(&self, inner: S) -> Concurrency<S> {
        Concurrency(self.clone(), inner)
    }
}

/// The service of a [`ConcurrencyLayer`].
#[derive(Clone)]
pub struct Concurrency<S>(ConcurrencyLayer, S);

impl<S: Service<Request, Response = Response, Future: Send + 'static, Error: Send + 'static>>
    Service<Request> for Concurrency<S>
{
    type Response = Response;
    type Error = S::Error;
    type Future = BoxFuture<'static, Result<Response, S::Error>>;

    fn poll_ready(&mut self, context: &mut Context) -> Poll<Result<(), S::Error>> {
        self.1.poll_ready(context)
    }

    fn call(&mut self, request: Request) -> Self::Future {
        if is_health_check(&request) {
            return self.1.call(request).boxed();
        }
        let Limit { what, most, places, open } =
            if request.uri().path() == TYPEAHEAD { &self.0.streams } else { &self.0.calls };
        let Ok(permit) = places.clone().try_acquire_owned() else {
            count("concurrency");
            return refuse(BrokerError::Overloaded(format!(
                "too many {what} are open; the limit is {most}"
            )))
            .boxed();
        };
        open.inc();
        let place = Place(permit, open.clone());
        self.1
            .call(request)
            .map_ok(|response| response.map(|body| Body::new(Holding { body, _place: place })))
            .boxed()
    }
}

/// A response that keeps its place until it ends.
struct Holding {
    body: Body,
    _place: Place,
}

impl http_body::Body for Holding {
    type Data = Bytes;
    type Error = Status;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context,
    ) -> Poll<Option<Result<Frame<Bytes>, Status>>> {
        Pin::new(&mut self.body).poll_frame(context)
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }
}
