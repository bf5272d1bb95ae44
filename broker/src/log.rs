//! Completions, and the other uses of a collection's query log. A log is searched as any collection
//! is; what is here turns its hits into completions, and fetches overviews.

use std::sync::Arc;
use std::time::{Duration, Instant};

use foretype_proto::shard::v1::{LogAction, LogCall};
use foretype_proto::v1::{Completion, Coverage, Hit, ShardFailure};
use foretype_shard::Options;
use foretype_store::log::{Logged, log_of, query_key};
use futures_util::future::join_all;
use tonic::{Code, Status};

use crate::layout::{Holders, Layout};
use crate::replica::Replica;
use crate::{Broker, BrokerError, keystroke};

const READ_TIMEOUT: Duration = Duration::from_secs(2);
const WRITE_TIMEOUT: Duration = Duration::from_secs(10);

async fn ask(
    replica: Option<&dyn Replica>,
    call: LogCall,
    timeout: Duration,
) -> Result<Vec<u8>, Status> {
    let replica = replica.ok_or_else(|| {
        Status::unavailable(format!("no server is known to hold shard {}", call.shard))
    })?;
    let answer = tokio::time::timeout(timeout, replica.log(call))
        .await
        .unwrap_or_else(|_| Err(Status::unavailable("no answer came")));
    answer.map_err(|status| keystroke::naming(replica.name(), &status))
}

impl Layout<'_> {
    /// Sends a call about `query` to the shard that has it, or would. Returns that shard too.
    async fn ask_about(
        &self,
        action: LogAction,
        query: &str,
        key: &str,
        timeout: Duration,
    ) -> (u32, Result<Vec<u8>, Status>) {
        let shard = foretype_engine::shard_of(key, self.shards.len() as u32);
        let call = LogCall {
            action: action.into(),
            series: self.collection.clone(),
            generation: self.generation,
            shard,
            query: query.into(),
        };
        (shard, ask(self.shards.get(shard as usize).copied().flatten(), call, timeout).await)
    }
}

/// The best completions of `text`, and what they rest on if they are partial.
pub(crate) async fn complete(
    session: u64,
    log: &Layout<'_>,
    options: &Arc<Options>,
    is_filtered: bool,
    text: String,
    began: Instant,
) -> Result<(Vec<Completion>, Option<Coverage>), BrokerError> {
    let (results, shards) =
        (keystroke::search(session, log, options, text, began).await?, log.shards.len() as u32);
    let first = results.hits.first().map(|hit| hit.id.clone());
    let (mut completions, mut coverage): (Vec<_>, _) = (
        results.hits.into_iter().filter_map(|hit| completion(hit, is_filtered)).collect(),
        results.coverage,
    );
    let certain_hits = completions.len() as u32;
    if let (Some(top), Some(key)) = (completions.first_mut().filter(|top| top.has_overview), first)
    {
        match log.ask_about(LogAction::Overview, &top.text, &key, READ_TIMEOUT).await {
            (_, Ok(overview)) => top.overview = overview,
            (shard, Err(status)) => {
                let whole = || Coverage {
                    certain_hits,
                    shards,
                    answered: (0..shards).collect(),
                    ..Coverage::default()
                };
                coverage
                    .get_or_insert_with(whole)
                    .failed
                    .push(ShardFailure { shard, reason: status.message().into() });
            }
        }
    }
    Ok((completions, coverage))
}

/// An overview that was computed from all the records is not for a caller who filters them.
fn completion(hit: Hit, is_filtered: bool) -> Option<Completion> {
    let Logged { query, overview, computed } = Logged::parse(&hit.record_json)?;
    let Hit { score, highlights, missing_words, .. } = hit;
    Some(Completion {
        text: query,
        score,
        overview: Vec::new(),
        has_overview: overview.is_some() && !(computed && is_filtered),
        highlights,
        missing_words,
    })
}

fn refusal(status: Status) -> BrokerError {
    match status.code() {
        Code::NotFound => BrokerError::UnknownQuery,
        Code::ResourceExhausted => BrokerError::Overloaded(status.message().into()),
        _ => BrokerError::Unavailable(status.message().into()),
    }
}

impl Broker {
    /// The overview of a logged query, which is empty if it has none.
    pub async fn overview(&self, collection: &str, query: &str) -> Result<Vec<u8>, BrokerError> {
        let (holders, key) = (Holders::now(&self.replicas), query_key(query)?);
        let log = holders
            .layout(&log_of(&holders.collection(collection)?), self.next_number())
            .ok_or(BrokerError::UnknownQuery)?;
        log.ask_about(LogAction::Overview, query, &key, READ_TIMEOUT).await.1.map_err(refusal)
    }

    /// Stores a submitted query, for the next merge of the log to count.
    pub async fn record_query(&self, collection: &str, query: &str) -> Result<(), BrokerError> {
        let (holders, key) = (Holders::now(&self.replicas), query_key(query)?);
        let (name, number) = (holders.collection(collection)?, self.next_number());
        // A collection with no log yet learns its first from the servers of its records.
        let layout =
            holders.layout(&log_of(&name), number).or_else(|| holders.layout(&name, number));
        let layout = layout
            .ok_or_else(|| BrokerError::Unavailable("the collection is being replaced".into()))?;
        layout
            .ask_about(LogAction::Submit, query, &key, WRITE_TIMEOUT)
            .await
            .1
            .map(drop)
            .map_err(refusal)
    }

    /// Deletes a query on every shard server, since each may have a copy of the data of its own.
    pub async fn delete_query(&self, collection: &str, query: &str) -> Result<(), BrokerError> {
        query_key(query)?;
        let series = log_of(&Holders::now(&self.replicas).collection(collection)?);
        let call = LogCall {
            action: LogAction::Delete.into(),
            series,
            query: query.into(),
            ..LogCall::default()
        };
        let answers = join_all(
            self.replicas.iter().map(|replica| ask(Some(&**replica), call.clone(), WRITE_TIMEOUT)),
        )
        .await;
        answers.into_iter().try_for_each(|answer| answer.map(drop).map_err(refusal))
    }
}
