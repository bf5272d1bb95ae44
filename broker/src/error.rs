//! Why a search fails as a whole, and the status that says so.

use foretype_engine::RequestError;
use tonic::{Code, Status};

/// Why a broker gave no results.
#[derive(Clone, Debug, thiserror::Error)]
pub enum BrokerError {
    /// The request is wrong on its face.
    #[error(transparent)]
    Request(#[from] RequestError),
    /// A text cannot be a logged query.
    #[error(transparent)]
    Query(#[from] foretype_store::log::QueryError),
    /// The log does not show the query.
    #[error("the collection's log has no such query")]
    UnknownQuery,
    /// A shard found that the request does not fit the collection.
    #[error("{0}")]
    Refused(String),
    /// No shard server holds the collection.
    #[error("there is no collection {name:?}; the collections are: {known:?}")]
    UnknownCollection {
        /// The name in the request.
        name: String,
        /// The names that exist.
        known: Vec<String>,
    },
    /// The request names no collection, and there is not exactly one.
    #[error("name a collection; the collections are: {0:?}")]
    UnnamedCollection(Vec<String>),
    /// Every shard is out of reach or failed.
    #[error("no shard answered: {0}")]
    Unavailable(String),
    /// Every shard has too much to do.
    #[error("{0}")]
    Overloaded(String),
    /// A shard server's address cannot be understood.
    #[error("{0:?} is not an address of the form HOST:PORT")]
    Address(String),
}

impl From<BrokerError> for Status {
    fn from(error: BrokerError) -> Self {
        let code = match error {
            BrokerError::Request(_)
            | BrokerError::Query(_)
            | BrokerError::Refused(_)
            | BrokerError::UnnamedCollection(_)
            | BrokerError::Address(_) => Code::InvalidArgument,
            BrokerError::UnknownCollection { .. } | BrokerError::UnknownQuery => Code::NotFound,
            BrokerError::Unavailable(_) => Code::Unavailable,
            BrokerError::Overloaded(_) => Code::ResourceExhausted,
        };
        Self::new(code, error.to_string())
    }
}
