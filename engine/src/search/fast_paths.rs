//! A note of the shortcuts that searches have taken.
//!
//! Each shortcut must give the answer that brute force gives. The tests use this note to show that
//! their collections are large enough to reach every shortcut.

/// A way in which a search avoids work.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FastPath {
    /// The bound ended a search while posting lists were still unscanned.
    EarlyStop,
    /// The postings of a pair of adjacent words were scanned instead of those of either word.
    BigramScan,
    /// A small group of posting lists was scanned at once, without a plan for each list.
    WholeGroupScan,
    /// The records that pass the filter were scanned, because they were fewer than any list held.
    FilterScan,
    /// The token filter had to put several terms into each of its buckets.
    SharedBuckets,
    /// A long record was scored from its first field alone.
    FirstField,
    /// The candidate bitmap turned a record away unread.
    BitmapRejection,
    /// The candidate bitmap held so few records that they were scored without a plan.
    BitmapScan,
    /// A search went on with the scans of an earlier keystroke.
    ResumedScan,
    /// A search scored only the matches of an earlier keystroke, which had found them all.
    SurvivorsOnly,
    /// The few records that a boost raises were searched apart from the rest.
    BoostStratum,
    /// A record was passed over unread, because its group was full of better ones.
    FullGroup,
    /// The full groups were taken out of the candidate bitmap, and the rest was scored without a plan.
    OpenGroupsScan,
    /// A sorted search ended while matches with later sort values were still unscored.
    SortCutoff,
    /// The records of some words were bounded term at a time, and only the best of them were read.
    Sweep,
    /// A posting was turned away because its whole region was too far away.
    FarRegion,
}

impl FastPath {
    /// Every fast path.
    pub const ALL: [Self; 16] = [
        Self::EarlyStop,
        Self::BigramScan,
        Self::WholeGroupScan,
        Self::FilterScan,
        Self::SharedBuckets,
        Self::FirstField,
        Self::BitmapRejection,
        Self::BitmapScan,
        Self::ResumedScan,
        Self::SurvivorsOnly,
        Self::BoostStratum,
        Self::FullGroup,
        Self::OpenGroupsScan,
        Self::SortCutoff,
        Self::Sweep,
        Self::FarRegion,
    ];
}

#[derive(Clone, Copy, Default)]
pub(crate) struct FastPathSet(u32);

impl FastPathSet {
    pub fn insert(&mut self, path: FastPath) {
        self.0 |= 1 << path as u32;
    }

    pub fn contains(self, path: FastPath) -> bool {
        self.0 & 1 << path as u32 != 0
    }
}
