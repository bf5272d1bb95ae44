//! How the records that a search ranked came to match, so that their hits need not score them again.

use std::ops::Range;

use super::{Arrival, Scorer};
use crate::RecordId;

/// Enough for a page. The paths of any other records are found again.
const KEPT_ARRIVALS: usize = 256;

#[derive(Default)]
pub(crate) struct Paths {
    records: Vec<(RecordId, Range<usize>)>,
    arrivals: Vec<Arrival>,
}

impl Paths {
    pub fn clear(&mut self) {
        self.records.clear();
        self.arrivals.clear();
    }

    /// Keeps the path of the `record` that `scorer` has just scored.
    pub(super) fn keep(&mut self, record: RecordId, scorer: &Scorer) {
        let first = self.arrivals.len();
        if first.max(self.records.len()) < KEPT_ARRIVALS && scorer.trace(&mut self.arrivals) {
            self.records.push((record, first..self.arrivals.len()));
        }
    }

    pub fn of(&self, record: RecordId) -> Option<&[Arrival]> {
        let (_, path) = self.records.iter().rfind(|(known, _)| *known == record)?;
        Some(&self.arrivals[path.clone()])
    }

    pub fn bytes(&self) -> usize {
        self.records.capacity() * size_of::<(RecordId, Range<usize>)>()
            + self.arrivals.capacity() * size_of::<Arrival>()
    }
}
