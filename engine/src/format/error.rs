//! The ways in which reading or writing a segment or a model can fail.

use std::io;
use std::path::PathBuf;

use crate::settings::SettingsError;

/// The version of the segment format that this build writes. It reads every earlier version too.
pub(super) const FORMAT_VERSION: u32 = 2;

/// A segment or a model that cannot be used, and why.
#[derive(Debug, thiserror::Error)]
#[error("cannot read {}: {damage}", path.display())]
pub struct SegmentError {
    /// The file.
    pub path: PathBuf,
    /// What is wrong with it.
    pub damage: Damage,
}

/// What is wrong with a segment's bytes.
#[derive(Debug, thiserror::Error)]
pub enum Damage {
    /// The file could not be read.
    #[error(transparent)]
    Unreadable(#[from] io::Error),
    /// The file does not end as a segment does.
    #[error("it is truncated, or is not a file of Foretype")]
    NotASegment,
    /// The file was written by another version of Foretype.
    #[error("it has format version {0}, and this build reads up to version {FORMAT_VERSION}")]
    Version(u32),
    /// Some bytes are not the ones that were written.
    #[error("it is corrupt: {part} has checksum {actual:016x}, not {expected:016x}")]
    Checksum {
        /// Which bytes.
        part: String,
        /// The checksum that was stored.
        expected: u64,
        /// The checksum of the bytes that are there.
        actual: u64,
    },
    /// The segment belongs with another model.
    #[error("it was built with another model")]
    OtherModel,
    /// The parts do not fit together.
    #[error("it is corrupt: {0} is malformed")]
    Malformed(&'static str),
}

/// Why a segment could not be written.
#[derive(Debug, thiserror::Error)]
pub enum BuildError {
    /// The output failed.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// The settings cannot be used.
    #[error(transparent)]
    Settings(#[from] SettingsError),
    /// A count does not fit the format.
    #[error("it would hold more than the limit of {limit} {what}")]
    TooLarge {
        /// What there is too much of.
        what: &'static str,
        /// How much fits.
        limit: usize,
    },
}

impl BuildError {
    /// Fails if `count` is past `limit`. `what` names the things that were counted.
    pub(crate) fn check(count: usize, limit: usize, what: &'static str) -> Result<(), Self> {
        if count > limit { Err(Self::TooLarge { what, limit }) } else { Ok(()) }
    }
}
