//! Answers one keystroke: ranks on every shard, merges, and fetches the winners' records.

use std::sync::Arc;
use std::time::{Duration, Instant};

use foretype_engine::Request;
use foretype_proto::v1::{Coverage, Hit, Results, ShardFailure};
use foretype_shard::{Options, Query};
use foretype_store::log::log_of;
use futures_util::future::{join, join_all};
use tonic::{Code, Status};

use crate::layout::{Holders, Layout};
use crate::merge::{self, Answer, Winner};
use crate::replica::Call;
use crate::{BrokerError, Session, log};

/// However small the budget, a shard has this long to send what it found within it.
const LEAST_WAIT: Duration = Duration::from_millis(20);
/// A shard that has just ranked is alive, and ranks without records are of no use to anyone.
const LEAST_WAIT_FOR_HITS: Duration = Duration::from_secs(2);

struct Round<'a> {
    session: u64,
    layout: &'a Layout<'a>,
    query: Arc<Query>,
    began: Instant,
}

#[tracing::instrument(name = "keystroke", level = "debug", skip_all, fields(session = session.number))]
pub(crate) async fn answer(
    session: &Session,
    options: Arc<Options>,
    text: String,
) -> Result<Results, BrokerError> {
    let (began, holders) = (Instant::now(), Holders::now(&session.broker.replicas));
    let name = holders.collection(&options.given.collection)?;
    let records = holders.layout(&name, session.number).filter(|_| options.needs_records());
    let log = options
        .for_log
        .as_ref()
        .and_then(|options| Some((holders.layout(&log_of(&name), session.number)?, options)));
    let of_records = |text| async {
        match &records {
            Some(layout) => search(session.number, layout, &options, text, began).await,
            None => Ok(Request::new(text, 0).check().map(|()| Results::default())?),
        }
    };
    let Some((log, for_log)) = log else { return of_records(text).await };
    let of_log = log::complete(
        session.number_for_log(),
        &log,
        for_log,
        options.is_filtered(),
        text.clone(),
        began,
    );
    let (results, completed) = join(of_records(text), of_log).await;
    let mut results = results?;
    (results.completions, results.completion_coverage) = match completed {
        // The records' results are worth having without the log's.
        Err(error @ (BrokerError::Unavailable(_) | BrokerError::Overloaded(_)))
            if records.is_some() =>
        {
            let shards = log.shards.len() as u32;
            let failed = (0..shards)
                .map(|shard| ShardFailure { shard, reason: error.to_string() })
                .collect();
            (Vec::new(), Some(Coverage { shards, failed, ..Coverage::default() }))
        }
        completed => completed?,
    };
    results.partial |= results.completion_coverage.is_some();
    Ok(results)
}

/// Searches one generation, of records or of a log.
pub(crate) async fn search(
    session: u64,
    layout: &Layout<'_>,
    options: &Arc<Options>,
    text: String,
    began: Instant,
) -> Result<Results, BrokerError> {
    let round = |text, allow_missing_words| {
        let query = Query::new(
            layout.collection.clone(),
            layout.generation,
            options.clone(),
            text,
            allow_missing_words,
        );
        query.map(|query| Round { session, layout, query: Arc::new(query), began })
    };
    let mut last = round(text, false)?;
    let mut answers = last.rank().await?;
    if last.should_fall_back(&answers) {
        last = round(last.query.request.text.clone(), true)?;
        answers = answers
            .into_iter()
            .zip(last.rank().await?)
            .map(|(first, second)| first.then(second))
            .collect();
    }
    // A shard that fails between the two calls is left out, and the page is filled from the rest.
    loop {
        let winners = merge::page(&answers, options);
        if let Some(hits) = last.fetch(&mut answers, &winners).await? {
            return Ok(merge::results(&answers, &winners, hits, options));
        }
    }
}

impl Round<'_> {
    fn call(&self, shard: usize) -> Call<'_> {
        Call { session: self.session, query: &self.query, shard: shard as u32 }
    }

    async fn rank(&self) -> Result<Vec<Answer>, BrokerError> {
        let budget = self.query.options.budget;
        // The last tenth of the budget is for the answers to travel and be merged.
        let (stop, give_up) = (self.began + budget * 9 / 10, self.began + budget.max(LEAST_WAIT));
        let ask = |shard: usize| async move {
            let Some(replica) = self.layout.shards[shard] else {
                return Answer::Failed(Status::unavailable(format!(
                    "no server is known to hold generation {}",
                    self.layout.generation
                )));
            };
            match tokio::time::timeout_at(give_up.into(), replica.rank(self.call(shard), stop))
                .await
            {
                Ok(Ok(ranking)) => Answer::Ranked(ranking),
                Ok(Err(status)) => Answer::Failed(naming(replica.name(), &status)),
                Err(_) => Answer::Late,
            }
        };
        let answers = join_all((0..self.layout.shards.len()).map(ask)).await;
        check(&answers).map(|()| answers)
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
        winners: &[Winner],
    ) -> Result<Option<Vec<Hit>>, BrokerError> {
        let give_up = self.began + self.query.options.budget + LEAST_WAIT_FOR_HITS;
        let of_shard = |(shard, answer): (usize, &Answer)| {
            let places = winners
                .iter()
                .filter(move |winner| winner.shard == shard)
                .map(|winner| winner.place);
            let ranking = answer.ranking();
            let sent: Option<Vec<Hit>> =
                places.clone().map(|place| ranking?.hits.get(place).cloned()).collect();
            let records: Vec<_> =
                places.filter_map(|place| Some(ranking?.ranked[place].record)).collect();
            async move {
                let (None, Some(replica)) = (&sent, self.layout.shards[shard]) else {
                    return Ok(sent.unwrap_or_default());
                };
                match tokio::time::timeout_at(
                    give_up.into(),
                    replica.fetch(self.call(shard), records),
                )
                .await
                {
                    Ok(fetched) => {
                        fetched.map_err(|status| Answer::Failed(naming(replica.name(), &status)))
                    }
                    Err(_) => Err(Answer::Late),
                }
            }
        };
        let fetched = join_all(answers.iter().enumerate().map(of_shard).collect::<Vec<_>>()).await;
        let mut hits = Vec::with_capacity(answers.len());
        for (answer, fetched) in answers.iter_mut().zip(fetched) {
            match fetched {
                Ok(of_shard) => hits.push(of_shard.into_iter()),
                Err(failure) => *answer = failure,
            }
        }
        if hits.len() < answers.len() {
            return check(answers).map(|()| None);
        }
        Ok(Some(
            winners.iter().map(|winner| hits[winner.shard].next().unwrap_or_default()).collect(),
        ))
    }
}

/// Says which server a failure is of, unless the request was at fault.
pub(crate) fn naming(server: &str, status: &Status) -> Status {
    match status.code() {
        Code::InvalidArgument => status.clone(),
        code => Status::new(code, format!("{server}: {}", status.message())),
    }
}

/// Fails if the request is at fault, or if every shard failed.
fn check(answers: &[Answer]) -> Result<(), BrokerError> {
    let failures = || answers.iter().filter_map(Answer::failure);
    if let Some(refusal) = failures().find(|status| status.code() == Code::InvalidArgument) {
        return Err(BrokerError::Refused(refusal.message().into()));
    }
    match failures().next().filter(|_| failures().count() == answers.len()) {
        Some(first) if first.code() == Code::ResourceExhausted => {
            Err(BrokerError::Overloaded(first.message().into()))
        }
        Some(first) => Err(BrokerError::Unavailable(first.message().into())),
        None => Ok(()),
    }
}
