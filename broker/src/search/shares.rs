//! Asks each shard only for about its share of a page.
//!
//! Ids spread the records evenly, so of ten hits from eight shards, one shard seldom has five. Each is
//! therefore first asked for five. A shard whose last record is off the page has nothing more that could
//! be on it. Any other is asked again, for the whole page, which keeps the answer exact.

use foretype_engine::{Placement, Request};

/// A share is this many standard deviations above the mean. About one keystroke in thirty then has a
/// shard to ask again.
const DEVIATIONS: f64 = 3.0;
/// A shard whose only record is on the page would always be asked again.
const LEAST_SHARE: f64 = 2.0;

/// How many records to ask each shard for at first, unless that would save little.
pub(super) fn share_of(request: &Request, placement: &Placement) -> Option<u32> {
    // The best matches may be all of one tenant, and a count would be made twice.
    if placement.is_routed() || request.is_counting() || request.order.distinct.is_some() {
        return None;
    }
    let mean = request.limit as f64 / f64::from(placement.shards);
    let share = (mean + DEVIATIONS * mean.sqrt()).ceil().max(LEAST_SHARE) as usize;
    let saves_a_quarter = 4 * share <= 3 * request.limit;
    saves_a_quarter.then_some(share as u32)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_share_shrinks_with_more_shards_and_is_not_worth_it_for_few() {
        let share = |limit, shards| share_of(&Request::new("a", limit), &Placement::by_id(shards));
        assert_eq!([2, 4, 8, 100].map(|shards| share(10, shards)), [None, None, Some(5), Some(2)]);
        assert_eq!([1, 2, 8].map(|shards| share(1000, shards)), [None, Some(568), Some(159)]);
    }
}
