//! Why a call to a shard fails, and the status that says so.

use foretype_engine::{HitError, RequestError, SegmentError, limits};
use foretype_store::StoreError;
use tonic::{Code, Status};

use crate::metrics::METRICS;

/// Why a shard gave no answer.
#[derive(Debug, thiserror::Error)]
pub enum ShardError {
    /// The caller's request is at fault, and would be on any shard.
    #[error(transparent)]
    Request(#[from] RequestError),
    /// The server has moved on from that generation.
    #[error("this server does not hold {series:?} at generation {generation}")]
    NotHeld {
        /// The series that was asked for.
        series: String,
        /// Its generation.
        generation: u64,
    },
    /// The server is for another shard.
    #[error("this server does not hold shard {0}")]
    OtherShard(u32),
    /// A write has not arrived yet.
    #[error("the shard is at version {version}, and has not reached {wanted}")]
    Behind {
        /// The latest write that has.
        version: u64,
        /// The one that was asked for.
        wanted: u64,
    },
    /// The shard has moved too far on from a version.
    #[error("the shard no longer knows how it was at version {0}")]
    Forgotten(u64),
    /// The records that were ranked have other numbers by now.
    #[error("the shard has changed since it ranked")]
    Changed,
    /// The query leaves out options that its session does not have.
    #[error("the session does not have those options")]
    UnknownOptions,
    /// The records have more bytes than the call allows.
    #[error("the answer is large, and must wait for its turn")]
    LargeAnswer,
    /// An overview cannot be read.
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
            ShardError::Request(_) => Code::InvalidArgument,
            ShardError::NotHeld { .. }
            | ShardError::OtherShard(_)
            | ShardError::Behind { .. }
            | ShardError::Changed => Code::Aborted,
            ShardError::Forgotten(_) => Code::FailedPrecondition,
            ShardError::UnknownOptions => Code::NotFound,
            ShardError::LargeAnswer => Code::OutOfRange,
            ShardError::Store(_) => Code::Unavailable,
            ShardError::Overloaded => Code::ResourceExhausted,
            ShardError::Segment(_) => Code::DataLoss,
            ShardError::Panicked => Code::Internal,
        };
        Self::new(code, error.to_string())
    }
}

/// How many bytes of records a call allows in its answer.
#[derive(Clone, Copy)]
pub(crate) struct AnswerLimit {
    pub bytes: usize,
}

impl AnswerLimit {
    /// The limit of a call with this `most_bytes`, which is 0 for as many as any answer may have.
    pub fn of(most_bytes: u32) -> Self {
        match most_bytes as usize {
            0 => Self { bytes: limits::ANSWER_BYTES },
            most => Self { bytes: most.min(limits::ANSWER_BYTES) },
        }
    }

    pub fn check(self, bytes: usize) -> Result<(), ShardError> {
        RequestError::limit("bytes of records in the answer", bytes, limits::ANSWER_BYTES)?;
        if bytes > self.bytes { Err(ShardError::LargeAnswer) } else { Ok(()) }
    }
}

impl ShardError {
    pub(crate) fn overloaded() -> Self {
        METRICS.failures.with_label_values(&["overload"]).inc();
        Self::Overloaded
    }

    /// Runs `work`, and makes a panic in it an error.
    pub(crate) fn catching<T>(work: impl FnOnce() -> Result<T, Self>) -> Result<T, Self> {
        std::panic::catch_unwind(std::panic::AssertUnwindSafe(work)).unwrap_or_else(|_| {
            METRICS.failures.with_label_values(&["panic"]).inc();
            Err(Self::Panicked)
        })
    }
}
