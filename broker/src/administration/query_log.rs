//! The calls that write to a collection's query log.

use std::time::Duration;

use foretype_proto::shard::v1::Read;
use foretype_store::query_log::query_key;
use futures_util::future::join_all;

use super::collections::Collections;
use crate::BrokerError;

/// How long a deletion waits for a replica to apply it. A slower replica is avoided anyway.
const DELETION_WAIT: Duration = Duration::from_secs(2);

impl Collections {
    /// Stores a submitted query, for the next build of the query log to count.
    pub async fn record_query(&self, collection: &str, query: &str) -> Result<(), BrokerError> {
        self.grant.check_query_log()?;
        query_key(query)?;
        let topology = self.broker.topology();
        let store = self.broker.store()?;
        let (name, _) = topology.collection(collection, &self.grant)?;
        Ok(store.record_query(name, query).await?)
    }

    /// Deletes a query, and waits for the replicas that show it to stop.
    pub async fn delete_query(&self, collection: &str, query: &str) -> Result<(), BrokerError> {
        self.grant.check_query_log()?;
        let key = query_key(query)?;
        let topology = self.broker.topology();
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
