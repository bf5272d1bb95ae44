//! The calls that a broker makes to a shard server, whether in this process or in another.

use std::sync::Arc;
use std::time::Instant;

use async_trait::async_trait;
use foretype_proto::shard::v1::{Found, Holdings, Needs, Ranking, Read};
use foretype_proto::v1::Hit;
use foretype_shard::ShardQuery;
use tokio::sync::watch;
use tonic::Status;

/// A shard sends this many bytes of records to any caller at once. A larger answer needs one of the
/// key's permits for large reads.
pub(crate) const SMALL_ANSWER: u32 = 128 << 10;
/// As a call's `most_bytes`, this allows as many bytes as any answer may have.
pub(crate) const ANY_ANSWER: u32 = 0;

/// Whom a call is for.
#[derive(Clone, Copy)]
pub(crate) struct Call<'a> {
    pub session: u64,
    pub query: &'a Arc<ShardQuery>,
    pub shard: u32,
    /// The most bytes of records to send: [`SMALL_ANSWER`] or [`ANY_ANSWER`].
    pub most_bytes: u32,
    /// The snapshot that the server ranked in the keystroke's first round, if this is a later one.
    pub first_snapshot: Option<u64>,
    /// The server may rank as few records as this, if it says so. Shards in one process have no need to,
    /// since they tell each other their k-th scores.
    pub share: Option<u32>,
}

/// The way to a shard server. Dropping the future of a call cancels it, down to the search loop.
#[async_trait]
pub(crate) trait Transport: Send + Sync {
    /// What to call the server in a message.
    fn name(&self) -> &str;

    /// What it last said it holds, unless it never has. This also changes when the connection does.
    fn holdings(&self) -> watch::Receiver<Option<Arc<Holdings>>>;

    fn is_connected(&self) -> bool;

    /// The ranking comes with its hits if that is likely to be cheaper than a second call.
    async fn rank(
        &self,
        call: Call<'_>,
        deadline: Instant,
        traceparent: String,
    ) -> Result<Ranking, Status>;

    async fn fetch(
        &self,
        call: Call<'_>,
        snapshot: u64,
        records: Vec<u32>,
    ) -> Result<Vec<Hit>, Status>;

    async fn read(&self, read: Read) -> Result<Found, Status>;

    async fn ping(&self) -> Result<(), Status>;

    fn set_needs(&self, needs: &Needs);

    fn close(&self, session: u64);
}
