//! Runs writers, builders, compactors, droppers and replicas against a bucket and a write log that delay,
//! duplicate, reorder and fail their requests, and checks each history.
//!
//! Time is simulated and every choice comes from one seed, so a failure can be repeated. The
//! processes run the store's own code for writing, sharing builds, publishing, collecting garbage,
//! dropping and salvaging. Only a generation's `files` are stand-ins.
//!
//! ```sh
//! FORETYPE_SEEDS=0..10000 cargo test -p foretype-store --release --lib simulation::no_history
//! ```

mod actors;
mod bucket;
mod conditional;
mod crew;
mod files;
mod history;
mod log;
mod network;
mod world;

use std::ops::Range;

use rayon::prelude::*;

use self::history::Summary;
use self::world::Flaw;

/// Runs one history. A `flaw` takes one of the store's defences out.
fn run(seed: u64, flaw: Option<Flaw>) -> Result<Summary, String> {
    let mut runtime = tokio::runtime::Builder::new_current_thread();
    let runtime = runtime.enable_time().start_paused(true).build().unwrap();
    runtime.block_on(actors::play(seed, flaw)).map_err(|fault| format!("seed {seed}: {fault}"))
}

fn seeds() -> Range<u64> {
    let Ok(range) = std::env::var("FORETYPE_SEEDS") else { return 0..24 };
    let (start, end) = range.split_once("..").expect("FORETYPE_SEEDS is FIRST..END");
    start.parse().unwrap()..end.parse().unwrap()
}

#[test]
fn no_history_breaks_a_promise() {
    let outcomes: Vec<_> = seeds().into_par_iter().map(|seed| run(seed, None)).collect();
    let faults: Vec<_> = outcomes.iter().filter_map(|outcome| outcome.as_ref().err()).collect();
    assert!(
        faults.is_empty(),
        "{} histories fail: {:#?}",
        faults.len(),
        &faults[..faults.len().min(5)]
    );
    let histories = outcomes.len();
    let total = outcomes.into_iter().flatten().fold(Summary::default(), Summary::plus);
    println!("{histories} histories: {total:?}");
    // A history in which nothing succeeds would break no promise either.
    assert!(total.acknowledged_writes > 10 * histories && total.generations > 3 * histories);
    assert!(total.patches > 2 * histories && total.retried_increments > histories / 4);
    assert!(total.routed > histories && total.tiered > histories && total.shared > histories);
    assert!(total.reads > 10 * histories && total.unknown_outcomes > histories);
}

#[test]
fn a_seed_gives_the_same_history_every_time() {
    assert_eq!(run(1, None), run(1, None));
}

/// Fails unless some history of a store with this `flaw` breaks a promise in the `expected` way.
fn assert_is_found(flaw: Flaw, expected: &str) {
    let is_found = |seed| run(seed, Some(flaw)).is_err_and(|fault| fault.contains(expected));
    let seed = (0..1000).find(|&seed| is_found(seed)).expect("no history shows the flaw");
    println!("{flaw:?} is found by seed {seed}");
    assert!(run(seed, None).is_ok());
}

#[test]
fn without_the_fence_a_late_write_undoes_a_newer_one() {
    assert_is_found(Flaw::UnfencedAppends, "by a write whose caller had given up");
}

#[test]
fn without_its_request_id_a_retry_adds_twice() {
    assert_is_found(Flaw::NewRequestIds, "was added twice");
}

#[test]
fn without_the_tail_of_the_log_a_deletion_takes_a_record_that_has_changed() {
    assert_is_found(Flaw::OverstatedVersions, "did not hold");
}

#[test]
fn without_lists_of_deleted_records_a_record_is_in_two_segments() {
    assert_is_found(Flaw::NoDeletions, "is astray");
}

#[test]
fn without_the_floor_a_late_manifest_finds_its_files_gone() {
    assert_is_found(Flaw::EagerCleanUp, "names a missing file");
}

#[test]
fn without_an_agreed_first_number_two_creators_both_win() {
    assert_is_found(Flaw::OwnFirstNumber, "does not follow");
}
