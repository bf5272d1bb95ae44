//! Ranks a segment's records in one or several passes of the [main loop](super::best_first), which all
//! fill one top k. Each pass searches some of the records, for which it has a tighter bound than there is
//! for them all.

use std::collections::BinaryHeap;

use roaring::RoaringBitmap;

use super::best_first::{Pass, Workspace, search};
use super::collector::TopK;
use super::fast_paths::FastPath;
use super::order_keys::{Placement, SortKey};
use super::ranking::Ranking;
use super::resume::ResumeStates;
use super::task::SearchTask;
use crate::Score;
use crate::segment::{RecordBitmap, RecordSet};

/// How many matches get their sort keys between two polls of `stop`.
const KEYS_PER_POLL: usize = 4096;
/// Each stretch of a sorted search takes this many times as many records as the one before.
const STRETCH_GROWTH: usize = 8;

/// The passes of one search.
pub(crate) struct Passes<'a> {
    task: SearchTask<'a>,
    k: usize,
    top: TopK<'a>,
    /// What the passes have found out so far, besides their records.
    ranking: Ranking,
    workspace: &'a mut Workspace,
    stop: &'a mut dyn FnMut() -> bool,
}

impl<'a> Passes<'a> {
    /// A search for the best `k` records of a `task`.
    pub fn new(
        task: SearchTask<'a>,
        k: usize,
        workspace: &'a mut Workspace,
        stop: &'a mut dyn FnMut() -> bool,
    ) -> Self {
        Self { task, k, top: TopK::new(&task, k), ranking: Ranking::default(), workspace, stop }
    }

    /// Searches all the records in one pass, which no earlier search helps.
    pub fn at_once(mut self) -> Ranking {
        self.pass(self.task, SortKey::default(), None);
        self.finish()
    }

    /// Searches the [strata](super::boosts) of the boosts in turn. Each has an entry in `states`, where
    /// it finds an earlier search to go on from, and leaves its own.
    pub fn by_strata(mut self, states: &mut Vec<ResumeStates>) -> Ranking {
        let boosts = self.task.boosts;
        states.resize_with(1 + boosts.strata.len(), ResumeStates::default);
        // The rest comes first. It fills the top k most quickly, which then cuts the other passes short.
        let rest = SearchTask {
            elsewhere: Some(&boosts.in_strata).filter(|records| records.len() > 0),
            max_bonus: boosts.max_bonus_of_rest,
            ..self.task
        };
        self.pass(rest, SortKey::default(), Some(&mut states[0]));
        for (stratum, states) in boosts.strata.iter().zip(&mut states[1..]) {
            self.workspace.fast_paths.insert(FastPath::BoostStratum);
            let task = SearchTask {
                filter: Some(&stratum.records),
                max_bonus: stratum.max_bonus,
                ..self.task
            };
            self.pass(task, SortKey::default(), Some(states));
        }
        self.finish()
    }

    /// Searches all the `matches`, each of which lacks so many `words`, in the order of their sort keys.
    ///
    /// Only records with equal keys compete by score. So the search takes a stretch of the least keys, and
    /// goes on to a longer one only if that leaves room, as a distinct field can. The last key of a stretch
    /// may be that of most of the matches, so its records have a pass of their own, which can stop early.
    pub fn by_sort_key(mut self, matches: &RecordBitmap, words: u32) -> Ranking {
        self.top = self.top.lacking_at_most(words);
        let mut rest = Vec::new();
        for record in matches.iter() {
            rest.push(self.task.order.placement(record));
            if rest.len().is_multiple_of(KEYS_PER_POLL) && (self.stop)() {
                return Ranking { ceiling: Some(Score::MAX), ..Ranking::default() };
            }
        }
        let mut length = self.k.max(1);
        while let Some(last_key) = nth_least_key(&rest, length) {
            let mut before = RoaringBitmap::new();
            let mut tied = RoaringBitmap::new();
            for placement in rest.extract_if(.., |placement| placement.key <= last_key) {
                let records = if placement.key < last_key { &mut before } else { &mut tied };
                records.insert(placement.record.0);
            }
            let [before, tied] =
                [before, tied].map(|it| RecordSet::new(it, self.task.index.records.len()));
            self.pass(SearchTask { filter: Some(&before), ..self.task }, SortKey::default(), None);
            self.pass(SearchTask { filter: Some(&tied), ..self.task }, last_key, None);
            if self.ranking.ceiling.is_some() {
                // A record that was not reached may sort first, whatever it scores.
                self.ranking.ceiling = Some(Score::MAX);
                break;
            }
            let unscored = rest.len();
            rest.retain(|&placement| self.top.admits(placement, Score::MAX));
            if rest.len() < unscored {
                self.workspace.fast_paths.insert(FastPath::SortCutoff);
            }
            length = length.saturating_mul(STRETCH_GROWTH);
        }
        self.finish()
    }

    fn pass(&mut self, task: SearchTask, least_key: SortKey, states: Option<&mut ResumeStates>) {
        let states = states.filter(|_| !task.may_lack);
        let earlier = states.as_ref().and_then(|states| states.before(task.lattice));
        self.ranking.resumed |= earlier.is_some();
        let Pass { ceiling, near_miss_ceiling, scored, state } =
            search(&task, least_key, &mut self.top, earlier, self.workspace, self.stop);
        if let Some((states, state)) = states.zip(state) {
            states.keep(state);
        }
        let ranking = &mut self.ranking;
        ranking.ceiling = ranking.ceiling.max(ceiling);
        ranking.prospects.near_miss_ceiling =
            ranking.prospects.near_miss_ceiling.max(near_miss_ceiling);
        ranking.scored += scored;
    }

    fn finish(mut self) -> Ranking {
        let index = self.task.index;
        self.ranking.ranked = self.top.into_ranked();
        self.ranking.prospects.near_miss_margin = index.settings.costs.near_miss_margin;
        index.records.prefetch(self.ranking.ranked.iter().map(|ranked| ranked.record));
        self.ranking
    }
}

/// The `n`-th least key of some `placements`, or the greatest if they are fewer.
fn nth_least_key(placements: &[Placement], n: usize) -> Option<SortKey> {
    let (first, others) = placements.split_at(n.min(placements.len()));
    let mut least: BinaryHeap<_> = first.iter().map(|placement| placement.key).collect();
    for placement in others {
        if let Some(mut greatest) = least.peek_mut().filter(|greatest| placement.key < **greatest) {
            *greatest = placement.key;
        }
    }
    least.pop()
}
