//! The candidates of a suggestion: the records that contain all of its words so far.

use std::ops::ControlFlow;
use std::sync::Arc;

use foldhash::HashMap;

use crate::format::Packed;
use crate::ids::WordId;
use crate::segment::RecordBitmap;

/// The records that pass the filter and contain the words so far, in any field. The set is never
/// empty. It may include deleted records, because leaving those to the last step lets a cached set
/// outlast a write.
#[derive(Clone)]
pub(super) enum Candidates {
    /// There are no words yet.
    All,
    /// Some records, with a number that stands for them in the cache.
    WithWords { records: Arc<CandidateSet>, number: u64 },
}

/// A set of records, in the form that suits its size.
pub(super) enum CandidateSet {
    /// The records in order.
    Few(Vec<u32>),
    Many {
        bitmap: RecordBitmap,
        count: usize,
    },
}

impl CandidateSet {
    /// The records of a `bitmap`, in a segment of so many `records`.
    pub fn of(bitmap: RecordBitmap, records: u32) -> Self {
        let count = bitmap.len() as usize;
        if !RecordBitmap::suits(count, records) {
            return Self::Few(bitmap.iter().map(|record| record.0).collect());
        }
        Self::Many { bitmap, count }
    }

    pub fn len(&self) -> usize {
        match self {
            Self::Few(records) => records.len(),
            Self::Many { count, .. } => *count,
        }
    }

    pub fn iter(&self) -> Box<dyn Iterator<Item = u32> + '_> {
        match self {
            Self::Few(records) => Box::new(records.iter().copied()),
            Self::Many { bitmap, .. } => Box::new(bitmap.iter().map(|record| record.0)),
        }
    }

    fn bytes(&self) -> usize {
        match self {
            Self::Few(records) => records.capacity() * size_of::<u32>(),
            Self::Many { bitmap, .. } => bitmap.bytes(),
        }
    }
}

/// One way of narrowing a set of candidates.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Narrowing {
    /// The [number](Candidates::number) of the set that is narrowed.
    pub candidates: u64,
    /// The word that a record must contain.
    pub word: WordId,
    /// The word that it must directly follow, if any.
    pub after: Option<WordId>,
}

impl Candidates {
    /// The records, unless they are all that pass the filter.
    pub fn records(&self) -> Option<&CandidateSet> {
        match self {
            Self::All => None,
            Self::WithWords { records, .. } => Some(records),
        }
    }

    /// Identifies the set within one cache. The sets of words are numbered from 1.
    pub fn number(&self) -> u64 {
        match self {
            Self::All => 0,
            Self::WithWords { number, .. } => *number,
        }
    }
}

/// The candidates of the word sequences that recent keystrokes tried. While the last word is being
/// typed, the candidates of the words before it are all found here.
#[derive(Default)]
pub(crate) struct CandidateCache {
    /// The result of each narrowing, which is `None` if it left no record.
    pub(super) narrowed: HashMap<Narrowing, Option<Candidates>>,
    /// The last number that was given to a set.
    numbers: u64,
    bytes: usize,
}

impl CandidateCache {
    /// Past this size, results are still computed but no longer kept.
    const MOST_BYTES: usize = 4 << 20;
    /// About what an entry of the map takes, besides its records.
    const ENTRY_BYTES: usize = 64;

    /// Empties a cache that is over half full, so that each keystroke has room for its own results.
    pub fn next_keystroke(&mut self) {
        if self.bytes > Self::MOST_BYTES / 2 {
            *self = Self::default();
        }
    }

    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// Whether it is known that none of `candidates` has `word`, directly `after` another if that
    /// is given.
    pub(super) fn is_dead_end(
        &self,
        candidates: &Candidates,
        word: WordId,
        after: Option<WordId>,
    ) -> bool {
        let narrowing = Narrowing { candidates: candidates.number(), word, after };
        matches!(self.narrowed.get(&narrowing), Some(None))
    }

    /// Caches the `records` that a narrowing left `among` some candidates, and returns them as a
    /// set. If it removed none, the set keeps its number, so that what is known of it is found
    /// again.
    pub(super) fn keep(
        &mut self,
        key: Narrowing,
        records: CandidateSet,
        among: &Candidates,
    ) -> Option<Candidates> {
        let is_same = among.records().is_some_and(|before| before.len() == records.len());
        let bytes = self.bytes + Self::ENTRY_BYTES + if is_same { 0 } else { records.bytes() };
        self.numbers += 1;
        let candidates = if is_same {
            Some(among.clone())
        } else if records.len() == 0 {
            None
        } else {
            Some(Candidates::WithWords { records: records.into(), number: self.numbers })
        };
        if bytes <= Self::MOST_BYTES {
            self.bytes = bytes;
            self.narrowed.insert(key, candidates.clone());
        }
        candidates
    }
}

/// Visits the values that two sorted lists share. It gallops through the longer list, so the work
/// follows the length of the shorter.
pub(super) fn intersect<B>(
    a: Packed,
    b: Packed,
    visit: &mut impl FnMut(u32) -> ControlFlow<B>,
) -> ControlFlow<B> {
    let short = if a.len() < b.len() { a } else { b };
    let mut long = if a.len() < b.len() { b } else { a };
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
