//! One write, as the log holds it: a byte with the format's version, and then postcard.

use bytes::Bytes;
use foretype_engine::{Record, Settings, Update};
use serde::{Deserialize, Serialize};

use crate::StoreError;

const FORMAT_VERSION: u8 = 1;

/// One write. All of it shows on a shard at the same moment.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Entry {
    /// When it was made, in Unix milliseconds.
    pub time: u64,
    /// What it does.
    pub action: Action,
}

/// What a write does. The order of the variants is part of the stored format.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Action {
    /// Adds or replaces records. Each comes with its id, so that later settings cannot change it.
    Upsert(Vec<(String, String)>),
    /// Deletes records by id, or logged queries by key.
    Delete(Vec<String>),
    /// Counts one use of a query.
    Submit(String),
}

impl Action {
    /// The ids of the records that it is about.
    pub(crate) fn ids(&self) -> Vec<&str> {
        match self {
            Self::Upsert(records) => records.iter().map(|(id, _)| id.as_str()).collect(),
            Self::Delete(ids) => ids.iter().map(String::as_str).collect(),
            Self::Submit(_) => Vec::new(),
        }
    }

    /// Makes this do what `other` does too, if they are of one kind. Returns whether they are.
    pub(crate) fn absorb(&mut self, other: &Self) -> bool {
        match (self, other) {
            (Self::Upsert(records), Self::Upsert(more)) => records.extend_from_slice(more),
            (Self::Delete(ids), Self::Delete(more)) => ids.extend_from_slice(more),
            _ => return false,
        }
        true
    }
}

impl Entry {
    pub(crate) fn encode(&self) -> Result<Bytes, StoreError> {
        let bytes = postcard::to_extend(self, vec![FORMAT_VERSION]);
        bytes.map(Bytes::from).map_err(|error| StoreError::corrupt("a new write", error))
    }

    pub(crate) fn decode(bytes: &[u8], version: u64) -> Result<Self, StoreError> {
        let name = format_args!("the write with version {version}");
        let (&format, rest) = bytes.split_first().unwrap_or((&FORMAT_VERSION, &[]));
        StoreError::check_format(name, format.into(), FORMAT_VERSION.into())?;
        postcard::from_bytes(rest).map_err(|error| StoreError::corrupt(name, error))
    }

    /// How many records or queries it is about.
    pub fn changes(&self) -> u64 {
        match &self.action {
            Action::Upsert(records) => records.len() as u64,
            Action::Delete(ids) => ids.len() as u64,
            Action::Submit(_) => 1,
        }
    }

    /// What it does to the records whose ids are `wanted`.
    pub fn updates(&self, settings: &Settings, wanted: impl Fn(&str) -> bool) -> Vec<Update> {
        match &self.action {
            Action::Upsert(records) => (records.iter().filter(|(id, _)| wanted(id)))
                .map(|(id, json)| {
                    let (record, _) = Record::accepted(id, json, settings);
                    Update::Upsert(record)
                })
                .collect(),
            Action::Delete(ids) => ids
                .iter()
                .filter(|id| wanted(id))
                .map(|id| Update::Delete(id.as_str().into()))
                .collect(),
            Action::Submit(_) => Vec::new(),
        }
    }
}
