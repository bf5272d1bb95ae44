//! A search box's stream, in which a newer keystroke cancels the one that it overtakes.
//!
//! Nothing is spawned and nothing is queued: the work happens while the responses are polled. A
//! caller that stops reading therefore stops being served, and holds no more memory for it.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use foretype_proto::v1::typeahead_response::Outcome;
use foretype_proto::v1::{SearchOptions, TypeaheadRequest, TypeaheadResponse};
use foretype_shard::Options;
use futures_util::future::BoxFuture;
use futures_util::stream::{Fuse, Stream};
use futures_util::{FutureExt, StreamExt};
use tonic::Status;

use crate::{Broker, BrokerError, Session, keystroke};

/// How many waiting keystrokes are read before other streams get a turn.
const READS_PER_TURN: usize = 64;

struct Typeahead<S> {
    requests: Fuse<S>,
    /// The options that were last sent. If they were wrong, so is every keystroke that relies on
    /// them: going back to older ones could drop a filter.
    options: Result<Arc<Options>, BrokerError>,
    current: Option<BoxFuture<'static, TypeaheadResponse>>,
    session: Arc<Session>,
}

impl Broker {
    /// The responses to a stream of keystrokes.
    pub fn typeahead<S>(
        self: &Arc<Self>,
        requests: S,
    ) -> impl Stream<Item = Result<TypeaheadResponse, Status>> + use<S>
    where
        S: Stream<Item = Result<TypeaheadRequest, Status>> + Unpin,
    {
        let options = checked(SearchOptions::default());
        Typeahead {
            requests: requests.fuse(),
            options,
            current: None,
            session: Arc::new(self.open_session()),
        }
    }
}

fn checked(options: SearchOptions) -> Result<Arc<Options>, BrokerError> {
    Ok(Arc::new(options.try_into()?))
}

impl<S> Typeahead<S> {
    /// Makes `request` the current keystroke. Dropping the one before cancels it.
    fn begin(
        &mut self,
        TypeaheadRequest { sequence, text, options, overview_only }: TypeaheadRequest,
    ) {
        if let Some(options) =
            options.filter(|new| !self.options.as_ref().is_ok_and(|old| old.given == *new))
        {
            self.options = checked(options);
        }
        let (session, options) = (self.session.clone(), self.options.clone());
        self.current = Some(Box::pin(async move {
            let answer = async {
                Ok::<_, BrokerError>(match overview_only {
                    true => Outcome::Overview(
                        session.broker.overview(&options?.given.collection, &text).await?,
                    ),
                    false => Outcome::Results(keystroke::answer(&session, options?, text).await?),
                })
            };
            let outcome =
                answer.await.unwrap_or_else(|error| Outcome::Error(Status::from(error).into()));
            TypeaheadResponse { sequence, outcome: Some(outcome) }
        }));
    }
}

impl<S: Stream<Item = Result<TypeaheadRequest, Status>> + Unpin> Stream for Typeahead<S> {
    type Item = Result<TypeaheadResponse, Status>;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<Option<Self::Item>> {
        let mut reads = 0;
        while let Poll::Ready(Some(request)) = self.requests.poll_next_unpin(context) {
            self.begin(request?);
            reads += 1;
            if reads == READS_PER_TURN {
                context.waker().wake_by_ref();
                return Poll::Pending;
            }
        }
        let Some(current) = &mut self.current else {
            return if self.requests.is_done() { Poll::Ready(None) } else { Poll::Pending };
        };
        let response = ready!(current.poll_unpin(context));
        self.current = None;
        Poll::Ready(Some(Ok(response)))
    }
}
