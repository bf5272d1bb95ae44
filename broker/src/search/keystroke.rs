//! Answers one keystroke: admits or sheds it, searches the records and the query log side by side,
//! and counts the outcome.

use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::time::Instant;

use foretype_engine::Request;
use foretype_proto::v1::{Coverage, Results, ShardFailure};
use foretype_shard::Options;
use foretype_telemetry::Span;
use futures_util::FutureExt;
use futures_util::future::join;

use super::completions::{Completions, complete};
use super::fan_out::Keystroke;
use super::session::Session;
use crate::cluster::layout::Layout;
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
    options: &Arc<Options>,
    text: &str,
    traceparent: &str,
) -> Result<Results, BrokerError> {
    let broker = &session.broker;
    let began = Instant::now();
    // The permit counts this keystroke against the limit on searches until it is answered.
    let permit = if broker.shedder.admits(task::waited()) {
        broker.searches.take_one(&session.grant.share)
    } else {
        None
    };
    if permit.is_none() {
        METRICS.shed.inc();
        return Err(BrokerError::Overloaded("the server is overloaded".into()));
    }
    let span = &Span::serving("keystroke", traceparent);
    span.note("foretype.collection", || options.given.collection.clone());
    if broker.config.shows_text {
        span.note("foretype.text", || text.to_owned());
        tracing::info!(?text, session = session.number, "keystroke");
    }
    let attempt =
        || async { Keystroke { session, text, span, began: Instant::now() }.answer(options).await };
    // The future is large. It is boxed here, so that a keystroke that is shed never allocates it.
    let answered =
        AssertUnwindSafe(Box::pin(broker.until_settled(options.given.min_version, attempt)))
            .catch_unwind()
            .await;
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

impl Keystroke<'_> {
    async fn answer(&self, options: &Arc<Options>) -> Result<Results, BrokerError> {
        let Session { broker, grant, number, .. } = self.session;
        let given = &options.given;
        let topology = broker.topology();
        let (_, collection) = topology.collection(&given.collection, grant)?;
        let records = collection.records.as_ref().filter(|_| options.needs_records());
        if records.or(collection.query_log.as_ref()).is_some_and(Layout::is_full) {
            return Err(BrokerError::Overloaded("a shard is overloaded".into()));
        }
        let of_records = async {
            match records {
                Some(layout) => self.search(*number, layout, options).await,
                None => Ok(Request::new(self.text, 0).check().map(|()| Results::default())?),
            }
        };
        let log = collection
            .query_log
            .as_ref()
            .zip(options.for_log.as_ref())
            .filter(|_| grant.sees_query_log());
        let mut results;
        if let Some((log, for_log)) = log {
            let of_log = Box::pin(complete(self, log, for_log, options.is_filtered()));
            let (searched, completed) = join(of_records, of_log).await;
            results = searched?;
            let completions = match completed {
                // The records' results are worth having without the log's.
                Err(
                    error @ (BrokerError::Unavailable(_)
                    | BrokerError::Damaged(_)
                    | BrokerError::Overloaded(_)),
                ) if records.is_some() => {
                    let shards = log.shards.len() as u32;
                    let failed = (0..shards)
                        .map(|shard| ShardFailure { shard, reason: error.to_string() })
                        .collect();
                    let coverage = Coverage { shards, failed, ..Coverage::default() };
                    Completions { list: Vec::new(), coverage: Some(coverage) }
                }
                completed => completed?,
            };
            results.completions = completions.list;
            results.completion_coverage = completions.coverage;
            results.partial |= results.completion_coverage.is_some();
        } else {
            results = of_records.await?;
        }
        if results.partial && given.fail_if_partial {
            let failure = results
                .coverage
                .into_iter()
                .chain(results.completion_coverage)
                .flat_map(|coverage| coverage.failed)
                .next();
            return Err(failure
                .map_or(BrokerError::Late, |failure| BrokerError::Unavailable(failure.reason)));
        }
        Ok(results)
    }
}
