//! Turns records away without reading them, by intersecting the typed words' postings as bitmaps.
//!
//! Most searches end before a bitmap would pay for itself. So each word's is made only once the
//! records that failed have taken as long to read as making it will.

use super::bits::Bits;
use crate::RecordId;
use crate::query::{Lattice, Step};
use crate::segment::Index;

/// Work is counted in postings added to a bitmap. Reading a record that fails costs this much, and
/// this much more for each of its words.
const RECORD_WORK: usize = 64;
const TOKEN_WORK: usize = 4;
/// About the work of finding out how many postings the words have.
const MEASURING_WORK: usize = 4000;

#[derive(Default)]
pub(super) struct Screen {
    /// The records that have a term for each of the words that have been added.
    possible: Option<Bits>,
    /// The other words with the work of adding each, the least last. Absent until they are measured.
    waiting: Option<Vec<(usize, usize)>>,
    wasted: usize,
}

impl Screen {
    pub fn passes(&self, record: RecordId) -> bool {
        self.possible.as_ref().is_none_or(|possible| possible.contains(record))
    }

    pub fn note_failure(&mut self, tokens: usize) {
        self.wasted += RECORD_WORK + TOKEN_WORK * tokens;
    }

    /// Adds the next word if that has become worth it.
    pub fn tighten(&mut self, index: &Index, lattice: &Lattice) {
        if self.wasted < MEASURING_WORK || lattice.allows_missing_words {
            return;
        }
        let records = index.records.len();
        let waiting = self.waiting.get_or_insert_with(|| {
            let postings = |word| {
                let spans = lattice.steps_for(word).flat_map(Step::spans);
                spans
                    .flat_map(|span| index.postings.lists(span.start.0..span.end.0))
                    .map(|list| list.len() + 16)
                    .sum::<usize>()
            };
            let mut words: Vec<_> = (0..lattice.end())
                .map(|word| (postings(word) + records as usize / 64, word))
                .collect();
            words.sort_unstable_by(|a, b| b.cmp(a));
            // The lists that are scanned are mostly the rarest word's, so it would turn few away.
            words.rotate_right(1);
            words
        });
        if let Some((work, word)) = waiting.pop_if(|(work, _)| *work <= self.wasted) {
            self.wasted -= work;
            let mut holders = Bits::none(records);
            lattice.steps_for(word).for_each(|step| holders.add_holders(index, step));
            self.possible
                .iter()
                .for_each(|possible| holders.combine(possible, |this, others| this & others));
            self.possible = Some(holders);
        }
    }
}
