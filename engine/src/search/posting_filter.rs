//! Turns postings away before they are put in order: those that fail the request's filter, and those whose
//! region is too far away.

use super::task::SearchTask;
use crate::segment::{RecordBitmap, RegionCosts, Regions};
use crate::{RecordId, Score};

/// One in this many of the postings that could be turned away is let through, so that the search gets to
/// poll `stop` even in a long list of them.
const LET_THROUGH_ONE_IN: usize = 256;

pub(super) struct PostingFilter<'a> {
    passing: Option<&'a RecordBitmap>,
    regions: Option<(&'a Regions, &'a RegionCosts)>,
    /// A record is of no use if its gain less the cost of its distance is below this.
    pub least_useful_score: Score,
    /// The first record that has been turned away for its distance. A later keystroke may want it.
    pub first_too_far: RecordId,
    /// How many postings have been turned away since the search last took note.
    pub turned_away: usize,
}

impl<'a> PostingFilter<'a> {
    pub fn new(task: &SearchTask<'a>) -> Self {
        Self {
            passing: task.filter.and_then(|filter| filter.bitmap()),
            regions: task.regions,
            least_useful_score: Score(i32::MIN),
            first_too_far: RecordId::END,
            turned_away: 0,
        }
    }

    /// Whether the search should look at `record`. This may be true of a record that fails the filter.
    #[inline]
    pub fn keeps(&mut self, record: RecordId) -> bool {
        if self.passing.is_none_or(|passing| passing.contains(record)) {
            let Some((regions, costs)) = self.regions else { return true };
            if regions.best_score(record, costs) >= self.least_useful_score {
                return true;
            }
            self.first_too_far = self.first_too_far.min(record);
        }
        self.turned_away += 1;
        self.turned_away.is_multiple_of(LET_THROUGH_ONE_IN)
    }
}
