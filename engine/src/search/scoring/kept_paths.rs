//! The paths by which the ranked records matched, kept so that their hits need not score them again.

use std::ops::Range;

use super::path::StepMatch;
use super::scorer::Scorer;
use crate::RecordId;

/// This many steps are enough for a page of hits. The path of any other record is found again.
const MAX_KEPT_STEPS: usize = 256;

struct KeptPath {
    record: RecordId,
    /// Where the path is in [`KeptPaths::steps`].
    steps: Range<usize>,
}

#[derive(Default)]
pub(crate) struct KeptPaths {
    paths: Vec<KeptPath>,
    steps: Vec<StepMatch>,
}

impl KeptPaths {
    pub fn clear(&mut self) {
        self.paths.clear();
        self.steps.clear();
    }

    /// Keeps the path of the `record` that `scorer` has just scored, if there is room.
    pub fn keep(&mut self, record: RecordId, scorer: &Scorer) {
        let start = self.steps.len();
        // The paths of an empty text have no steps, so the paths themselves are counted too.
        let has_room = start.max(self.paths.len()) < MAX_KEPT_STEPS;
        if has_room && scorer.can_trace() {
            scorer.trace(&mut self.steps);
            self.paths.push(KeptPath { record, steps: start..self.steps.len() });
        }
    }

    pub fn of(&self, record: RecordId) -> Option<&[StepMatch]> {
        let path = self.paths.iter().rfind(|path| path.record == record)?;
        Some(&self.steps[path.steps.clone()])
    }

    pub fn bytes(&self) -> usize {
        self.paths.capacity() * size_of::<KeptPath>()
            + self.steps.capacity() * size_of::<StepMatch>()
    }
}
