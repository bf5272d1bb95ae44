//! Narrows the candidates without reading them, by intersecting the typed words' postings as bitmaps.
//! A record that is not among them is turned away, and once they are few the search just scores them.
//!
//! Most searches end before a bitmap would pay for itself. So each word's is made only once the
//! records that failed have taken as long to read as making it will.

use std::ops::Range;
use std::sync::Arc;

use super::bits::Bits;
use crate::RecordId;
use crate::query::Lattice;
use crate::segment::Index;

/// Work is counted in postings added to a bitmap. Reading a record that fails costs this much, and
/// one more for each of its words.
const RECORD_WORK: usize = 64;
/// The work of finding the postings of a range of terms.
const RANGE_WORK: usize = 50;
/// The work of scoring a candidate.
const SCORING_WORK: usize = 150;
/// About the work of the rest of a plan.
const PLANNING_WORK: usize = 5000;
/// About the work of finding out how many postings the words have.
const MEASURING_WORK: usize = 3000;

#[derive(Clone, Default)]
pub(super) struct Screen {
    /// The records that have a term for each of the words that have been added, and their number.
    possible: Option<(Arc<Bits>, usize)>,
    /// Those words, as bits.
    added: u64,
    /// The other words with the work of adding each, the least last. Absent until they are measured.
    waiting: Option<Vec<(usize, usize)>>,
    /// The work that bitmaps might have saved, less that of those that were made.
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
        self.possible.as_ref().map_or(0, |(possible, _)| possible.bytes())
    }

    pub fn passes(&self, record: RecordId) -> bool {
        self.possible.as_ref().is_none_or(|(possible, _)| possible.contains(record))
    }

    pub fn note_failure(&mut self, tokens: usize) {
        self.wasted += RECORD_WORK + tokens;
    }

    /// Every record that may match, if scoring them all has become worth it.
    pub fn few(&self) -> Option<Arc<Bits>> {
        let (possible, count) = self.possible.as_ref()?;
        (count * SCORING_WORK <= self.wasted + PLANNING_WORK).then(|| possible.clone())
    }

    /// Adds the next words as far as that has become worth it.
    pub fn tighten(&mut self, index: &Index, lattice: &Lattice) {
        if lattice.allows_missing_words || (self.waiting.is_none() && self.wasted < MEASURING_WORK)
        {
            return;
        }
        let (records, added) = (index.records.len(), self.added);
        let keys = |word| {
            let mut keys = Vec::with_capacity(32);
            lattice.steps_for(word).for_each(|step| keys.extend(step.keys()));
            keys
        };
        let waiting = self.waiting.get_or_insert_with(|| {
            let postings = |word| {
                let (keys, starts) = (keys(word), &index.postings.offsets);
                starts.prefetch(&keys);
                let before = |key| starts.of(key).into_iter().fold(0, u32::wrapping_add);
                let count = |keys: Range<u32>| before(keys.end).wrapping_sub(before(keys.start));
                keys.into_iter().map(|keys| count(keys) as usize + RANGE_WORK).sum::<usize>()
            };
            let words = (0..lattice.end()).filter(|word| added >> word & 1 == 0);
            let mut words: Vec<_> =
                words.map(|word| (postings(word) + records as usize / 64, word)).collect();
            words.sort_unstable_by(|a, b| b.cmp(a));
            words
        });
        loop {
            let scoring =
                self.possible.as_ref().map_or(usize::MAX, |(_, count)| count * SCORING_WORK);
            let Some((work, word)) = waiting.pop_if(|(work, _)| *work <= self.wasted.min(scoring))
            else {
                return;
            };
            let mut holders = Bits::none(records);
            holders.add_holders(&index.postings, &keys(word));
            if let Some((possible, _)) = &self.possible {
                holders.combine(possible, |this, others| this & others);
            }
            let count = holders.len() as usize;
            self.possible = Some((holders.into(), count));
            (self.wasted, self.added) = (self.wasted - work, self.added | 1 << word);
        }
    }
}
