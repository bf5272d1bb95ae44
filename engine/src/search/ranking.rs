//! What a search returns: ranked records, and counts if the request asked for them.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use crate::{Literal, Prospects, RecordId, Score};

/// The most values of one facet that a segment reports.
pub(super) const MAX_FACET_VALUES: usize = 2000;

/// A record with its score.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Ranked {
    /// The record.
    pub record: RecordId,
    /// The record's score.
    pub score: Score,
    /// The typos in the match that gave the score.
    pub typos: u32,
}

/// The best records of one snapshot.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Ranking {
    /// The records, best first. In a fallback, all of them lack equally many typed words.
    pub ranked: Vec<Ranked>,
    /// If the search was stopped, the best score that a record it did not reach could have. The
    /// records that score more are certain (Fafalios §6.1).
    pub ceiling: Option<Score>,
    /// The counts, if the request asked for a count or for facets.
    pub counts: Option<Counts>,
    /// What a second round could still find.
    pub prospects: Prospects,
    /// How many records the scorer evaluated, whether or not they matched.
    pub scored: u32,
    /// Whether the search went on from the search of an earlier keystroke.
    pub resumed: bool,
}

/// How many records match, in all and by value.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Counts {
    /// The number of matches.
    pub total: u64,
    /// For each facet of the request, its commonest values among the matches, with their counts.
    pub facets: Vec<Vec<(Literal, u64)>>,
    /// For each facet, whether values were left out because there were too many.
    pub truncated: Vec<bool>,
    /// The count was stopped, so every number is only a lower bound.
    pub stopped: bool,
}

impl Counts {
    /// The counts of a search that matched nothing.
    pub(crate) fn zero(facets: usize) -> Self {
        Self {
            total: 0,
            facets: vec![Vec::new(); facets],
            truncated: vec![false; facets],
            stopped: false,
        }
    }

    /// The counts of a search that was stopped before it counted anything.
    pub(crate) fn unknown(facets: usize) -> Self {
        Self { stopped: true, ..Self::zero(facets) }
    }

    /// Adds the counts of other records.
    pub(crate) fn add(&mut self, other: Self) {
        self.total += other.total;
        self.stopped |= other.stopped;
        for (facet, other_values) in other.facets.into_iter().enumerate() {
            let values = &mut self.facets[facet];
            let mut sums: BTreeMap<Vec<u8>, (Literal, u64)> = BTreeMap::new();
            for (value, count) in values.drain(..).chain(other_values) {
                let mut key = Vec::new();
                value.write_sortable(&mut key);
                let (_, sum) = sums.entry(key).or_insert((value, 0));
                *sum += count;
            }
            self.truncated[facet] |= other.truncated[facet] || sums.len() > MAX_FACET_VALUES;
            values.extend(sums.into_values());
            // The sort is stable, so values with equal counts stay in the order of the values.
            values.sort_by_key(|&(_, count)| Reverse(count));
            values.truncate(MAX_FACET_VALUES);
        }
    }
}
