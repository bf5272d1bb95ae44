//! The ordered log of the writes that come after a generation. A write's place in it is its version.

mod embedded;
mod entry;
mod nats;

use std::fmt;

use async_trait::async_trait;
use bytes::Bytes;
pub use embedded::EmbeddedLog;
pub use entry::{Action, Entry};
use futures_util::stream::BoxStream;
pub use nats::NatsLog;
use serde::{Deserialize, Serialize};

use crate::StoreError;

/// Names the log of one series. A collection that is dropped and created again gets another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub struct LogId(u64);

impl LogId {
    /// A name that no other log has.
    pub fn random() -> Self {
        Self(rand::random())
    }
}

impl fmt::Display for LogId {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{:016x}", self.0)
    }
}

impl From<LogId> for String {
    fn from(id: LogId) -> Self {
        id.to_string()
    }
}

impl TryFrom<String> for LogId {
    type Error = std::num::ParseIntError;

    fn try_from(digits: String) -> Result<Self, Self::Error> {
        u64::from_str_radix(&digits, 16).map(Self)
    }
}

/// The versions that a log holds. If it holds none, `first` is one more than `last`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Extent {
    /// The oldest.
    pub first: u64,
    /// The newest.
    pub last: u64,
}

/// Entries with their versions, which rise by one. An error is the last item.
pub type Entries = BoxStream<'static, Result<(u64, Bytes), StoreError>>;

/// Some logs of opaque entries. `store/tests/conformance` holds every implementation to this.
#[async_trait]
pub trait WriteLog: Send + Sync {
    /// Makes a log whose first entry comes `after` this version, unless it exists.
    async fn create(&self, id: LogId, after: u64) -> Result<(), StoreError>;

    /// Adds an entry, and returns its version once it is durable; or nothing if there is no such
    /// log. After an error, the entry may be in the log or not.
    async fn append(&self, id: LogId, entry: Bytes) -> Result<Option<u64>, StoreError>;

    /// What the log holds, if it exists.
    async fn extent(&self, id: LogId) -> Result<Option<Extent>, StoreError>;

    /// Every durable entry `after` a version, now and later, even if the log is yet to be made. If
    /// one of them has been trimmed, the error is [`StoreError::Gap`].
    fn follow(&self, id: LogId, after: u64) -> Entries;

    /// Allows the entries up to and including a version to be removed.
    async fn trim(&self, id: LogId, through: u64) -> Result<(), StoreError>;

    /// Removes a log, if it exists.
    async fn remove(&self, id: LogId) -> Result<(), StoreError>;
}
