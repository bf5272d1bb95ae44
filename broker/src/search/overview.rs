//! Fetches the overview that a search box shows beside a logged query.

use foretype_proto::shard::v1::read::Wanted;
use foretype_proto::shard::v1::{Found, Read};
use foretype_store::query_log::{Logged, query_key};

use super::session::Session;
use crate::BrokerError;
use crate::cluster::layout::Layout;

impl Session {
    /// Reads the record and the overview of the logged query with this `key`.
    pub(super) async fn find_query(&self, log: &Layout, key: &str) -> Result<Found, BrokerError> {
        let shard = log.shard_of(key);
        let replicas = self.by_preference(&log.shards[shard as usize]);
        let read = Read { wanted: Some(Wanted::OverviewOf(key.into())), ..Read::default() };
        self.broker.read(log, shard, &replicas, read).await
    }

    /// The overview of a logged query, which is empty if it has none that the caller may see.
    pub async fn overview(&self, collection: &str, query: &str) -> Result<Vec<u8>, BrokerError> {
        self.grant.check_query_log()?;
        let key = &query_key(query)?;
        let attempt = || async {
            let topology = self.broker.topology();
            let (_, collection) = topology.collection(collection, &self.grant)?;
            let log = collection.query_log.as_ref();
            self.find_query(log.ok_or(BrokerError::UnknownQuery)?, key).await
        };
        let Found { records, overview, .. } = self.broker.until_settled(0, attempt).await?;
        let logged = records
            .first()
            .and_then(|record| Logged::parse(&record.record_json))
            .ok_or(BrokerError::UnknownQuery)?;
        Ok(if logged.computed && self.grant.is_restricted() { Vec::new() } else { overview })
    }
}
