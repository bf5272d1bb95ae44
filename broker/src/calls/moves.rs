//! Tells whether the answers of several shards of a routed collection fit together.
//!
//! A write that changes a record's routing value moves the record. One shard deletes it and another adds
//! it, each when it gets to that write. In between, two answers may both have the record, or neither.
//! Each answer therefore comes with its shard's progress. If a move may lie between two of them, the
//! shards are asked again, as of the version of the one that is furthest behind.

use foretype_proto::shard::v1::Progress;

/// The version as of which to ask again, if answers with this `progress` may not fit together.
///
/// A record that has left a shard may be in no answer, which nothing else shows. One that has joined a
/// shard is usually just new, so that counts only if the caller `may_have_doubles`.
pub(crate) fn version_to_ask_for(
    progress: impl Iterator<Item = Progress> + Clone,
    may_have_doubles: impl FnOnce() -> bool,
) -> Option<u64> {
    let least = progress.clone().map(|shard| shard.version).min()?;
    let has_departure = progress.clone().any(|shard| shard.last_departure > least);
    let has_arrival = progress.clone().any(|shard| shard.last_arrival > least);
    (has_departure || (has_arrival && may_have_doubles())).then_some(least)
}

/// Whether any of some `ids` comes twice.
pub(crate) fn has_doubles<'a>(mut ids: impl Iterator<Item = &'a str>) -> bool {
    let mut seen = foldhash::HashSet::default();
    ids.any(|id| !seen.insert(id))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shards_are_asked_again_only_if_a_move_may_lie_between_their_versions() {
        let behind = Progress { version: 7, last_departure: 7, last_arrival: 7 };
        for (last_departure, last_arrival, may_have_doubles, expected) in
            [(7, 7, true, None), (8, 0, false, Some(7)), (0, 8, false, None), (0, 8, true, Some(7))]
        {
            let ahead = Progress { version: 9, last_departure, last_arrival };
            assert_eq!(
                version_to_ask_for([ahead, behind].into_iter(), || may_have_doubles),
                expected
            );
        }
    }
}
