//! Why the store could not do something.

use std::io;
use std::path::{Path, PathBuf};

use foretype_engine::{BuildError, RecordError, RequestError, SegmentError, SettingsError, limits};

use crate::limits::{MAX_SHARDS, OVERVIEW_BYTES};
use crate::name::{collection_of, listed};

/// Why a text cannot be in a log.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum QueryError {
    /// It has nothing to complete.
    #[error("the query has no letter or digit")]
    NoWords,
    /// It is too long.
    #[error(
        "the query is too long; the limits are {} words, and {} bytes once folded",
        limits::WORDS,
        limits::ID_BYTES
    )]
    TooLong,
    /// It would never grow old.
    #[error("the date is in the future")]
    Future,
    /// Its overview is too long.
    #[error("the overview has {0} bytes; the limit is {OVERVIEW_BYTES}")]
    LargeOverview(usize),
}

/// Why a conditional write may not change a record.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Refusal {
    /// There is no record to patch, or it lies outside the write's scope.
    #[error("there is no such record")]
    Missing,
    /// The record would lie outside the write's scope.
    #[error("the record would not pass the key's filter with all its values")]
    LeavesScope,
    /// The write would replace a record that lies outside its scope.
    #[error("the id belongs to a record that is not this key's")]
    TakenOutsideScope,
    /// The patch does not apply to the record, or its result does not fit the settings.
    #[error("{0}")]
    Patch(String),
}

/// Why the store could not do something.
#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    /// A local file or folder could not be used.
    #[error("cannot use {}: {cause}", path.display())]
    Io {
        /// The file or folder.
        path: PathBuf,
        /// What the system said.
        cause: io::Error,
    },
    /// The bucket or the write log is out of reach, or refused.
    #[error("{what} is unavailable: {cause}")]
    Unavailable {
        /// Which.
        what: String,
        /// What it said.
        cause: String,
    },
    /// The store's folder does not exist.
    #[error("there is no folder {}; `foretype index` makes one", .0.display())]
    Missing(PathBuf),
    /// The store cannot be used as it was opened.
    #[error("{0}")]
    Config(String),
    /// Another process appends to the embedded write log.
    #[error("another process is writing to {}; send it the writes with --server, or serve with --read-only", .0.display())]
    SecondWriter(PathBuf),
    /// A name cannot be a collection's.
    #[error(
        "{0:?} cannot name a collection: use 1 to 64 letters, digits, `-`, `_` and `.`, not starting with `.`"
    )]
    Name(String),
    /// A number cannot be a count of shards.
    #[error("a collection has from 1 to {MAX_SHARDS} shards, not {0}")]
    Shards(u32),
    /// There is no such collection.
    #[error("there is no collection {name:?}; the collections are: {}", listed(known))]
    Unknown {
        /// The name that was given.
        name: String,
        /// The names that exist.
        known: Vec<String>,
    },
    /// A manifest marks the end of its collection, and so has no contents.
    #[error("the collection has been dropped")]
    Dropped,
    /// There is such a collection already.
    #[error("there is a collection {0:?} already")]
    Exists(String),
    /// Another change to the collection got there first.
    #[error("{0:?} was changed by someone else in the meantime; try again")]
    Overtaken(String),
    /// The generation is not one that can be rolled back to.
    #[error("cannot roll back to that generation; those that are kept are: {0:?}")]
    NotKept(Vec<u64>),
    /// The collection has had no change that a rollback could undo, or that was too long ago.
    #[error(
        "there is no change to undo, or its rollback window has passed; the earlier generations that are kept are: {0:?}"
    )]
    NothingToUndo(Vec<u64>),
    /// A record does not fit the settings.
    #[error("{which}: {cause}")]
    Record {
        /// Its position in its batch, or its id.
        which: String,
        /// What is wrong with it.
        cause: RecordError,
    },
    /// A conditional write may not change one of its records, and so has changed none.
    #[error("id {:?}: {refusal}; nothing has changed", limits::shortened(id))]
    Refused {
        /// The record's id.
        id: String,
        /// Why not.
        refusal: Refusal,
    },
    /// A write's filter or size does not suit the collection.
    #[error(transparent)]
    Request(#[from] RequestError),
    /// Settings cannot be used.
    #[error("{0}")]
    Settings(String),
    /// A text cannot be a logged query.
    #[error(transparent)]
    Query(#[from] QueryError),
    /// A write does not fit in one entry of the log.
    #[error(
        "the write has {bytes} bytes, and the write log takes {limit}; send smaller batches, or raise max_payload in NATS, up to 32MB"
    )]
    TooLarge {
        /// Its size.
        bytes: usize,
        /// The most that fits.
        limit: usize,
    },
    /// The write log does not go on from this version.
    #[error("the write log no longer has the writes after version {0}")]
    Gap(u64),
    /// A write log lacks writes that it had, or cannot be read.
    #[error(
        "the write log of {series:?} is damaged: {problem}; `foretype salvage --collection {}` keeps what is intact",
        collection_of(series)
    )]
    DamagedLog {
        /// The series whose log it is.
        series: String,
        /// What is wrong.
        problem: String,
    },
    /// Something stored is not what was written.
    #[error("cannot use {what}: it is corrupt: {problem}")]
    Corrupt {
        /// The file.
        what: String,
        /// What is wrong.
        problem: String,
    },
    /// Something stored was written by another version of Foretype.
    #[error(
        "cannot use {what}: it has format version {found}, and this build reads up to version {known}"
    )]
    Format {
        /// The file.
        what: String,
        /// Its version.
        found: u32,
        /// The one that this build reads.
        known: u32,
    },
    /// A segment or a model could not be built.
    #[error("cannot build {what}: {cause}")]
    Build {
        /// The file.
        what: String,
        /// What went wrong.
        cause: BuildError,
    },
    /// A segment or a model could not be read.
    #[error(transparent)]
    Segment(#[from] SegmentError),
    /// A bug ended some work, or the system refused it a thread.
    #[error("some work failed unexpectedly; the server's log has the cause")]
    Panicked,
}

impl From<SettingsError> for StoreError {
    fn from(error: SettingsError) -> Self {
        Self::Settings(error.to_string())
    }
}

impl From<tokio::task::JoinError> for StoreError {
    fn from(_: tokio::task::JoinError) -> Self {
        Self::Panicked
    }
}

impl StoreError {
    /// Whether waiting may mend it.
    pub fn is_transient(&self) -> bool {
        matches!(self, Self::Unavailable { .. })
    }

    /// Whether something stored is not as it was written.
    pub fn is_damage(&self) -> bool {
        matches!(self, Self::Corrupt { .. } | Self::DamagedLog { .. } | Self::Segment(_))
    }

    /// The error for a segment in memory that could not be built.
    pub fn of_recent_writes(cause: BuildError) -> Self {
        Self::Build { what: "a segment of recent writes".into(), cause }
    }

    pub(crate) fn is_disk_full(&self) -> bool {
        matches!(self, Self::Io { cause, .. } if crate::disk::is_full(cause))
    }

    pub(crate) fn log_unavailable(cause: impl ToString) -> Self {
        Self::Unavailable { what: "the write log".into(), cause: cause.to_string() }
    }

    /// The same error for another caller. One that cannot be copied keeps only its message.
    pub(crate) fn duplicate(&self) -> Self {
        match self {
            Self::Unavailable { what, cause } => {
                Self::Unavailable { what: what.clone(), cause: cause.clone() }
            }
            Self::DamagedLog { series, problem } => {
                Self::DamagedLog { series: series.clone(), problem: problem.clone() }
            }
            Self::Io { path, cause } => at(path)(io::Error::new(cause.kind(), cause.to_string())),
            Self::Config(problem) => Self::Config(problem.clone()),
            Self::Gap(version) => Self::Gap(*version),
            Self::Corrupt { what, problem } => Self::corrupt(what, problem),
            Self::TooLarge { bytes, limit } => Self::TooLarge { bytes: *bytes, limit: *limit },
            other => Self::log_unavailable(other),
        }
    }

    pub(crate) fn corrupt(what: impl ToString, problem: impl ToString) -> Self {
        Self::Corrupt { what: what.to_string(), problem: problem.to_string() }
    }

    pub(crate) fn check_format(what: impl ToString, found: u32, known: u32) -> Result<(), Self> {
        if (1..=known).contains(&found) {
            Ok(())
        } else {
            Err(Self::Format { what: what.to_string(), found, known })
        }
    }
}

/// Names the `path` of a failed operation.
pub(crate) fn at(path: &Path) -> impl FnOnce(io::Error) -> StoreError {
    |cause| StoreError::Io { path: path.into(), cause }
}
