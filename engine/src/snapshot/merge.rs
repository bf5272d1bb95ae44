//! Takes writes into a snapshot, and keeps the segments that they make few.
//!
//! The newest segment is built again with each write for as long as it is tiny. The others fall
//! into tiers by size, and two of one tier are merged. Merging takes long, so it works on a copy
//! while writes go on, and what they deleted meanwhile is deleted from its result too.

use super::layer::Layer;
use crate::format::BuildError;

/// Some segments that should be one.
pub struct Merge(pub(super) Vec<Layer>);

/// The result of a [`Merge`], for [`Snapshot::with`](crate::Snapshot::with).
pub struct Merged {
    pub(super) sources: Vec<Layer>,
    pub(super) result: Layer,
}

impl Merge {
    /// Tells merges apart that may run at the same time.
    pub fn tier(&self) -> u32 {
        self.0[0].tier()
    }

    /// Builds the merged segment.
    pub fn run(self) -> Result<Merged, BuildError> {
        let upserts = self.0.iter().map(Layer::upserts).collect::<Result<Vec<_>, _>>()?;
        let result = self.0[0].build_like(upserts.into_iter().flatten().collect())?;
        Ok(Merged { sources: self.0, result })
    }
}
