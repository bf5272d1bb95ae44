//! How a broker talks to a shard server, whether that is in this process or across a network.

mod link;
mod local;
mod remote;

use std::sync::Arc;
use std::time::Instant;

use async_trait::async_trait;
use foretype_proto::shard::v1::{Holdings, LogCall, Ranking};
use foretype_proto::v1::Hit;
use foretype_shard::Query;
pub(crate) use local::Local;
pub(crate) use remote::Remote;
use tonic::Status;

/// Whom a call is for.
#[derive(Clone, Copy)]
pub(crate) struct Call<'a> {
    pub session: u64,
    pub query: &'a Arc<Query>,
    pub shard: u32,
}

/// A shard server. Dropping the future of a call cancels the call, down to the search loop.
#[async_trait]
pub(crate) trait Replica: Send + Sync {
    /// What to call it in a message.
    fn name(&self) -> &str;

    /// What it last said it holds, unless it has never been reached.
    fn holdings(&self) -> Option<Arc<Holdings>>;

    fn is_connected(&self) -> bool;

    /// The ranking comes with its hits if the replica judges that cheaper than a second call.
    async fn rank(&self, call: Call<'_>, deadline: Instant) -> Result<Ranking, Status>;

    async fn fetch(&self, call: Call<'_>, records: Vec<u32>) -> Result<Vec<Hit>, Status>;

    async fn log(&self, call: LogCall) -> Result<Vec<u8>, Status>;

    fn close(&self, session: u64);
}
