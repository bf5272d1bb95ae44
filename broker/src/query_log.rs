//! Completions, and the other uses of a collection's query log. A log is searched as any collection
//! is; what is here turns its hits into completions, and fetches overviews.

use std::sync::Arc;
use std::time::Duration;

use foretype_engine::shard_of;
use foretype_proto::shard::v1::read::Wanted;
use foretype_proto::shard::v1::{Found, Read};
use foretype_proto::v1::{Completion, Coverage, Hit, ShardFailure};
use foretype_shard::Options;
use foretype_store::query_log::{Logged, query_key};
use futures_util::future::join_all;

use crate::BrokerError;
use crate::keystroke::Keystroke;
use crate::layout::Layout;
use crate::session::{OF_QUERY_LOG, Session};

/// How long an overview may hold up its keystroke.
const OVERVIEW_WAIT: Duration = Duration::from_secs(2);
/// How long a deletion waits for a replica to take it in. One that is slower is avoided anyway.
const DELETION_WAIT: Duration = Duration::from_secs(2);

impl Layout {
    fn shard_of(&self, key: &str) -> u32 {
        shard_of(key, self.shards.len() as u32)
    }
}

/// The best completions of a keystroke, and what they rest on if they are partial.
pub(crate) async fn complete(
    keystroke: &Keystroke<'_>,
    log: &Layout,
    options: &Arc<Options>,
    is_filtered: bool,
) -> Result<(Vec<Completion>, Option<Coverage>), BrokerError> {
    let (session, shards) = (keystroke.session, log.shards.len() as u32);
    let results = keystroke.search(session.number | OF_QUERY_LOG, log, options).await?;
    let (first, mut coverage) = (results.hits.first().map(|hit| hit.id.clone()), results.coverage);
    let mut completions: Vec<_> =
        results.hits.into_iter().filter_map(|hit| completion(hit, is_filtered)).collect();
    let certain_hits = completions.len() as u32;
    if let (Some(top), Some(key)) = (completions.first_mut().filter(|top| top.has_overview), first)
    {
        let found = tokio::time::timeout(OVERVIEW_WAIT, session.find_query(log, &key)).await;
        match found.unwrap_or(Err(BrokerError::Late)) {
            Ok(found) => top.overview = found.overview,
            Err(error @ BrokerError::Unsettled(_)) => return Err(error),
            Err(error) => {
                let whole = || Coverage {
                    certain_hits,
                    shards,
                    answered: (0..shards).collect(),
                    ..Coverage::default()
                };
                let failure = ShardFailure { shard: log.shard_of(&key), reason: error.to_string() };
                coverage.get_or_insert_with(whole).failed.push(failure);
            }
        }
    }
    Ok((completions, coverage))
}

/// An overview that was computed from all the records is not for a caller who filters them.
fn completion(hit: Hit, is_filtered: bool) -> Option<Completion> {
    let Logged { query, overview, computed } = Logged::parse(&hit.record_json)?;
    let Hit { score, highlights, missing_words, .. } = hit;
    let has_overview = overview.is_some() && !(computed && is_filtered);
    Some(Completion {
        text: query,
        score,
        overview: Vec::new(),
        has_overview,
        highlights,
        missing_words,
    })
}

impl Session {
    async fn find_query(&self, log: &Layout, key: &str) -> Result<Found, BrokerError> {
        self.read(
            log,
            log.shard_of(key),
            Read { wanted: Some(Wanted::OverviewOf(key.into())), ..Read::default() },
        )
        .await
    }

    /// The overview of a logged query, which is empty if it has none that the caller may see.
    pub async fn overview(&self, collection: &str, query: &str) -> Result<Vec<u8>, BrokerError> {
        self.grant.check_query_log()?;
        let key = &query_key(query)?;
        let attempt = || async {
            let topology = self.broker.topology();
            let log = topology.collection(collection, &self.grant)?.1.query_log.as_ref();
            self.find_query(log.ok_or(BrokerError::UnknownQuery)?, key).await
        };
        let Found { records, overview, .. } = self.broker.until_settled(0, attempt).await?;
        let logged = records
            .first()
            .and_then(|record| Logged::parse(&record.record_json))
            .ok_or(BrokerError::UnknownQuery)?;
        Ok(if logged.computed && !self.grant.filter().is_empty() { Vec::new() } else { overview })
    }

    /// Stores a submitted query, for the next merge of the log to count.
    pub async fn record_query(&self, collection: &str, query: &str) -> Result<(), BrokerError> {
        self.grant.check_query_log()?;
        query_key(query)?;
        let topology = self.broker.topology();
        Ok(self
            .broker
            .store()?
            .record_query(topology.collection(collection, &self.grant)?.0, query)
            .await?)
    }

    /// Deletes a query, and waits for the replicas that show it to stop.
    pub async fn delete_query(&self, collection: &str, query: &str) -> Result<(), BrokerError> {
        self.grant.check_query_log()?;
        let (key, topology) = (query_key(query)?, self.broker.topology());
        let (name, collection) = topology.collection(collection, &self.grant)?;
        let min_version = self.broker.store()?.delete_query(name, query).await?;
        let Some(log) = &collection.query_log else { return Ok(()) };
        let shard = log.shard_of(&key);
        let read = &Read {
            series: log.series.clone(),
            generation: log.generation,
            shard,
            min_version,
            ..Read::default()
        };
        let waits = log.shards[shard as usize].replicas.iter().map(|(replica, _)| {
            let attempt = || async {
                replica
                    .transport
                    .read(read.clone())
                    .await
                    .map_err(|status| BrokerError::of_shard(&status))
            };
            self.broker.until_settled(min_version, attempt)
        });
        let _ = tokio::time::timeout(DELETION_WAIT, join_all(waits)).await;
        Ok(())
    }
}
