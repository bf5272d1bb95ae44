//! Counts all the matches, and their values in some filter fields.
//!
//! A record that contains a term for each word as it was typed is a match without being read. Only
//! the records whose match depends on positions or fields, such as a match across a lost space, are
//! scored.

use std::cmp::Reverse;
use std::ops::Range;

use super::bitmap::RecordBitmap;
use super::ranking::{Counts, MAX_FACET_VALUES};
use super::scoring::{Scorer, Verdict, Wanted};
use super::task::SearchTask;
use crate::segment::Index;
use crate::{Cost, RecordId, RequestError};

/// How many records have their facet values tallied between two polls of `stop`.
const TALLIES_PER_POLL: usize = 8192;
/// How many records are scored between two polls of `stop`.
const SCORES_PER_POLL: usize = 64;

/// For each facet in `names`, the range of column keys that holds its values.
pub(crate) fn facet_fields(
    index: &Index,
    names: &[String],
) -> Result<Vec<Range<usize>>, RequestError> {
    let known = &index.settings.filter;
    let keys = |name: &String| match known.iter().position(|field| field == name) {
        Some(field) => Ok(index.columns.of_field(field)),
        None => Err(RequestError::unknown_field("filter", name, known.iter())),
    };
    names.iter().map(keys).collect()
}

/// Counts the records that match while they lack `lacking` words, which is the fewest that any
/// record lacks.
pub(crate) fn count(
    task: &SearchTask,
    lacking: u32,
    facets: &[Range<usize>],
    stop: &mut dyn FnMut() -> bool,
) -> Counts {
    let columns = &task.index.columns;
    let Matches { mut records, mut stopped } = find_matches(task, lacking, stop);
    for record in task.set_aside.iter().copied().chain(task.deleted.iter().map(RecordId)) {
        records.set(record, false);
    }
    for pinned in &task.pinned {
        records.set(pinned.record, true);
    }

    let mut tally = vec![0u32; facets.iter().map(|keys| keys.end).max().unwrap_or(0)];
    if !facets.is_empty() {
        for (number, record) in (1usize..).zip(records.iter()) {
            if number.is_multiple_of(TALLIES_PER_POLL) && stop() {
                stopped = true;
                break;
            }
            for &key in columns.keys_of(record) {
                if let Some(count) = tally.get_mut(key as usize) {
                    *count += 1;
                }
            }
        }
    }

    let mut counts = Counts { total: records.len(), stopped, ..Counts::default() };
    for keys in facets {
        let mut keys: Vec<_> = keys.clone().filter(|&key| tally[key] > 0).collect();
        keys.sort_by_key(|&key| Reverse(tally[key]));
        let commonest = keys.iter().take(MAX_FACET_VALUES);
        let values = commonest.filter_map(|&key| Some((columns.value(key)?, tally[key].into())));
        counts.facets.push(values.collect());
        counts.truncated.push(keys.len() > MAX_FACET_VALUES);
    }
    counts
}

struct Matches {
    records: RecordBitmap,
    /// Whether `stop` ended the work, so that there may be more matches.
    stopped: bool,
}

fn find_matches(task: &SearchTask, lacking: u32, stop: &mut dyn FnMut() -> bool) -> Matches {
    let SearchTask { index, lattice, .. } = *task;
    let record_count = index.records.len();
    let passing = match task.filter {
        None => RecordBitmap::full(record_count),
        Some(filter) => {
            let mut passing = RecordBitmap::empty(record_count);
            for record in filter {
                passing.set(RecordId(record), true);
            }
            passing
        }
    };
    // `possible[n]` holds the records that have some term for all but at most `n` words so far.
    let mut possible = vec![passing.clone(); lacking as usize + 1];
    // Postings alone prove a match only if it does not matter where the terms stand.
    let terms_suffice = lattice.words.iter().all(|word| !word.tied)
        && lattice.fields.iter().all(|&cost| cost != Cost::NEVER)
        && index.settings.search.iter().all(|field| field.typos);
    let mut certain = if terms_suffice { passing } else { RecordBitmap::empty(record_count) };

    for word in 0..lattice.end() {
        let mut with_word = RecordBitmap::empty(record_count);
        for as_typed in [true, false] {
            for step in lattice.telling_steps(word).filter(|step| step.is_as_typed() == as_typed) {
                if stop() {
                    return Matches { records: RecordBitmap::empty(record_count), stopped: true };
                }
                with_word.add_postings(&index.postings, &step.keys().collect::<Vec<_>>());
            }
            if as_typed {
                certain.intersect_with(&with_word);
            }
        }
        // A record lacks at most `n` words if it has this word and lacked at most `n` before, or
        // if it lacked at most `n − 1` before.
        for lacked in (0..possible.len()).rev() {
            let (fewer, rest) = possible.split_at_mut(lacked);
            rest[0].intersect_with(&with_word);
            if let Some(one_fewer) = fewer.last() {
                rest[0].union_with(one_fewer);
            }
        }
    }

    let doubtful = &mut possible[lacking as usize];
    doubtful.subtract(&certain);
    let mut scorer = Scorer::new(index, lattice, None);
    let wanted = if lacking > 0 { Wanted::Any } else { Wanted::Complete };
    let max_cost = Cost::missing(lacking as usize + 1) - Cost(1);
    for (number, record) in (1usize..).zip(doubtful.iter()) {
        let (_, tokens) = index.forward.get(record);
        let Ok(verdict) = scorer.score(tokens, wanted, max_cost, stop) else {
            return Matches { records: certain, stopped: true };
        };
        if number.is_multiple_of(SCORES_PER_POLL) && stop() {
            return Matches { records: certain, stopped: true };
        }
        certain.set(record, matches!(verdict, Verdict::Match(_)));
    }
    Matches { records: certain, stopped: false }
}
