//! A shard server in the broker's own process.

use std::sync::Arc;
use std::time::Instant;

use async_trait::async_trait;
use foretype_proto::shard::v1::{Found, Holdings, Needs, Ranking, Read};
use foretype_proto::v1::Hit;
use foretype_shard::{SessionKey, ShardServer};
use tokio::sync::watch;
use tonic::Status;

use super::transport::{Call, Transport};

/// What stands for the stream that a broker in another process would have.
const STREAM: u64 = 0;

pub(crate) struct Local {
    pub server: Arc<ShardServer>,
}

fn key(session: u64) -> SessionKey {
    SessionKey { stream: STREAM, session }
}

#[async_trait]
impl Transport for Local {
    fn name(&self) -> &str {
        "this process"
    }

    fn holdings(&self) -> watch::Receiver<Option<Arc<Holdings>>> {
        self.server.holdings()
    }

    fn is_connected(&self) -> bool {
        true
    }

    async fn rank(
        &self,
        call: Call<'_>,
        deadline: Instant,
        traceparent: String,
    ) -> Result<Ranking, Status> {
        Ok(self
            .server
            .rank(
                key(call.session),
                call.query,
                call.shard,
                call.first_snapshot,
                deadline,
                &traceparent,
            )
            .await?)
    }

    async fn fetch(
        &self,
        call: Call<'_>,
        snapshot: u64,
        records: Vec<u32>,
    ) -> Result<Vec<Hit>, Status> {
        Ok(self
            .server
            .fetch(key(call.session), call.query, call.shard, snapshot, records, call.most_bytes)
            .await?)
    }

    async fn read(&self, read: Read) -> Result<Found, Status> {
        Ok(self.server.read(read).await?)
    }

    async fn ping(&self) -> Result<(), Status> {
        Ok(())
    }

    fn set_needs(&self, needs: &Needs) {
        self.server.set_needs(STREAM, needs.clone());
    }

    fn close(&self, session: u64) {
        self.server.close(key(session));
    }
}
