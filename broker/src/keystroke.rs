//! Answers one keystroke: ranks on every shard, merges, and fetches the winners' records.

use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::time::{Duration, Instant};

use foretype_engine::Request;
use foretype_proto::v1::{Coverage, Hit, Results, ShardFailure};
use foretype_shard::{Options, Query};
use foretype_telemetry::Span;
use futures_util::FutureExt;
use futures_util::future::{join, join_all};
use tonic::{Code, Status};

use crate::hedge::{Outcome, naming};
use crate::layout::Layout;
use crate::merge::{self, Answer, Winner};
use crate::metrics::METRICS;
use crate::replica::{Call, Replica, SMALL_ANSWER};
use crate::session::Session;
use crate::{BrokerError, query_log, task};

/// However small the budget, a shard has this long to send what it found within it.
const LEAST_WAIT: Duration = Duration::from_millis(20);
/// A shard that has just ranked is alive, and ranks without records are of no use to anyone. So
/// unless another replica seems quicker, it has this long to send them.
const LEAST_WAIT_FOR_HITS: Duration = Duration::from_secs(2);

/// One attempt at a keystroke.
#[derive(Clone, Copy)]
pub(crate) struct Keystroke<'a> {
    pub session: &'a Session,
    pub text: &'a str,
    span: &'a Span,
    began: Instant,
}

struct Round<'a> {
    keystroke: &'a Keystroke<'a>,
    /// The session's number on the shards.
    number: u64,
    layout: &'a Layout,
    query: Arc<Query>,
}

/// Each shard's answer, and who gave it.
type Answers<'a> = (Vec<Answer>, Vec<Option<&'a Arc<Replica>>>);

/// A keystroke's `options`. If they are at fault, it counts as refused.
pub(crate) fn accepted<T>(options: Result<T, BrokerError>) -> Result<T, BrokerError> {
    options.inspect_err(|_| METRICS.refused.inc())
}

pub(crate) async fn answer(
    session: &Session,
    options: &Arc<Options>,
    text: &str,
    traceparent: &str,
) -> Result<Results, BrokerError> {
    let (broker, began) = (&session.broker, Instant::now());
    let place = broker
        .gate
        .admits(task::waited())
        .then(|| broker.searches.take_one(&session.grant.share))
        .flatten();
    if place.is_none() {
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
    // Boxed, so that a keystroke that is shed never makes room for it.
    let answered =
        AssertUnwindSafe(Box::pin(broker.until_settled(options.given.min_version, attempt)))
            .catch_unwind()
            .await;
    let answered = answered.unwrap_or(Err(BrokerError::Panicked));
    METRICS.keystroke_seconds.observe(began.elapsed().as_secs_f64());
    let counter = match &answered {
        Ok(results) if results.partial => &METRICS.partial,
        Ok(_) => &METRICS.complete,
        Err(BrokerError::Overloaded(_) | BrokerError::Bulky) => &METRICS.shed,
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
    answered
        .inspect(|results| span.note("foretype.partial", || results.partial))
        .inspect_err(|error| span.fail(error))
}

impl Keystroke<'_> {
    async fn answer(&self, options: &Arc<Options>) -> Result<Results, BrokerError> {
        let (Session { broker, grant, number, .. }, given) = (self.session, &options.given);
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
            let of_log = Box::pin(query_log::complete(self, log, for_log, options.is_filtered()));
            let (searched, completed) = join(of_records, of_log).await;
            results = searched?;
            (results.completions, results.completion_coverage) = match completed {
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
                    (Vec::new(), Some(Coverage { shards, failed, ..Coverage::default() }))
                }
                completed => completed?,
            };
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

    /// Searches one generation, of records or of a query log, as the session with this `number`.
    pub async fn search(
        &self,
        number: u64,
        layout: &Layout,
        options: &Arc<Options>,
    ) -> Result<Results, BrokerError> {
        let round = |allow_missing_words| {
            let query = Query::new(
                layout.series.clone(),
                layout.generation,
                options.clone(),
                self.text.into(),
                allow_missing_words,
            );
            query.map(|query| Round { keystroke: self, number, layout, query: Arc::new(query) })
        };
        let mut last = round(false)?;
        let (mut answers, mut sources) = last.rank().await?;
        if last.should_fall_back(&answers) {
            last = round(true)?;
            let second = last.rank().await?;
            answers = answers
                .into_iter()
                .zip(second.0)
                .map(|(first, second)| first.then(second))
                .collect();
            sources = second.1;
        }
        // A shard that is lost between the two calls is left out, and the page is filled from the rest.
        loop {
            let winners = merge::page(&answers, options);
            if let Some(hits) = last.fetch(&mut answers, &sources, &winners).await? {
                return Ok(merge::results(&answers, &winners, hits, options));
            }
        }
    }
}

impl<'a> Round<'a> {
    fn call(&self, shard: usize) -> Call<'_> {
        Call {
            session: self.number,
            query: &self.query,
            shard: shard as u32,
            most_bytes: SMALL_ANSWER,
        }
    }

    async fn rank(&self) -> Result<Answers<'a>, BrokerError> {
        let (Keystroke { session, span, began, .. }, budget) =
            (*self.keystroke, self.query.options.budget);
        // The last tenth of the budget is for the answers to travel and be merged.
        let (stop, give_up) = (began + budget * 9 / 10, began + budget.max(LEAST_WAIT));
        let ask = |number: usize| async move {
            let shard = &self.layout.shards[number];
            let replicas = session.order(shard);
            let Some(first) = replicas.first() else {
                return (Answer::Failed(shard.failure()), None);
            };
            session.sit(shard, first, self.number);
            let rank = |replica: &'a Replica| async move {
                let span = span.calling("rank");
                span.note("server.address", || replica.name().to_owned());
                let mut place = replica.window.enter(Instant::now());
                let ranked =
                    replica.transport.rank(self.call(number), stop, span.traceparent()).await;
                place.worked = ranked
                    .as_ref()
                    .ok()
                    .map(|ranking| Duration::from_micros(ranking.micros.into()));
                drop(place);
                ranked.inspect_err(|status| span.fail(&status.message()))
            };
            match session.broker.ask(&replicas, give_up, true, rank).await {
                Outcome::Answered(ranking, replica) => {
                    if !Arc::ptr_eq(replica, first) {
                        session.sit(shard, replica, self.number);
                    }
                    (Answer::Ranked(ranking), Some(replica))
                }
                Outcome::Late => (Answer::Late, None),
                Outcome::Failed(status) => (Answer::Failed(status), None),
            }
        };
        let answers: Answers =
            join_all((0..self.layout.shards.len()).map(ask)).await.into_iter().unzip();
        check(&answers.0).map(|()| answers)
    }

    /// Whether no record within reach has all of several words. A shard that failed does not count,
    /// and makes the answer partial anyway.
    fn should_fall_back(&self, answers: &[Answer]) -> bool {
        let found_none = |answer: &Answer| {
            answer
                .ranking()
                .is_some_and(|ranking| ranking.ranked.is_empty() && ranking.ceiling.is_none())
        };
        !self.query.options.given.require_all_words
            && self.query.request.limit > 0
            && answers.iter().filter(|answer| answer.failure().is_none()).all(found_none)
            && foretype_engine::words(&self.query.request.text).len() > 1
    }

    /// The hit of each winner. If a shard fails to give its own, marks it so and returns nothing.
    async fn fetch(
        &self,
        answers: &mut [Answer],
        sources: &[Option<&Arc<Replica>>],
        winners: &[Winner],
    ) -> Result<Option<Vec<Hit>>, BrokerError> {
        let of_shard = |shard: usize, answer: &Answer, most_bytes: u32| {
            let places = winners
                .iter()
                .filter(move |winner| winner.shard == shard)
                .map(|winner| winner.place);
            let ranking = answer.ranking();
            let sent: Option<Vec<Hit>> =
                places.clone().map(|place| ranking?.hits.get(place).cloned()).collect();
            let records: Vec<_> =
                places.filter_map(|place| Some(ranking?.ranked[place].record)).collect();
            let snapshot = ranking.map_or(0, |ranking| ranking.snapshot);
            async move {
                match (sent, sources[shard]) {
                    (None, Some(replica)) => {
                        self.fetch_from(
                            replica,
                            Call { most_bytes, ..self.call(shard) },
                            snapshot,
                            records,
                        )
                        .await
                    }
                    (sent, _) => Ok(sent.unwrap_or_default()),
                }
            }
        };
        let of_all = |most_bytes| {
            let shards = answers.iter().enumerate();
            join_all(Vec::from_iter(
                shards.map(|(shard, answer)| of_shard(shard, answer, most_bytes)),
            ))
        };
        let mut fetched = of_all(SMALL_ANSWER).await;
        if fetched.iter().any(|hits| hits.as_ref().is_err_and(|it| it.code() == Code::OutOfRange)) {
            let patience = self.query.options.budget + LEAST_WAIT_FOR_HITS;
            let turn =
                tokio::time::timeout(patience, self.keystroke.session.grant.large_read()).await;
            let _turn = turn.map_err(|_| BrokerError::Bulky)?;
            fetched = Box::pin(of_all(0)).await;
        }
        let mut hits = Vec::with_capacity(answers.len());
        for (answer, fetched) in answers.iter_mut().zip(fetched) {
            match fetched {
                Ok(of_shard) => hits.push(of_shard.into_iter()),
                Err(failure) => *answer = Answer::Failed(failure),
            }
        }
        if hits.len() < answers.len() {
            return check(answers).map(|()| None);
        }
        Ok(Some(
            winners.iter().map(|winner| hits[winner.shard].next().unwrap_or_default()).collect(),
        ))
    }

    /// Records have their numbers only on the replica that ranked them. So if that fails and there
    /// is another, the keystroke starts again.
    async fn fetch_from(
        &self,
        replica: &Arc<Replica>,
        call: Call<'_>,
        snapshot: u64,
        records: Vec<u32>,
    ) -> Result<Vec<Hit>, Status> {
        let replicas = &self.layout.shards[call.shard as usize].replicas;
        let has_spare = replicas.len() > 1;
        let patience = if !has_spare {
            self.query.options.budget + LEAST_WAIT_FOR_HITS
        } else if call.most_bytes == 0 || replicas.iter().all(|(replica, _)| replica.is_slow()) {
            LEAST_WAIT_FOR_HITS
        } else {
            self.keystroke.session.broker.config.hedge_after.max(LEAST_WAIT)
        };
        let fetched =
            tokio::time::timeout(patience, replica.transport.fetch(call, snapshot, records)).await;
        let fetched = fetched.unwrap_or_else(|_| {
            replica.mark_slow();
            Err(Status::unavailable("its records did not come in time"))
        });
        fetched.map_err(|status| match status.code() {
            Code::Unavailable if has_spare => naming(replica, Status::aborted(status.message())),
            _ => naming(replica, status),
        })
    }
}

/// Fails if the request is at fault, if it is worth asking again, or if every shard failed.
fn check(answers: &[Answer]) -> Result<(), BrokerError> {
    let failures = || answers.iter().filter_map(Answer::failure);
    let with = |code| failures().find(|status| status.code() == code);
    let decisive = with(Code::InvalidArgument).or_else(|| with(Code::Aborted));
    match decisive
        .or_else(|| failures().next().filter(|_| failures().count() == answers.len()))
        .map(BrokerError::of_shard)
    {
        Some(BrokerError::Unavailable(cause)) => {
            Err(BrokerError::Unavailable(format!("no shard answered: {cause}")))
        }
        error => error.map_or(Ok(()), Err),
    }
}
