//! How a manifest names one of its files.

use serde::{Deserialize, Serialize};

/// A file, which several generations may share.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct StoredFile {
    pub path: String,
    pub bytes: u64,
    /// The XXH3 hash of all of it, in hexadecimal.
    pub checksum: String,
}
