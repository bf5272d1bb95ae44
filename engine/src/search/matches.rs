//! Finds the set of all matches, for the requests that count them, sort them or compare their typos.
//!
//! A record that contains a term for each word as it was typed is a match without being read. Only
//! the records whose match depends on positions or fields, such as a match across a lost space, are
//! scored.

use super::scoring::{Interrupted, Scorer, Verdict, Wanted};
use super::task::SearchTask;
use crate::query::Lattice;
use crate::segment::RecordBitmap;
use crate::{Cost, RecordId};

/// How many records are scored between two polls of `stop`.
const SCORES_PER_POLL: usize = 64;

pub(crate) struct Matches {
    pub records: RecordBitmap,
    /// How many typos each match has, if only those with the fewest were kept, and otherwise 0.
    pub typos: u32,
    /// Whether `stop` ended the work, so that there may be more matches.
    pub stopped: bool,
}

impl Matches {
    /// The records that match while they lack `lacking` words, which is the fewest that any record
    /// lacks.
    pub fn find(task: &SearchTask, lacking: u32, stop: &mut dyn FnMut() -> bool) -> Self {
        let mut matches = by_words(task, task.lattice, lacking, stop);
        for pin in task.pins {
            matches.records.set(pin.record, true);
        }
        matches
    }

    /// Those of the same records that have the fewest typos. These are the records that match the
    /// `exact` lattice, which allows no typo, if any do. Otherwise every match is scored.
    pub fn with_fewest_typos(
        task: &SearchTask,
        exact: &Lattice,
        lacking: u32,
        stop: &mut dyn FnMut() -> bool,
    ) -> Self {
        let mut matches = by_words(task, exact, lacking, stop);
        if matches.records.len() == 0 && !matches.stopped {
            matches = by_words(task, task.lattice, lacking, stop);
            let mut fewest = Vec::new();
            matches.typos = u32::MAX;
            let scored =
                score_each(task, task.lattice, &matches.records, lacking, stop, |record, typos| {
                    if typos < matches.typos {
                        matches.typos = typos;
                        fewest.clear();
                    }
                    if typos == matches.typos {
                        fewest.push(record);
                    }
                });
            matches.stopped |= scored.is_err();
            // What a stopped search has found may not have the fewest typos.
            let certain = fewest.into_iter().filter(|_| !matches.stopped);
            matches.records = RecordBitmap::of(certain, task.index.records.len());
        }
        // A pinned record has the typos with which its rule applies.
        for pin in task.pins {
            if pin.typos < matches.typos {
                matches.typos = pin.typos;
                matches.records = RecordBitmap::empty(task.index.records.len());
            }
            matches.records.set(pin.record, pin.typos == matches.typos);
        }
        matches
    }
}

/// The eligible records that match `lattice`, other than those that a rule sets aside.
fn by_words(
    task: &SearchTask,
    lattice: &Lattice,
    lacking: u32,
    stop: &mut dyn FnMut() -> bool,
) -> Matches {
    let index = task.index;
    let record_count = index.records.len();
    let mut eligible = match task.filter {
        None => RecordBitmap::full(record_count),
        Some(filter) => RecordBitmap::of(filter.iter().map(RecordId), record_count),
    };
    for record in task.set_aside.iter().copied().chain(task.deleted.iter().map(RecordId)) {
        eligible.set(record, false);
    }
    // `possible[n]` holds the records that have some term for all but at most `n` words so far.
    let mut possible = vec![eligible.clone(); lacking as usize + 1];
    // Postings alone prove a match only if it does not matter where the terms stand.
    let terms_suffice = lattice.words.is_empty()
        || (lattice.words.iter().all(|word| !word.tied)
            && lattice.fields.iter().all(|&cost| cost != Cost::NEVER)
            && index.settings.search.iter().all(|field| field.typos));
    let mut certain = if terms_suffice { eligible } else { RecordBitmap::empty(record_count) };

    for word in 0..lattice.end() {
        let mut with_word = RecordBitmap::empty(record_count);
        for as_typed in [true, false] {
            for step in lattice.telling_steps(word).filter(|step| step.is_as_typed() == as_typed) {
                if stop() {
                    let records = RecordBitmap::empty(record_count);
                    return Matches { records, typos: 0, stopped: true };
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
    let confirm = |record, _| certain.set(record, true);
    let stopped = score_each(task, lattice, doubtful, lacking, stop, confirm).is_err();
    Matches { records: certain, typos: 0, stopped }
}

/// Scores some `records`, and visits each that matches with its typos.
fn score_each(
    task: &SearchTask,
    lattice: &Lattice,
    records: &RecordBitmap,
    lacking: u32,
    stop: &mut dyn FnMut() -> bool,
    mut visit: impl FnMut(RecordId, u32),
) -> Result<(), Interrupted> {
    let mut scorer = Scorer::new(task.index, lattice, None);
    let wanted = if lacking > 0 { Wanted::Any } else { Wanted::Complete };
    let max_cost = Cost::missing(lacking as usize + 1) - Cost(1);
    for (number, record) in (1usize..).zip(records.iter()) {
        let tokens = task.index.forward.tokens(record);
        if let Verdict::Match(path) = scorer.score(tokens, wanted, max_cost, stop)? {
            visit(record, path.typos);
        }
        if number.is_multiple_of(SCORES_PER_POLL) && stop() {
            return Err(Interrupted);
        }
    }
    Ok(())
}
