//! The part of a manifest that only a query log's generation has.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::stored_file::StoredFile;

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
    pub policy: Policy,
    /// The file of the counts by query, spelling and day.
    #[serde(rename = "tally")]
    pub counts: StoredFile,
    /// The files of overviews that are still in use, by their numbers.
    pub overviews: BTreeMap<u64, StoredFile>,
    pub sources: BTreeSet<Source>,
    /// The keys of the queries that are never shown.
    pub deleted: BTreeSet<String>,
}

impl QueryLogManifest {
    pub fn files(&self) -> impl Iterator<Item = &StoredFile> {
        self.overviews.values().chain([&self.counts])
    }

    pub fn files_mut(&mut self) -> impl Iterator<Item = &mut StoredFile> {
        self.overviews.values_mut().chain([&mut self.counts])
    }
}
