//! The form of the store's small JSON files: a format version and a checksum around the contents.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use xxhash_rust::xxh3::xxh3_64;

use crate::error::StoreError;

/// Format 2 has settings that the first release does not know. Every earlier format is read too.
const FORMAT_VERSION: u32 = 2;

#[derive(Serialize, Deserialize)]
struct Envelope<'a> {
    format: u32,
    checksum: String,
    #[serde(borrow, rename = "manifest")]
    contents: &'a RawValue,
}

/// A checksum or a random number, as it stands in a name or in JSON.
pub(crate) fn hex(number: u64) -> String {
    format!("{number:016x}")
}

pub(crate) fn encode(contents: &impl Serialize) -> Result<Vec<u8>, StoreError> {
    let encode = || {
        let contents = &RawValue::from_string(serde_json::to_string_pretty(contents)?)?;
        let checksum = hex(xxh3_64(contents.get().as_bytes()));
        serde_json::to_vec(&Envelope { format: FORMAT_VERSION, checksum, contents })
    };
    encode().map_err(|error| StoreError::corrupt("a new file", error))
}

/// Reads the contents of the file called `name`.
pub(crate) fn decode<T: DeserializeOwned>(json: &[u8], name: &str) -> Result<T, StoreError> {
    #[derive(Deserialize)]
    struct Versioned {
        format: u32,
    }

    let corrupt = |error| StoreError::corrupt(name, error);
    let Versioned { format } = serde_json::from_slice(json).map_err(corrupt)?;
    StoreError::check_format(name, format, FORMAT_VERSION)?;
    let Envelope { checksum, contents, .. } = serde_json::from_slice(json).map_err(corrupt)?;
    if checksum != hex(xxh3_64(contents.get().as_bytes())) {
        return Err(StoreError::corrupt(name, "its checksum is wrong"));
    }
    serde_json::from_str(contents.get()).map_err(corrupt)
}
