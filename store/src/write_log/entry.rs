//! One write, as the log holds it: a byte with the format's version, and then postcard.

use bytes::Bytes;
use foretype_engine::Patch;
use serde::{Deserialize, Serialize};

use crate::StoreError;

/// The newest format. An entry is written in the oldest format that has its action.
const FORMAT_VERSION: u8 = 2;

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
    /// Changes some fields of records, in order. Format 2 has added this.
    Patch {
        /// One for each patch.
        edits: Vec<Edit>,
        /// One for each request with an id that the patches came in.
        receipts: Vec<Receipt>,
    },
}

/// How the log holds one patch.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Edit {
    /// The patch itself. It has no effect if its record is missing, or if it does not apply to the
    /// record. That can happen only on top of a replacement, a rollback or a salvage.
    Patch(Patch),
    /// What the patch has made of its record. A patch that changes the routing value is held so, because the
    /// shard that the record moves to has nothing to apply the patch to.
    Whole {
        /// The record's id.
        id: String,
        /// The record.
        json: String,
    },
}

impl Edit {
    fn change(&self) -> (&str, Change<'_>) {
        match self {
            Self::Patch(patch) => (&patch.id, Change::Patch(patch)),
            Self::Whole { id, json } => (id, Change::Upsert(json)),
        }
    }
}

/// A hash of a request's id and patches, by which a retry of the request is known.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Receipt(pub(crate) [u8; 16]);

/// What a write does to one record.
#[derive(Clone, Copy)]
pub(crate) enum Change<'a> {
    /// The record becomes this JSON.
    Upsert(&'a str),
    Delete,
    Patch(&'a Patch),
}

impl Change<'_> {
    /// The record after this change, if there is one. Only a patch asks what it was `before`.
    pub fn outcome<E>(
        self,
        before: impl FnOnce() -> Result<Option<String>, E>,
    ) -> Result<Option<String>, E> {
        Ok(match self {
            Self::Upsert(json) => Some(json.into()),
            Self::Delete => None,
            Self::Patch(patch) => before()?.map(|json| patch.applied_to(&json).unwrap_or(json)),
        })
    }
}

impl Action {
    /// What it does to each record, in order, with the record's id.
    pub(crate) fn changes(&self) -> Vec<(&str, Change<'_>)> {
        match self {
            Self::Upsert(records) => {
                records.iter().map(|(id, json)| (id.as_str(), Change::Upsert(json))).collect()
            }
            Self::Delete(ids) => ids.iter().map(|id| (id.as_str(), Change::Delete)).collect(),
            Self::Submit(_) => Vec::new(),
            Self::Patch { edits, .. } => edits.iter().map(Edit::change).collect(),
        }
    }

    /// The ids of the records that it is about.
    pub(crate) fn ids(&self) -> Vec<&str> {
        self.changes().into_iter().map(|(id, _)| id).collect()
    }

    pub(crate) fn receipts(&self) -> &[Receipt] {
        if let Self::Patch { receipts, .. } = self { receipts } else { &[] }
    }

    /// Makes this do what `other` does too, if they are of one kind. Returns whether they are.
    pub(crate) fn absorb(&mut self, other: &Self) -> bool {
        match (self, other) {
            (Self::Upsert(records), Self::Upsert(more)) => records.extend_from_slice(more),
            (Self::Delete(ids), Self::Delete(more)) => ids.extend_from_slice(more),
            (
                Self::Patch { edits, receipts },
                Self::Patch { edits: more_edits, receipts: more_receipts },
            ) => {
                edits.extend_from_slice(more_edits);
                receipts.extend_from_slice(more_receipts);
            }
            _ => return false,
        }
        true
    }
}

impl Entry {
    pub(crate) fn encode(&self) -> Result<Bytes, StoreError> {
        let format = if matches!(self.action, Action::Patch { .. }) { FORMAT_VERSION } else { 1 };
        let bytes = postcard::to_extend(self, vec![format]);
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
            Action::Patch { edits, .. } => edits.len() as u64,
        }
    }
}
