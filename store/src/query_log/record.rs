//! A logged query as a record: its id, and the fields that a server reads back.

use foretype_engine::limits;
use serde::Deserialize;

use super::overviews::OverviewLocation;
use crate::error::QueryError;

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
    pub overview: Option<OverviewLocation>,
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
