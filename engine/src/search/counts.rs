//! The counts of a search, and how those of several segments or shards add up.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use crate::{Facet, Literal, limits};

/// How many records or groups there are of some kind.
///
/// A group may have records in several segments and shards, so groups cannot just be added up. Each
/// is kept as a 64-bit hash of its value instead.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Tally {
    /// The records that count one each.
    pub singles: u64,
    /// The hash of each group, in rising order.
    pub groups: Vec<u64>,
}

impl Tally {
    /// The number of records or groups.
    pub fn count(&self) -> u64 {
        self.singles + self.groups.len() as u64
    }

    fn add(&mut self, other: Self) {
        self.singles += other.singles;
        self.groups.extend(other.groups);
        // A stable sort, because it merges the two runs, which are in order already.
        self.groups.sort();
        self.groups.dedup();
    }
}

/// How many records match, in all and by value.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Counts {
    /// The number of matches.
    pub records: u64,
    /// The matches, or their groups if the request has a distinct field.
    pub total: Tally,
    /// There were too many groups to tell apart, so the total is only a lower bound.
    pub truncated: bool,
    /// One entry for each facet of the request.
    pub facets: Vec<FacetCounts>,
    /// The count was stopped, so every number is only a lower bound.
    pub stopped: bool,
}

/// One field's values among the matches.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct FacetCounts {
    /// The values with the fewest typos come first, then the commonest, and then the least.
    pub values: Vec<ValueCount>,
    /// One entry for each range of the facet.
    pub ranges: Vec<Tally>,
    /// The least number or time, whether or not it is among the `values`.
    pub least: Option<Literal>,
    /// The greatest number or time.
    pub greatest: Option<Literal>,
    /// Values or groups were left out because there were too many.
    pub truncated: bool,
}

/// One value of a facet.
#[derive(Clone, Debug, PartialEq)]
pub struct ValueCount {
    /// The value.
    pub value: Literal,
    /// The edits with which the facet's text matches the value.
    pub typos: u32,
    /// The matches that have the value.
    pub tally: Tally,
}

impl Counts {
    /// The counts of a search for these `facets` that matched nothing.
    pub fn zero(facets: &[Facet]) -> Self {
        let of_facet = |facet: &Facet| FacetCounts {
            ranges: vec![Tally::default(); facet.ranges.len()],
            ..FacetCounts::default()
        };
        Self { facets: facets.iter().map(of_facet).collect(), ..Self::default() }
    }

    /// The counts of a search that was stopped before it counted anything.
    pub(crate) fn unknown(facets: &[Facet]) -> Self {
        Self { stopped: true, ..Self::zero(facets) }
    }

    /// Adds the counts of other records.
    pub fn add(&mut self, other: Self) {
        self.records += other.records;
        self.total.add(other.total);
        self.truncated |= other.truncated;
        self.stopped |= other.stopped;
        for (facet, other) in self.facets.iter_mut().zip(other.facets) {
            facet.add(other);
        }
    }

    /// Leaves out the values that are past the limit for one shard.
    pub(crate) fn truncate(&mut self) {
        for facet in &mut self.facets {
            facet.truncated |= facet.values.len() > limits::FACET_VALUES;
            facet.values.truncate(limits::FACET_VALUES);
        }
    }
}

impl FacetCounts {
    fn add(&mut self, other: Self) {
        self.truncated |= other.truncated;
        for (range, other) in self.ranges.iter_mut().zip(other.ranges) {
            range.add(other);
        }
        let leasts = self.least.take().into_iter().chain(other.least);
        self.least = leasts.min_by_key(Literal::sortable);
        let greatests = self.greatest.take().into_iter().chain(other.greatest);
        self.greatest = greatests.max_by_key(Literal::sortable);
        if self.values.is_empty() {
            self.values = other.values;
            return;
        }
        let mut sums: BTreeMap<Vec<u8>, ValueCount> = BTreeMap::new();
        for counted in self.values.drain(..).chain(other.values) {
            match sums.entry(counted.value.sortable()) {
                Entry::Occupied(sum) => sum.into_mut().tally.add(counted.tally),
                Entry::Vacant(slot) => drop(slot.insert(counted)),
            }
        }
        self.values.extend(sums.into_values());
        // The sort is stable, so values with equal counts stay in the order of the values.
        self.values.sort_by_key(|counted| (counted.typos, Reverse(counted.tally.count())));
    }
}
