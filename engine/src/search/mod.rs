//! Exact top-k search over one segment, best first.
//!
//! The search alternates between two jobs:
//!
//! - [`planning`] finds the *bound*, which is the least that an unseen record can cost if it could
//!   still enter the top k. It also names one short posting list that holds every record on the path that has this cost.
//! - [`scoring`] works out the exact cost of each record in that list from its forward list.
//!
//! [`best_first`] has the loop that joins the two, and is the file to read first. If the loop takes long,
//! a [`sweep`] through the postings ends it. [`passes`] runs the loop several times for a request that
//! boosts or sorts. A request that is about all the matches finds them as a set in [`matches`], and the
//! [`counter`] counts that set.
//!
//! # Why the search may stop
//!
//! A record scores its gain less its costs. Records are numbered by falling weight, so no record
//! gains more than an earlier one, and a tie goes to the earlier record. Suppose that the bound is
//! `b`, and that the top k is full. An unseen record `r` then scores `gain(r) − b` at most. The
//! first record for which that score would not enter the top k is called the *limit*, and no record
//! after the limit can enter either.
//!
//! So a list is scanned only up to the limit, and is then retired. Retiring a list can only raise
//! the bound, and scoring a record can only raise the k-th score, so the limit only moves
//! towards the first record, and a record that was passed over stays beyond it.
//! When the limit is the very first record, no unseen
//! record can enter, and the top k is exact. That usually happens after a few dozen records,
//! however many match.
//!
//! # Relatives
//!
//! MaxScore (Turtle and Flood, 1995) and WAND (Broder et al., 2003) also compare an upper bound on
//! a score with the k-th score in order to skip records. They keep one bound for each term, and
//! move through all the lists together in record order. Here a score is not a sum over terms,
//! because it depends on which words are adjacent. So the bound is a shortest path through the
//! lists, and the lists are taken one at a time from the cheapest, as in score-at-a-time search.
//!
//! # An example
//!
//! For `new yo`, the cheapest path is that of the records whose first field is exactly `new`
//! followed by a word that begins with `yo`. The bigram postings of that pair are a short list.
//! If its ten heaviest records are much heavier than the rest of the collection, the search scores
//! those ten and stops. It never opens the long list of all the records that contain `new`.

mod best_first;
mod boosts;
mod candidates;
mod collector;
mod counter;
mod counts;
mod fast_paths;
mod full_groups;
mod matches;
mod order_keys;
mod passes;
mod planning;
mod posting_filter;
mod posting_sets;
mod ranking;
mod resume;
mod scan;
mod scoring;
mod sweep;
mod task;

pub(crate) use best_first::Workspace;
pub(crate) use boosts::Boosts;
pub(crate) use counter::Counter;
pub use counts::{Counts, FacetCounts, Tally, ValueCount};
pub use fast_paths::FastPath;
pub(crate) use matches::Matches;
pub(crate) use order_keys::OrderKeys;
pub(crate) use passes::Passes;
pub use ranking::{Ranked, Ranking, Standing, Tier, limit_groups};
pub(crate) use resume::ResumeStates;
pub(crate) use scoring::{Interrupted, Scorer, StepMatch};
pub(crate) use task::SearchTask;
