//! A shard server in the broker's own process.

use std::sync::Arc;
use std::time::Instant;

use async_trait::async_trait;
use foretype_proto::shard::v1::{Holdings, LogCall, Ranking};
use foretype_proto::v1::Hit;
use foretype_shard::{SessionKey, ShardServer};
use tokio::sync::watch;
use tonic::Status;

use super::{Call, Replica};

pub(crate) struct Local {
    server: Arc<ShardServer>,
    holdings: watch::Receiver<Arc<Holdings>>,
}

impl Local {
    pub fn new(server: Arc<ShardServer>) -> Self {
        Self { holdings: server.holdings(), server }
    }
}

fn key(session: u64) -> SessionKey {
    SessionKey { stream: 0, session }
}

#[async_trait]
impl Replica for Local {
    fn name(&self) -> &str {
        "this process"
    }

    fn holdings(&self) -> Option<Arc<Holdings>> {
        Some(self.holdings.borrow().clone())
    }

    fn is_connected(&self) -> bool {
        true
    }

    async fn rank(&self, call: Call<'_>, deadline: Instant) -> Result<Ranking, Status> {
        Ok(self.server.rank(key(call.session), call.query, call.shard, deadline).await?)
    }

    async fn fetch(&self, call: Call<'_>, records: Vec<u32>) -> Result<Vec<Hit>, Status> {
        Ok(self.server.fetch(key(call.session), call.query, call.shard, records).await?)
    }

    async fn log(&self, call: LogCall) -> Result<Vec<u8>, Status> {
        Ok(self.server.log(call).await?)
    }

    fn close(&self, session: u64) {
        self.server.close(key(session));
    }
}
