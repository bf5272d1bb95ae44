//! Counts all the matches, and their values in some filter fields.
//!
//! A record that holds a term for each typed word as it was typed matches without being read. Only
//! those that depend on positions or fields, such as a match across a lost space, are scored.

use std::collections::BTreeMap;
use std::ops::Range;

use super::bits::Bits;
use super::{Query, Scorer};
use crate::segment::Index;
use crate::{Cost, Literal, RecordId, RequestError};

/// The most values of one facet that a segment reports.
const FACET_VALUES: usize = 2000;

/// How many records match, in all and by value.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Counts {
    /// The number of matches.
    pub total: u64,
    /// For each facet of the request, its commonest values among the matches, with their counts.
    pub facets: Vec<Vec<(Literal, u64)>>,
    /// For each facet, whether values were left out because there were too many.
    pub truncated: Vec<bool>,
    /// The count was stopped, and every number is only a lower bound.
    pub stopped: bool,
}

impl Counts {
    /// The counts of a search that was stopped before it counted anything.
    pub(crate) fn unknown(facets: usize) -> Self {
        Self {
            total: 0,
            facets: vec![Vec::new(); facets],
            truncated: vec![false; facets],
            stopped: true,
        }
    }

    /// Adds the counts of other records.
    pub(crate) fn add(&mut self, other: Self) {
        self.total += other.total;
        self.stopped |= other.stopped;
        for (place, more) in other.facets.into_iter().enumerate() {
            let mut sums: BTreeMap<Vec<u8>, (Literal, u64)> = BTreeMap::new();
            for (value, count) in self.facets[place].drain(..).chain(more) {
                let mut key = Vec::new();
                value.write_sortable(&mut key);
                sums.entry(key).or_insert((value, 0)).1 += count;
            }
            self.truncated[place] |= other.truncated[place] || sums.len() > FACET_VALUES;
            self.facets[place].extend(sums.into_values());
            self.facets[place].sort_by_key(|&(_, count)| std::cmp::Reverse(count));
            self.facets[place].truncate(FACET_VALUES);
        }
    }
}

/// For each facet, the keys of its values.
pub(crate) fn facet_fields(
    index: &Index,
    names: &[String],
) -> Result<Vec<Range<usize>>, RequestError> {
    let known = &index.settings.filter;
    let keys = |name: &String| match known.iter().position(|field| field == name) {
        Some(place) => Ok(index.columns.of_field(place)),
        None => Err(RequestError::unknown_field("filter", name, known.iter())),
    };
    names.iter().map(keys).collect()
}

/// Counts the records that match while lacking `lacking` words, which is the fewest that any does.
pub(crate) fn count(
    query: &Query,
    lacking: u32,
    facets: &[Range<usize>],
    stop: &mut dyn FnMut() -> bool,
) -> Counts {
    let index = query.index;
    let (mut matches, mut stopped) = matches(query, lacking, stop);
    query.set_aside.iter().for_each(|&record| matches.set(record, false));
    query.deleted.iter().for_each(|record| matches.set(RecordId(record), false));
    query.pinned.iter().for_each(|pinned| matches.set(pinned.record, true));

    let mut tally = vec![0u32; facets.iter().map(|keys| keys.end).max().unwrap_or(0)];
    for (seen, record) in matches.iter().enumerate().take_while(|_| !facets.is_empty()) {
        if seen % 8192 == 8191 && stop() {
            stopped = true;
            break;
        }
        for &key in index.columns.keys_of(record) {
            tally.get_mut(key as usize).into_iter().for_each(|count| *count += 1);
        }
    }
    let commonest = |keys: &Range<usize>| {
        let mut keys: Vec<_> = keys.clone().filter(|&key| tally[key] > 0).collect();
        keys.sort_by_key(|&key| std::cmp::Reverse(tally[key]));
        let values = keys
            .iter()
            .take(FACET_VALUES)
            .filter_map(|&key| Some((index.columns.value(key)?, tally[key].into())));
        (values.collect(), keys.len() > FACET_VALUES)
    };
    let (facets, truncated) = facets.iter().map(commonest).unzip();
    Counts { total: matches.len(), facets, truncated, stopped }
}

/// The matches, and whether the search for them was stopped.
fn matches(query: &Query, lacking: u32, stop: &mut dyn FnMut() -> bool) -> (Bits, bool) {
    let (index, lattice, records) = (query.index, query.lattice, query.index.records.len());
    let mut passing = Bits::all(records);
    if let Some(filter) = query.filter {
        passing = Bits::none(records);
        filter.iter().for_each(|record| passing.set(RecordId(record), true));
    }
    // `possible[n]` holds the records that have some term for all but at most `n` words so far.
    let mut possible = vec![passing.clone(); lacking as usize + 1];
    let mut certain = passing;
    let terms_suffice = lattice.words.iter().all(|word| !word.tied)
        && lattice.fields.iter().all(|&cost| cost != Cost::NEVER)
        && index.settings.search.iter().all(|field| field.typos);
    for word in 0..lattice.end() {
        let mut holders = Bits::none(records);
        for as_typed in [true, false] {
            for step in lattice.steps_for(word).filter(|step| step.is_as_typed() == as_typed) {
                if stop() {
                    return (Bits::none(records), true);
                }
                holders.add_holders(&index.postings, &step.keys().collect::<Vec<_>>());
            }
            if as_typed {
                certain.combine(&holders, |all, this| if terms_suffice { all & this } else { 0 });
            }
        }
        for lacked in (0..possible.len()).rev() {
            let (fewer, rest) = possible.split_at_mut(lacked);
            rest[0].combine(&holders, |all, this| all & this);
            fewer
                .last()
                .into_iter()
                .for_each(|fewer| rest[0].combine(fewer, |with, without| with | without));
        }
    }
    let doubtful = &mut possible[lacking as usize];
    doubtful.combine(&certain, |possible, certain| possible & !certain);
    let mut scorer = Scorer::new(index, lattice, None);
    for (seen, record) in doubtful.iter().enumerate() {
        match scorer.score(index.forward.get(record).1, lacking, stop) {
            Ok(total) if seen % 64 < 63 || !stop() => certain.set(record, total.is_some()),
            _ => return (certain, true),
        }
    }
    (certain, false)
}
