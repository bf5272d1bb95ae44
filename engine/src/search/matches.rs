//! Finds the set of all matches, for the requests that count them, sort them or compare their typos.
//!
//! Most matches are known from the [postings](super::posting_sets) alone. Only the records whose match
//! depends on more than those tell, such as a match of a quoted phrase, are scored.

use super::posting_sets::{Evidence, is_conclusive, records_with_paths};
use super::ranking::Ranked;
use super::scoring::{Interrupted, Scorer, Verdict, Wanted};
use super::task::SearchTask;
use crate::query::Lattice;
use crate::segment::{Index, RecordBitmap};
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
    /// The matches of a search that has `ranked` them all.
    pub fn of_ranked(index: &Index, ranked: &[Ranked]) -> Self {
        let records = ranked.iter().map(|ranked| ranked.record);
        Self { records: RecordBitmap::of(records, index.records.len()), typos: 0, stopped: false }
    }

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
        if matches.records.is_empty() && !matches.stopped {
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
    let mut records = RecordBitmap::empty(task.index.records.len());
    let stopped = add_matches(task, lattice, lacking, stop, &mut records).is_err();
    Matches { records, typos: 0, stopped }
}

/// Puts those records into the empty set `matches`, as they become certain.
fn add_matches(
    task: &SearchTask,
    lattice: &Lattice,
    lacking: u32,
    stop: &mut dyn FnMut() -> bool,
    matches: &mut RecordBitmap,
) -> Result<(), Interrupted> {
    let index = task.index;
    let mut eligible = RecordBitmap::full(index.records.len());
    if let Some(filter) = task.filter {
        filter.narrow(&mut eligible);
    }
    for record in task.set_aside.iter().copied().chain(task.deleted.iter().map(RecordId)) {
        eligible.set(record, false);
    }
    if is_conclusive(index, lattice) {
        *matches = records_with_paths(index, lattice, Evidence::Proof, eligible, lacking, stop)?;
        return Ok(());
    }
    *matches =
        records_with_paths(index, lattice, Evidence::Proof, eligible.clone(), lacking, stop)?;
    eligible.subtract(matches);
    let doubtful = records_with_paths(index, lattice, Evidence::Any, eligible, lacking, stop)?;
    score_each(task, lattice, &doubtful, lacking, stop, |record, _| matches.set(record, true))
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
