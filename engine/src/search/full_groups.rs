//! Keeps a search with a distinct field from going through the records of groups that are full.
//!
//! If fewer groups match than are wanted, the top k never fills, and the limit never ends a scan. One
//! group may then have 100,000 matches, of which all but the first few can be seen to lose without being
//! read. That is still too slow. So once such records have wasted enough time, the full groups are taken
//! out of the candidate bitmap wholesale, and if few records are left, only those are scanned.

use super::candidates::CandidateBitmap;
use super::collector::{Potential, TopK};
use super::task::SearchTask;
use crate::segment::{Members, RecordBitmap};

/// The work of taking one posting from a list and finding that its group is full, in the units of the
/// candidate bitmap.
pub(super) const SKIP_WORK: usize = 40;

/// Decides when to look at the records that are left.
#[derive(Default)]
pub(super) struct FullGroups {
    /// The total of wasted work at the last look.
    wasted_at_last_look: usize,
}

impl FullGroups {
    /// Every record that could still enter the `top` k with this `potential`, if they are so few that
    /// scanning them all beats going on with the plan.
    pub fn few_records_left(
        &mut self,
        task: &SearchTask,
        candidates: &CandidateBitmap,
        top: &mut TopK,
        potential: Potential,
    ) -> Option<RecordBitmap> {
        let records = task.index.records.len();
        // A look takes a few passes over a bitmap. Looks get rarer, so that they stay a small share.
        let work_of_looking = records as usize / 32;
        let wasted = candidates.total_wasted_work();
        if wasted <= work_of_looking + self.wasted_at_last_look * 3 / 2 {
            return None;
        }
        self.wasted_at_last_look = wasted;
        let mut left = candidates.to_bitmap(records);
        if let Some(filter) = task.filter {
            filter.narrow(&mut left);
        }
        for group in top.groups() {
            let Some(limit) = top.limit_in_group(group, potential) else { continue };
            match task.order.members(group) {
                Members::Many(members) => left.subtract_from(limit, &members),
                Members::Few(members) => {
                    for record in members.into_iter().filter(|&record| record >= limit) {
                        left.set(record, false);
                    }
                }
            }
        }
        let count = left.count_before(top.limit(potential));
        CandidateBitmap::is_worth_scoring(count, wasted).then_some(left)
    }
}
