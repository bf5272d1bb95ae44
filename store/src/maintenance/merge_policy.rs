//! Decides which of a shard's segments a compaction merges, and when it builds the model again.
//!
//! This is size-tiered merging. A shard's segments go from the oldest and largest to the newest and
//! smallest, and each is several times the size of all the later ones. The new records are merged with
//! as many of the latest segments as it takes to keep that so. For example, 30,000 new records leave
//! segments of 10,000,000 and 500,000 alone, but are merged with a third one of 90,000.
//!
//! A shard of N records thus has about log(N) segments, and a record is written about log(N) times.

/// A segment is left alone if it has this many times the records of what comes after it.
const RATIO: u64 = 4;
/// A later segment with fewer records than this costs searches more than it costs to build again.
const FEW_RECORDS: u64 = 1000;
/// The model is built again once one record in this many has changed.
pub(crate) const MODEL_SHARE: u64 = 5;

/// The records of one segment.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Size {
    pub live: u64,
    pub deleted: u64,
}

/// How many of the oldest `segments` of a shard stay as they are, when it gets so many `new` records.
pub(crate) fn segments_to_keep(segments: &[Size], new: u64) -> usize {
    // A third of such a segment is dead weight in every search.
    let is_wasteful = |size: &Size| 2 * size.deleted > size.live;
    let mut kept = segments.iter().position(is_wasteful).unwrap_or(segments.len());
    let mut merged = new + segments[kept..].iter().map(|size| size.live).sum::<u64>();
    while merged > 0
        && let Some(last) = segments[..kept].last()
        && (last.live < RATIO * merged || (kept > 1 && last.live < FEW_RECORDS))
    {
        merged += last.live;
        kept -= 1;
    }
    kept
}

/// Whether a collection of so many `records` needs a new model, once so many have `changed`.
pub(crate) fn is_model_due(records: u64, changed: u64) -> bool {
    changed > 0 && changed * MODEL_SHARE >= records
}

#[cfg(test)]
mod tests {
    use super::*;

    fn whole(live: &[u64]) -> Vec<Size> {
        live.iter().map(|&live| Size { live, deleted: 0 }).collect()
    }

    #[test]
    fn new_records_are_merged_only_with_segments_of_about_their_size() {
        assert_eq!(segments_to_keep(&whole(&[10_000_000, 500_000, 90_000]), 30_000), 2);
        assert_eq!(segments_to_keep(&whole(&[10_000_000, 400_000, 90_000]), 30_000), 1);
        assert_eq!(segments_to_keep(&whole(&[10_000_000, 500]), 1), 1);
        assert_eq!(segments_to_keep(&whole(&[500, 500]), 0), 2);
    }

    #[test]
    fn a_segment_is_merged_once_a_third_of_it_is_deleted() {
        for (deleted, kept) in [(1000, 2), (1001, 1)] {
            let segments = [Size { live: 1_000_000, deleted: 0 }, Size { live: 2000, deleted }];
            assert_eq!(segments_to_keep(&segments, 0), kept);
        }
    }

    #[test]
    fn a_thousand_compactions_leave_few_segments_and_write_each_record_few_times() {
        const NEW: u64 = 10_000;
        let mut segments = whole(&[10_000_000]);
        let mut written = 0;
        for _ in 0..1000 {
            let kept = segments_to_keep(&segments, NEW);
            let live = NEW + segments.drain(kept..).map(|size| size.live).sum::<u64>();
            segments.push(Size { live, deleted: 0 });
            written += live;
            assert!(segments.len() <= 6, "{segments:?}");
        }
        assert!(written < 15 * 1000 * NEW, "{written}");
    }
}
