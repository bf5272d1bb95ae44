//! The ways in which making hits can fail.

use crate::{RequestError, SegmentError};

/// Why a session gave no hits.
#[derive(Debug, thiserror::Error)]
pub enum HitError {
    /// The request is at fault.
    #[error(transparent)]
    Request(#[from] RequestError),
    /// A segment is damaged or cannot be read.
    #[error(transparent)]
    Segment(#[from] SegmentError),
}
