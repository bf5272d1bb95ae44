//! Turns a ranked record into a hit.
//!
//! Only the records that are returned are decoded, and only their matched values are tokenized
//! again. The [`presenter`] puts a hit together from the path by which the record matched: the
//! positions on that path give the [`highlight`]s and [`snippet`]s, and its charges [`explain`] the score.

mod explain;
mod highlight;
mod offset_unit;
mod presenter;
mod record_cache;
mod snippet;

pub use explain::Part;
pub use highlight::Highlight;
pub use offset_unit::OffsetUnit;
pub(crate) use presenter::Presenter;
pub use presenter::{Hit, Presentation};
pub(crate) use record_cache::RecordCache;
pub use snippet::Snippet;
