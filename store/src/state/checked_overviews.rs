//! Which overviews of logged queries are known to be up to date.

use std::collections::HashMap;

use parking_lot::Mutex;

/// For each collection, the generations of its records and of its query log that this process last
/// found to agree.
#[derive(Default)]
pub(crate) struct CheckedOverviews {
    pub by_collection: Mutex<HashMap<String, Generations>>,
}

#[derive(PartialEq)]
pub(crate) struct Generations {
    pub records: u64,
    pub query_log: u64,
}
