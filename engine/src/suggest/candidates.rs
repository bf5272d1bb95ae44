//! The candidates of a suggestion: the records that contain all of its words so far.

use std::ops::ControlFlow;
use std::sync::Arc;

use foldhash::HashMap;

use crate::format::Packed;
use crate::ids::WordId;

/// The records that pass the filter and hold the words so far, in any field. There is one at least,
/// though it may be deleted: leaving that to the last step lets these outlast a write.
#[derive(Clone)]
pub(super) enum Candidates {
    /// There are no words yet.
    All,
    /// The records in order, with a number that stands for them in the cache.
    Listed(Arc<[u32]>, u64),
}

/// Some candidates, a word, and the word that it must follow, if any.
pub(super) type Key = (u64, WordId, Option<WordId>);

impl Candidates {
    pub fn number(&self) -> u64 {
        if let Self::Listed(_, number) = self { *number } else { 0 }
    }
}

/// The candidates of the word sequences that recent keystrokes tried, or that they have none. While
/// the last word is being typed, those of the words before it are all found here.
#[derive(Default)]
pub(crate) struct CandidateCache {
    pub(super) narrowed: HashMap<Key, Option<Candidates>>,
    pub(super) numbers: u64,
    pub(super) bytes: usize,
}

impl CandidateCache {
    const MOST_BYTES: usize = 4 << 20;

    pub fn next_keystroke(&mut self) {
        if self.bytes > Self::MOST_BYTES / 2 {
            *self = Self::default();
        }
    }

    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// Whether none of `candidates` is known to have `word`, right `after` another if that is given.
    pub(super) fn is_dead_end(
        &self,
        candidates: &Candidates,
        word: WordId,
        after: Option<WordId>,
    ) -> bool {
        matches!(self.narrowed.get(&(candidates.number(), word, after)), Some(None))
    }

    pub(super) fn keep(
        &mut self,
        key: Key,
        records: Vec<u32>,
        among: &Candidates,
    ) -> Option<Candidates> {
        let is_same =
            matches!(among, Candidates::Listed(listed, _) if listed.len() == records.len());
        let bytes = self.bytes + 64 + if is_same { 0 } else { 4 * records.len() };
        self.numbers += 1;
        let candidates = if is_same {
            Some(among.clone())
        } else {
            (!records.is_empty()).then(|| Candidates::Listed(records.into(), self.numbers))
        };
        if bytes <= Self::MOST_BYTES {
            self.bytes = bytes;
            self.narrowed.insert(key, candidates.clone());
        }
        candidates
    }
}

/// Visits the values that two rising lists share. The work follows the shorter.
pub(super) fn intersect<B>(
    a: Packed,
    b: Packed,
    visit: &mut impl FnMut(u32) -> ControlFlow<B>,
) -> ControlFlow<B> {
    let (short, mut long) = if a.len() < b.len() { (a, b) } else { (b, a) };
    for value in short.iter() {
        let mut reach = 1;
        while long.get(reach).is_some_and(|other| other < value) {
            reach *= 2;
        }
        long = long.after(long.slice(0..reach).partition_point(|other| other < value));
        match long.get(0) {
            Some(other) if other == value => visit(value)?,
            Some(_) => {}
            None => break,
        }
    }
    ControlFlow::Continue(())
}
