//! Size-tiered merging, which keeps the segments that writes make few.
//!
//! The newest segment is built again with each write for as long as it is tiny. The others fall
//! into tiers by size, and the segments of one tier are merged. For example, segments of 100 and
//! 300 KiB are both in tier 1, and become one. Merging takes long, so it works on a copy while
//! writes go on, and what they deleted meanwhile is deleted from its result too.

use super::layer::Layer;
use crate::format::BuildError;

/// Some segments that should be one.
pub struct Merge {
    pub(super) sources: Vec<Layer>,
}

/// The result of a [`Merge`], for [`Snapshot::with`](crate::Snapshot::with).
pub struct Merged {
    pub(super) sources: Vec<Layer>,
    pub(super) result: Layer,
}

impl Merge {
    /// The size tier of the segments. Merges of different tiers may run at the same time.
    pub fn tier(&self) -> u32 {
        self.sources[0].tier()
    }

    /// Builds the merged segment.
    pub fn run(self) -> Result<Merged, BuildError> {
        let upserts = self.sources.iter().map(Layer::upserts).collect::<Result<Vec<_>, _>>()?;
        let result = self.sources[0].build_like(upserts.into_iter().flatten().collect())?;
        Ok(Merged { sources: self.sources, result })
    }
}
