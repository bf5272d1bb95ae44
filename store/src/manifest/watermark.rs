//! The file that vouches for a write-ahead log. `writes/watermark.rs` keeps it and checks it.

use serde::{Deserialize, Serialize};

use crate::write_log::{Extent, SEALED};

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Watermark {
    pub identity: Option<u64>,
    /// The log has reached at least this version. A write of the watermark that comes late may lower
    /// it, and it is still true then.
    pub end: u64,
    /// The generation that was the newest when the log was made.
    pub start: u64,
    /// The file is damaged or missing, and all that is known is that the log existed.
    #[serde(skip)]
    pub is_unreadable: bool,
}

impl Watermark {
    pub fn of(extent: &Extent, start: u64) -> Self {
        Self { identity: extent.identity, end: extent.last, start, is_unreadable: false }
    }

    pub fn unknown() -> Self {
        Self { identity: None, end: 0, start: 0, is_unreadable: true }
    }

    pub fn raised_to(self, end: u64) -> Self {
        Self { end: self.end.max(end), ..self }
    }

    /// What a log with this `extent` has lost, if anything.
    pub fn loss(&self, extent: Option<&Extent>) -> Option<String> {
        match extent {
            None => Some("it is gone".into()),
            Some(extent) if extent.identity != self.identity && !self.is_unreadable => {
                Some("it was lost, and has been made again".into())
            }
            Some(Extent { last, .. }) if *last < self.end => {
                Some(format!("it ends at version {last}, but had reached {}", self.end))
            }
            Some(extent) if extent.is_sealed => Some(SEALED.into()),
            Some(_) => None,
        }
    }
}
