//! What one search leaves for the search of a later keystroke (Ji §4.2).
//!
//! Typing on usually narrows a search: every record that matches `new yor` also matches `new yo`.
//! The later search therefore scores the earlier survivors again, and resumes the scans of the
//! unchanged words' term lists. A record that failed may be read again through another list.

use std::sync::Arc;

use super::candidates::CandidateBitmap;
use super::planning::ScanProgress;
use crate::RecordId;
use crate::query::Lattice;

pub(crate) struct ResumeState {
    pub lattice: Arc<Lattice>,
    /// Every record that was seen and was not shown to fail.
    pub(super) survivors: Vec<RecordId>,
    /// Whether every record that matches is among the survivors.
    pub(super) has_all_matches: bool,
    pub(super) progress: ScanProgress,
    pub(super) candidates: CandidateBitmap,
}

impl ResumeState {
    /// More survivors than this take longer to score again than a fresh search takes.
    pub(super) const MAX_SURVIVORS: usize = 4096;

    pub fn bytes(&self) -> usize {
        self.lattice.bytes
            + self.candidates.bytes()
            + self.survivors.capacity() * size_of::<RecordId>()
            + self.progress.bytes()
    }
}
