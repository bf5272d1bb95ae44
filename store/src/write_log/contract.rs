//! What every write-ahead log promises, wherever it keeps its entries.

use std::fmt;

use async_trait::async_trait;
use bytes::Bytes;
use futures_util::stream::BoxStream;
use serde::{Deserialize, Serialize};

use crate::StoreError;

/// What is wrong with a sealed log that a generation still names.
pub(crate) const SEALED: &str = "it is sealed, and not salvaged yet";

/// Names the log of one series. A collection that is dropped and created again gets another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub struct LogId(pub(crate) u64);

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

/// What a log holds. If it holds no entry, `first` is one more than `last`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Extent {
    /// The oldest version.
    pub first: u64,
    /// The newest version.
    pub last: u64,
    /// Tells this log from one that is made again under its name, where that could happen.
    pub identity: Option<u64>,
    /// It takes no more entries.
    pub is_sealed: bool,
}

/// What came of an attempt to append.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Appended {
    /// The entry is durable, and has this version.
    Stored(u64),
    /// The log does not end where the caller expected, and so has refused the entry.
    Conflict,
    /// The log does not exist, or is sealed.
    Closed,
}

/// Entries with their versions, in order. An error is the last item.
pub type Entries = BoxStream<'static, Result<(u64, Bytes), StoreError>>;

/// Some logs of opaque entries. `store/tests/conformance` holds every implementation to this.
#[async_trait]
pub trait WriteLog: Send + Sync {
    /// Whether the log is on other machines. If so, a call that has failed may still take effect at
    /// any later time, and several processes may append.
    fn is_remote(&self) -> bool;

    /// Makes a log whose first entry comes `after` this version, unless it exists.
    async fn create(&self, id: LogId, after: u64) -> Result<(), StoreError>;

    /// Adds an entry, wherever the log ends. After an error, the entry may be in the log or not.
    async fn append(&self, id: LogId, entry: Bytes) -> Result<Appended, StoreError>;

    /// Adds an entry only if `last` is the log's newest version. It makes one attempt. After an
    /// error the entry may be in the log or may yet get there, but only with the version `last + 1`.
    async fn append_after(
        &self,
        id: LogId,
        last: u64,
        entry: Bytes,
    ) -> Result<Appended, StoreError>;

    /// Adds `entries` after the version `last` to a log that no other process knows of yet. This
    /// needs no right to append to the logs that are in use.
    async fn fill(&self, id: LogId, last: u64, entries: Vec<Bytes>) -> Result<(), StoreError> {
        for (last, entry) in (last..).zip(entries) {
            if self.append_after(id, last, entry).await? != Appended::Stored(last + 1) {
                return Err(StoreError::log_unavailable("a new log has refused a write"));
            }
        }
        Ok(())
    }

    /// Waits while other processes have been trying to append for longer than this one. If this one
    /// `has_lost` a conflict, they are asked to wait for it in turn, until it calls
    /// [`end_turn`](Self::end_turn). Returns the newest version that they have told of meanwhile.
    async fn await_turn(&self, _id: LogId, _has_lost: bool) -> Option<u64> {
        None
    }

    /// Lets the next process append, and tells it the `last` version.
    async fn end_turn(&self, _id: LogId, _last: u64) {}

    /// What the log holds, if it exists.
    async fn extent(&self, id: LogId) -> Result<Option<Extent>, StoreError>;

    /// Every durable entry `after` a version, now and later, even if the log is yet to be made. If
    /// one of them has been trimmed, the error is [`StoreError::Gap`]. If one is damaged, or if the
    /// log loses entries that it had or is sealed, the error is [`StoreError::Corrupt`].
    fn follow(&self, id: LogId, after: u64) -> Entries;

    /// The entries `after` a version that can still be read from a sealed log, passing over any
    /// that are damaged or missing.
    fn intact(&self, id: LogId, after: u64) -> Entries;

    /// The newest version that the log is known to have had, however damaged it is.
    async fn known_end(&self, id: LogId) -> Result<u64, StoreError> {
        Ok(self.extent(id).await?.map_or(0, |extent| extent.last))
    }

    /// Makes a log refuse all further entries, if it exists.
    async fn seal(&self, id: LogId) -> Result<(), StoreError>;

    /// Allows the entries up to and including a version to be removed.
    async fn trim(&self, id: LogId, through: u64) -> Result<(), StoreError>;

    /// Removes a log, if it exists.
    async fn remove(&self, id: LogId) -> Result<(), StoreError>;
}
