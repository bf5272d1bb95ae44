//! The calls that only a query log has: overviews, submitting and deleting.

use std::sync::Arc;
use std::time::SystemTime;

use foretype_proto::shard::v1::{LogAction, LogCall};
use foretype_store::log::{CacheCounts, Day, Logged, collection_of, query_key};

use crate::{ShardError, ShardServer};

impl ShardServer {
    /// Does what `call` says. Only a call for an overview gives any bytes.
    pub async fn log(self: &Arc<Self>, call: LogCall) -> Result<Vec<u8>, ShardError> {
        let (server, key, action) = (self.clone(), query_key(&call.query)?, call.action());
        if !matches!(action, LogAction::Submit | LogAction::Delete) {
            return self.overview(&call.series, call.generation, call.shard, &key).await;
        }
        let collection = collection_of(&call.series).to_owned();
        let write = move |_: &_| {
            if action == LogAction::Submit {
                server.store.submit_query(&collection, &call.query, Day::of(SystemTime::now()))?;
            } else {
                server.store.delete_query(&collection, &key)?;
                let _updating = server.updating.lock();
                server.catalog.load().hide_deleted(&server.store)?;
            }
            Ok(Vec::new())
        };
        self.pool.run(write).await
    }

    async fn overview(
        self: &Arc<Self>,
        series: &str,
        generation: u64,
        shard: u32,
        key: &str,
    ) -> Result<Vec<u8>, ShardError> {
        let (segment, overviews) = self.catalog.load().shard(series, generation, shard)?;
        let record = segment.find(key).ok_or(ShardError::UnknownQuery)?;
        let Some(place) = Logged::parse(&segment.json(record)?).and_then(|logged| logged.overview)
        else {
            return Ok(Vec::new());
        };
        if let Some(overview) = self.cache.get(place) {
            return Ok(overview);
        }
        let server = self.clone();
        self.pool.run(move |_| Ok(server.cache.load(&overviews, place)?)).await
    }

    /// How the cache of overviews has done since the server started.
    pub fn overview_counts(&self) -> CacheCounts {
        self.cache.counts()
    }
}
