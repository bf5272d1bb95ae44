//! Why a call fails as a whole, and the status that says so.

use foretype_engine::RequestError;
use foretype_store::{Refusal, StoreError, listed};
use tonic::{Code, Status};

/// Why a broker gave no results.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum BrokerError {
    /// The request is wrong on its face.
    #[error(transparent)]
    Request(#[from] RequestError),
    /// A text cannot be a logged query.
    #[error(transparent)]
    Query(#[from] foretype_store::query_log::QueryError),
    /// The query log does not show the query.
    #[error("the collection's log has no such query")]
    UnknownQuery,
    /// The request does not fit the collection.
    #[error("{0}")]
    Refused(String),
    /// No shard server holds the collection.
    #[error("there is no collection {name:?}; the collections are: {}", listed(known))]
    UnknownCollection {
        /// The name in the request.
        name: String,
        /// The names that exist, and that the caller may use.
        known: Vec<String>,
    },
    /// The request names no collection, and there is not exactly one.
    #[error("name a collection; the collections are: {}", listed(.0))]
    UnnamedCollection(Vec<String>),
    /// The caller's key does not allow this.
    #[error("this key may not {0}")]
    Denied(String),
    /// The caller has no key that is valid.
    #[error("send a valid key as `authorization: Bearer KEY`")]
    Unauthenticated,
    /// The caller has a token that cannot be accepted.
    #[error("the token is refused: {0}")]
    Token(String),
    /// A shard has moved on, or has not got as far as the caller wants. Asking again may succeed.
    #[error("{0}")]
    Unsettled(String),
    /// Shards that the answer needs are out of reach or failed.
    #[error("{0}")]
    Unavailable(String),
    /// Shards that the answer needs cannot be loaded.
    #[error("{0}")]
    Damaged(String),
    /// The answer would have been partial.
    #[error("the time budget ran out")]
    Late,
    /// A limit on load has been reached.
    #[error("{0}")]
    Overloaded(String),
    /// The answer is large, and the call has not got one of its key's permits for large reads.
    #[error("too many large answers are being made for this key")]
    LargeAnswer,
    /// A bug ended this one call.
    #[error("the call failed unexpectedly; the broker's log has the cause")]
    Panicked,
    /// The broker cannot change the data.
    #[error("this broker takes no writes; start it with --data, and --log if the data uses NATS")]
    ReadOnly,
    /// The store refused or failed.
    #[error("{1}")]
    Store(Code, String),
    /// A shard server's address cannot be used.
    #[error("cannot use {0:?} as a shard server's address: {1}")]
    Address(String, String),
}

impl BrokerError {
    /// What one shard's failure means for a call that needs that shard.
    pub(crate) fn of_shard(status: &Status) -> Self {
        let message = status.message().into();
        match status.code() {
            Code::InvalidArgument => Self::Refused(message),
            Code::Aborted => Self::Unsettled(message),
            Code::ResourceExhausted => Self::Overloaded(message),
            Code::OutOfRange => Self::LargeAnswer,
            Code::DataLoss => Self::Damaged(message),
            _ => Self::Unavailable(message),
        }
    }
}

impl From<StoreError> for BrokerError {
    fn from(error: StoreError) -> Self {
        use StoreError::*;
        let code = match error {
            // The store's own message names every collection, whatever the caller's key allows.
            Unknown { name, .. } => {
                return Self::Store(Code::NotFound, format!("there is no collection {name:?}"));
            }
            Refused { refusal: Refusal::Missing, .. } => Code::NotFound,
            Refused { refusal: Refusal::LeavesScope | Refusal::TakenOutsideScope, .. } => {
                Code::PermissionDenied
            }
            Name(_)
            | Refused { refusal: Refusal::Patch(_), .. }
            | Request(_)
            | Shards(_)
            | Record { .. }
            | Settings(_)
            | Query(_)
            | TooLarge { .. }
            | Build { .. } => Code::InvalidArgument,
            Dropped => Code::NotFound,
            Exists(_) => Code::AlreadyExists,
            Overtaken(_) => Code::Aborted,
            Config(_) | SecondWriter(_) | NotKept(_) | NothingToUndo(_) | Format { .. } => {
                Code::FailedPrecondition
            }
            Gap(_) | DamagedLog { .. } | Corrupt { .. } | Segment(_) => Code::DataLoss,
            Panicked => Code::Internal,
            Io { .. } | Unavailable { .. } | Missing(_) => Code::Unavailable,
        };
        Self::Store(code, error.to_string())
    }
}

impl From<BrokerError> for Status {
    fn from(error: BrokerError) -> Self {
        use BrokerError::*;
        let code = match error {
            Request(_) | Query(_) | Refused(_) | UnnamedCollection(_) | Address(..) => {
                Code::InvalidArgument
            }
            UnknownCollection { .. } | UnknownQuery => Code::NotFound,
            Denied(_) => Code::PermissionDenied,
            Unauthenticated | Token(_) => Code::Unauthenticated,
            Unsettled(_) | Unavailable(_) => Code::Unavailable,
            Damaged(_) => Code::DataLoss,
            Late => Code::DeadlineExceeded,
            Overloaded(_) | LargeAnswer => Code::ResourceExhausted,
            Panicked => Code::Internal,
            ReadOnly => Code::FailedPrecondition,
            Store(code, _) => code,
        };
        Self::new(code, error.to_string())
    }
}
