//! Answers one keystroke: admits or sheds it, searches for each of the box's lists, and counts the
//! outcome.

use std::panic::AssertUnwindSafe;
use std::time::Instant;

use foretype_proto::v1::Results;
use foretype_telemetry::Span;
use futures_util::FutureExt;

use super::lists::answer_lists;
use super::plan::Plan;
use super::session::Session;
use crate::metrics::METRICS;
use crate::{BrokerError, task};

/// A keystroke's `options`. If they are at fault, it counts as refused.
pub(crate) fn accepted<T>(options: Result<T, BrokerError>) -> Result<T, BrokerError> {
    if options.is_err() {
        METRICS.refused.inc();
    }
    options
}

pub(crate) async fn answer(
    session: &Session,
    plan: &Plan,
    text: &str,
    traceparent: &str,
) -> Result<Results, BrokerError> {
    let broker = &session.broker;
    let began = Instant::now();
    // The permit counts this keystroke against the limit on searches until it is answered.
    let permit = if broker.shedder.admits(task::waited()) {
        broker.searches.take_one(session.grant.share())
    } else {
        None
    };
    if permit.is_none() {
        METRICS.shed.inc();
        return Err(BrokerError::Overloaded("the server is overloaded".into()));
    }
    let span = &Span::serving("keystroke", traceparent);
    span.note("foretype.collection", || plan.lists[0].records.given.collection.clone());
    if broker.config.shows_text {
        span.note("foretype.text", || text.to_owned());
        tracing::info!(?text, session = session.number, "keystroke");
    }
    // The future is large. It is boxed here, so that a keystroke that is shed never allocates it.
    let answered =
        AssertUnwindSafe(Box::pin(answer_lists(session, plan, text, span))).catch_unwind().await;
    let answered = answered.unwrap_or(Err(BrokerError::Panicked));
    METRICS.keystroke_seconds.observe(began.elapsed().as_secs_f64());
    let counter = match &answered {
        Ok(results) if results.partial => &METRICS.partial,
        Ok(_) => &METRICS.complete,
        Err(BrokerError::Overloaded(_) | BrokerError::LargeAnswer) => &METRICS.shed,
        Err(
            BrokerError::Unavailable(_)
            | BrokerError::Damaged(_)
            | BrokerError::Unsettled(_)
            | BrokerError::Late
            | BrokerError::Panicked,
        ) => &METRICS.failed,
        Err(_) => &METRICS.refused,
    };
    counter.inc();
    match &answered {
        Ok(results) => span.note("foretype.partial", || results.partial),
        Err(error) => span.fail(error),
    }
    answered
}
