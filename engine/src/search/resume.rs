//! What one search leaves for the search of a later keystroke (Ji §4.2).
//!
//! Typing on usually narrows a search: every record that matches `new yor` also matches `new yo`.
//! The later search therefore scores the earlier survivors again, and resumes the scans of the
//! unchanged words' term lists. A record that failed may be read again through another list.

use std::collections::VecDeque;
use std::sync::Arc;

use super::candidates::CandidateBitmap;
use super::planning::ScanProgress;
use crate::RecordId;
use crate::query::Lattice;

/// How many earlier searches are kept, so that a backspace can find one to go on from.
const KEPT_STATES: usize = 4;

pub(super) struct ResumeState {
    pub lattice: Arc<Lattice>,
    /// Every record that was seen and was not shown to fail.
    pub survivors: Vec<RecordId>,
    /// Whether every record that matches is among the survivors.
    pub has_all_matches: bool,
    pub progress: ScanProgress,
    pub candidates: CandidateBitmap,
}

impl ResumeState {
    /// More survivors than this take longer to score again than a fresh search takes.
    pub const MAX_SURVIVORS: usize = 512;

    fn bytes(&self) -> usize {
        self.lattice.bytes
            + self.candidates.bytes()
            + self.survivors.capacity() * size_of::<RecordId>()
            + self.progress.bytes()
    }
}

/// The states of the latest searches of one set of records.
#[derive(Default)]
pub(crate) struct ResumeStates {
    /// The latest state comes first.
    states: VecDeque<ResumeState>,
}

impl ResumeStates {
    /// The latest state that a search of `lattice` can go on from.
    pub(super) fn before(&self, lattice: &Lattice) -> Option<&ResumeState> {
        self.states.iter().find(|state| lattice.narrows(&state.lattice))
    }

    /// Keeps `state`, and drops an old state if there are too many.
    pub(super) fn keep(&mut self, state: ResumeState) {
        // A second round searches the same lattice again.
        self.states.pop_front_if(|latest| Arc::ptr_eq(&latest.lattice, &state.lattice));
        if self.states.len() == KEPT_STATES {
            // When the typo budget of the last word grows, the search narrows only a search from
            // before that word. So the oldest state stays if it is the last one of that kind.
            let oldest = KEPT_STATES - 1;
            let words_in = |index: usize| self.states[index].lattice.end();
            let oldest_precedes_last_word = words_in(oldest) < words_in(oldest - 1)
                && words_in(oldest - 1) == state.lattice.end();
            self.states.remove(if oldest_precedes_last_word { oldest - 1 } else { oldest });
        }
        self.states.push_front(state);
    }

    pub fn bytes(&self) -> usize {
        self.states.iter().map(ResumeState::bytes).sum()
    }
}
