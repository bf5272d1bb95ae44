//! Why a call to a shard fails, and the status that says so.

use foretype_engine::{HitError, RequestError, SegmentError};
use foretype_store::StoreError;
use foretype_store::log::QueryError;
use tonic::{Code, Status};

/// Why a shard gave no answer.
#[derive(Debug, thiserror::Error)]
pub enum ShardError {
    /// The caller's request is at fault, and would be on any shard.
    #[error(transparent)]
    Request(#[from] RequestError),
    /// The server has no such shard, or has moved on from that generation.
    #[error("this server does not hold shard {shard} of {collection:?} at generation {generation}")]
    NotHeld {
        /// The collection that was asked for.
        collection: String,
        /// Its generation.
        generation: u64,
        /// The shard.
        shard: u32,
    },
    /// A text cannot be a logged query.
    #[error(transparent)]
    Query(#[from] QueryError),
    /// The log does not show the query.
    #[error("the log has no such query")]
    UnknownQuery,
    /// A file of a log cannot be read or written.
    #[error(transparent)]
    Store(#[from] StoreError),
    /// Too many searches are waiting.
    #[error("the shard server is overloaded")]
    Overloaded,
    /// The shard's data is damaged.
    #[error(transparent)]
    Segment(#[from] SegmentError),
    /// A bug ended this one search.
    #[error("the search failed unexpectedly; the shard server's log has the cause")]
    Panicked,
}

impl From<HitError> for ShardError {
    fn from(error: HitError) -> Self {
        match error {
            HitError::Request(error) => error.into(),
            HitError::Segment(error) => error.into(),
        }
    }
}

impl From<ShardError> for Status {
    fn from(error: ShardError) -> Self {
        let code = match error {
            ShardError::Request(_) | ShardError::Query(_) => Code::InvalidArgument,
            ShardError::UnknownQuery => Code::NotFound,
            ShardError::NotHeld { .. } | ShardError::Store(_) => Code::Unavailable,
            ShardError::Overloaded => Code::ResourceExhausted,
            ShardError::Segment(_) => Code::DataLoss,
            ShardError::Panicked => Code::Internal,
        };
        Self::new(code, error.to_string())
    }
}

impl ShardError {
    /// Runs `work`, and makes a panic in it an error.
    pub(crate) fn catching<T>(work: impl FnOnce() -> Result<T, Self>) -> Result<T, Self> {
        std::panic::catch_unwind(std::panic::AssertUnwindSafe(work)).unwrap_or(Err(Self::Panicked))
    }
}
