//! A search box's stream, in which a newer keystroke cancels the one that it overtakes.
//!
//! Nothing is spawned and nothing is queued: the work happens while the responses are polled. A
//! caller that stops reading therefore stops being served, and holds no more than its last answer.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use foretype_proto::v1::typeahead_response::Outcome;
use foretype_proto::v1::{SearchOptions, TypeaheadRequest, TypeaheadResponse};
use futures_util::future::BoxFuture;
use futures_util::stream::{Fuse, Stream};
use futures_util::{FutureExt, StreamExt};
use tokio::time::Sleep;
use tonic::Status;

use super::keystroke;
use super::plan::Plan;
use crate::BrokerError;
use crate::access::layers::OpenCall;
use crate::metrics::METRICS;
use crate::search::session::Session;

/// A stream that has this many keystrokes waiting is flooding, and is not read for a moment. Flow
/// control then holds its caller back, and nobody else.
const FLOOD: usize = 64;
/// How long a flooding stream is not read.
const FLOOD_PAUSE: Duration = Duration::from_millis(5);

pub(crate) struct Typeahead<S> {
    requests: Fuse<S>,
    /// The plan of the options that were last sent. If they were wrong, so is every keystroke that relies on
    /// them: going back to older ones could drop a filter.
    plan: Result<Arc<Plan>, BrokerError>,
    current: Option<BoxFuture<'static, TypeaheadResponse>>,
    session: Arc<Session>,
    /// Absent if the server has no limits.
    call: Option<Arc<OpenCall>>,
    traceparent: String,
    pause: Option<Pin<Box<Sleep>>>,
    /// The stream has given a response, and no other task has had a turn since.
    has_answered: bool,
    /// Ready once the broker is stopping, and absent after that.
    draining: Option<BoxFuture<'static, ()>>,
}

impl<S: Stream> Typeahead<S> {
    pub fn new(
        session: Session,
        requests: S,
        call: Option<Arc<OpenCall>>,
        traceparent: String,
    ) -> Self {
        let mut draining = session.broker.draining.subscribe();
        Self {
            requests: requests.fuse(),
            plan: session.plan(SearchOptions::default()),
            current: None,
            session: Arc::new(session),
            call,
            traceparent,
            pause: None,
            has_answered: false,
            draining: Some(
                async move { drop(draining.wait_for(|&is_draining| is_draining).await) }.boxed(),
            ),
        }
    }

    /// The plan of the options that were `given`, if there is room for the stream to keep it.
    fn plan_to_keep(&self, given: SearchOptions) -> Result<Arc<Plan>, BrokerError> {
        let plan = self.session.plan(given)?;
        if let Some(call) = &self.call {
            call.admit_request(plan.bytes())?;
        }
        Ok(plan)
    }

    /// Makes `request` the current keystroke. Dropping the one before cancels it.
    fn begin(
        &mut self,
        TypeaheadRequest { sequence, text, options, overview_only, traceparent }: TypeaheadRequest,
    ) {
        if let Some(options) =
            options.filter(|new| !self.plan.as_ref().is_ok_and(|old| old.given == *new))
        {
            self.plan = self.plan_to_keep(options);
        }
        let session = self.session.clone();
        let plan = self.plan.clone();
        let traceparent =
            if traceparent.is_empty() { self.traceparent.clone() } else { traceparent };
        let overtaken = self.current.replace(Box::pin(async move {
            let answer = async {
                session.grant.spend()?;
                if overview_only {
                    let plan = plan?;
                    let overview =
                        Box::pin(session.overview(plan.collection_of_overviews(), &text)).await?;
                    return Ok(Outcome::Overview(overview));
                }
                let plan = keystroke::accepted(plan)?;
                let results = keystroke::answer(&session, &plan, &text, &traceparent).await?;
                Ok::<_, BrokerError>(Outcome::Results(results))
            };
            let outcome =
                answer.await.unwrap_or_else(|error| Outcome::Error(Status::from(error).into()));
            TypeaheadResponse { sequence, outcome: Some(outcome) }
        }));
        if overtaken.is_some() {
            METRICS.overtaken.inc();
        }
    }
}

impl<S: Stream<Item = Result<TypeaheadRequest, Status>> + Unpin> Stream for Typeahead<S> {
    type Item = Result<TypeaheadResponse, Status>;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<Option<Self::Item>> {
        if let Some(pause) = &mut self.pause {
            ready!(pause.poll_unpin(context));
            self.pause = None;
        }
        let mut reads = 0;
        while self.draining.is_some()
            && let Poll::Ready(Some(request)) = self.requests.poll_next_unpin(context)
        {
            self.begin(request?);
            reads += 1;
            if reads == FLOOD {
                self.pause = Some(Box::pin(tokio::time::sleep(FLOOD_PAUSE)));
                return self.poll_next(context);
            }
        }
        if std::mem::take(&mut self.has_answered) && self.current.is_some() {
            context.waker().wake_by_ref();
            return Poll::Pending;
        }
        if let Some(draining) = &mut self.draining
            && draining.poll_unpin(context).is_ready()
        {
            self.draining = None;
        }
        let response = match &mut self.current {
            Some(current) => ready!(current.poll_unpin(context)),
            None => return self.idle(),
        };
        self.current = None;
        self.has_answered = true;
        Poll::Ready(Some(Ok(response)))
    }
}

impl<S: Stream> Typeahead<S> {
    fn idle(&self) -> Poll<Option<Result<TypeaheadResponse, Status>>> {
        match self.draining {
            _ if self.requests.is_done() => Poll::Ready(None),
            None => {
                Poll::Ready(Some(Err(Status::unavailable("this server is stopping; reconnect"))))
            }
            Some(_) => Poll::Pending,
        }
    }
}
