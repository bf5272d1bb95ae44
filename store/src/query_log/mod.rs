//! A collection's query log. It is stored and searched as a collection of its own, whose records
//! are the queries, with a few more files:
//!
//! ```text
//! tally          every count that the next merge starts from
//! N.overviews    the overviews that one build wrote
//! ```
//!
//! Submitted and deleted queries wait in the series' own write log until the next merge.

mod builder;
mod cache;
mod overviews;
mod refresh;
mod submissions;
mod tally;

use std::collections::{BTreeMap, BTreeSet};
use std::time::{SystemTime, UNIX_EPOCH};

pub use builder::{QueryLogBuilder, Row};
pub use cache::{CacheCounts, OverviewCache};
use foretype_engine::limits;
pub use overviews::{OVERVIEW_BYTES, Overviews, Place};
pub(crate) use refresh::CheckedOverviews;
use serde::{Deserialize, Serialize};

use crate::generations::manifest::StoredFile;

/// A date, as the days since 1 January 1970.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Day(pub u32);

impl Day {
    /// Today, in UTC.
    pub fn today() -> Self {
        Self::of(SystemTime::now())
    }

    /// The day of `time`, in UTC.
    pub fn of(time: SystemTime) -> Self {
        Self(time.duration_since(UNIX_EPOCH).map_or(0, |since| (since.as_secs() / 86_400) as u32))
    }
}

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

/// What all the spellings of one query have in common, and the id of its record.
pub fn query_key(text: &str) -> Result<String, QueryError> {
    if text.len() > limits::TEXT_BYTES {
        return Err(QueryError::TooLong);
    }
    let words = foretype_engine::signed_words(text);
    match words.join(" ") {
        key if key.is_empty() => Err(QueryError::NoWords),
        key if key.len() > limits::ID_BYTES || words.len() > limits::WORDS => {
            Err(QueryError::TooLong)
        }
        key => Ok(key),
    }
}

/// A query's record, besides its id and weight.
#[derive(Debug, Deserialize)]
pub struct Logged {
    /// Its commonest spelling.
    pub query: String,
    /// Where its overview is.
    pub overview: Option<Place>,
    /// Whether that was computed from the records, and so may show any of them.
    #[serde(default)]
    pub computed: bool,
}

impl Logged {
    /// Reads the JSON of a log's record.
    pub fn parse(json: &str) -> Option<Self> {
        serde_json::from_str(json).ok()
    }
}

/// How counts become a ranking.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Policy {
    /// A query also counts the uses of all queries that it is a prefix of (Fafalios §6).
    pub deep: bool,
    /// A use counts half as much with each passing of this many days.
    pub half_life: Option<u32>,
    /// Uses and overviews that are more than this many days old are dropped.
    pub max_age: Option<u32>,
    /// A query that is in no file is shown once it has been submitted this often.
    pub min_submitted: u64,
    /// No query with one of these words is shown.
    pub blocked: Vec<String>,
}

impl Default for Policy {
    fn default() -> Self {
        Self { deep: true, half_life: None, max_age: None, min_submitted: 3, blocked: Vec::new() }
    }
}

/// A file that has been counted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Source {
    /// Its length, by which a file that has grown since is known too.
    pub bytes: u64,
    /// The XXH3 hash of those bytes.
    pub checksum: u64,
}

/// What the manifest of a query log says besides that of any generation.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct QueryLogManifest {
    /// What the next merge applies, unless told otherwise.
    policy: Policy,
    tally: StoredFile,
    /// The files of overviews that are still in use, by their numbers.
    overviews: BTreeMap<u64, StoredFile>,
    sources: BTreeSet<Source>,
    /// The keys of the queries that are never shown.
    deleted: BTreeSet<String>,
}

impl QueryLogManifest {
    pub fn files(&self) -> impl Iterator<Item = &StoredFile> {
        self.overviews.values().chain([&self.tally])
    }

    pub fn files_mut(&mut self) -> impl Iterator<Item = &mut StoredFile> {
        self.overviews.values_mut().chain([&mut self.tally])
    }
}
