//! Turns records away without reading them, by intersecting the typed words' postings as bitmaps.
//!
//! Most searches end before a bitmap would pay for itself. So each word's is made only once the
//! records that failed have taken as long to read as making it will.

use std::sync::Arc;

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

#[derive(Clone, Default)]
pub(super) struct Screen {
    /// The records that have a term for each of the words that have been added.
    possible: Option<Arc<Bits>>,
    /// Those words, as bits.
    added: u64,
    /// The other words with the work of adding each, the least last. Absent until they are measured.
    waiting: Option<Vec<(usize, usize)>>,
    wasted: usize,
}

impl Screen {
    /// The screen to begin with for a `lattice` that narrows the `earlier` one, whose screen this was.
    pub fn narrowed(&self, earlier: &Lattice, lattice: &Lattice) -> Self {
        let same = earlier
            .words
            .iter()
            .zip(&lattice.words)
            .take_while(|(old, new)| old.letters() == new.letters());
        let added = self.added & !u64::MAX.unbounded_shl(same.count() as u32);
        Self { possible: self.possible.clone(), added, waiting: None, wasted: self.wasted / 2 }
    }

    pub fn bytes(&self) -> usize {
        self.possible.as_ref().map_or(0, |possible| possible.bytes())
    }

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
                let spans = || lattice.steps_for(word).flat_map(Step::spans);
                spans().for_each(|span| index.postings.prefetch_starts(span.start.0));
                spans()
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
            words.retain(|(_, word)| self.added >> word & 1 == 0);
            words
        });
        if let Some((work, word)) = waiting.pop_if(|(work, _)| *work <= self.wasted) {
            self.wasted -= work;
            let mut holders = Bits::none(records);
            lattice.steps_for(word).for_each(|step| holders.add_holders(index, step));
            self.possible
                .iter()
                .for_each(|possible| holders.combine(possible, |this, others| this & others));
            (self.possible, self.added) = (Some(holders.into()), self.added | 1 << word);
        }
    }
}
