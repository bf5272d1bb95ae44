//! The top-k collector: the best records so far, and which records could still join them.
//!
//! With a distinct field, the collector also keeps each group within its size. A record must then beat
//! its group's worst member if the group is full, and otherwise the worst of all. Both of these bars
//! only ever rise, so a record that was turned away could never enter later.

use std::cmp::{Ordering, Reverse};
use std::collections::BinaryHeap;

use foldhash::HashMap;

use super::order_keys::{OrderKeys, Placement, SortKey};
use super::ranking::Ranked;
use super::task::SearchTask;
use crate::query::MissingWords;
use crate::score::Bonus;
use crate::segment::records::Records;
use crate::{Cost, RecordId, Score};

/// The floor of a search that has none.
const NO_FLOOR: Score = Score(i32::MIN);

/// A collected record. A better record compares as less.
///
/// A segment numbers its records in the order of their [`TieBreak`](crate::score::TieBreak), so
/// comparing record numbers here gives the same order as [`RankKey`](crate::RankKey).
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Entry {
    key: SortKey,
    score: Reverse<Score>,
    record: RecordId,
    typos: u32,
    group: Option<u32>,
}

/// The best that any record of some set could do.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Potential {
    /// No record has a lesser sort key.
    pub key: SortKey,
    /// No record has a greater bonus.
    pub bonus: Bonus,
    /// No record costs less.
    pub bound: Cost,
}

/// The collected records of one group.
#[derive(Default)]
struct Group {
    /// The best comes first.
    members: Vec<Entry>,
    /// The group's limit, with the potential for which it was worked out.
    known_limit: Option<(Potential, RecordId)>,
}

pub(super) struct TopK<'a> {
    k: usize,
    records: &'a Records<'a>,
    order: &'a OrderKeys<'a>,
    /// The worst record is at the top of the heap.
    heap: BinaryHeap<Entry>,
    groups: HashMap<u32, Group>,
    /// The fewest typed words that any record so far lacks in a fallback, and otherwise 0. A record
    /// that lacks more is no result.
    may_lack: u32,
    /// The least score that may enter.
    floor: Score,
}

impl<'a> TopK<'a> {
    /// A collector for the best `k` records of a `task`, which holds the pinned ones.
    pub fn new(task: &SearchTask<'a>, k: usize) -> Self {
        let floor = task.floor.unwrap_or(NO_FLOOR);
        // A record that lacks every word is no match.
        let may_lack = match task.lattice.missing_words {
            MissingWords::Fallback => task.lattice.end().saturating_sub(1) as u32,
            MissingWords::Weighed | MissingWords::Forbidden => 0,
        };
        let mut top = Self {
            k,
            records: &task.index.records,
            order: task.order,
            heap: BinaryHeap::with_capacity(k.min(64) + 1),
            groups: HashMap::default(),
            may_lack: may_lack.min(floor.missing_words()),
            floor,
        };
        for pin in task.pins {
            top.offer(task.order.placement(pin.record), pin.score, pin.typos);
        }
        top
    }

    /// Lets no record enter that lacks more than so many `words` in a fallback.
    pub fn lacking_at_most(self, words: u32) -> Self {
        Self { may_lack: self.may_lack.min(words), ..self }
    }

    pub fn is_full(&self) -> bool {
        self.heap.len() >= self.k
    }

    /// The worst member of a `group`, if the group is full.
    #[inline]
    fn worst_of_group(&self, group: Option<u32>) -> Option<&Entry> {
        self.groups.get(&group?)?.members.get(self.order.per_group - 1)
    }

    /// The entry that a record of this `group` must beat, if there is no room for it.
    #[inline]
    fn bar(&self, group: Option<u32>) -> Option<&Entry> {
        self.worst_of_group(group).or(self.heap.peek().filter(|_| self.is_full()))
    }

    /// The most that a record with this `base_score` can cost and still enter. It is [`Cost::NEVER`]
    /// while any match would enter.
    pub fn max_cost(&self, placement: Placement, base_score: Score) -> Cost {
        // A bar with a later sort key is beaten at any score.
        let bar = self.bar(placement.group).filter(|bar| bar.key <= placement.key);
        match bar.map_or(self.floor, |bar| bar.score.0) {
            NO_FLOOR if self.may_lack == 0 => Cost::NEVER,
            least => {
                let above_least = base_score.0.saturating_sub(least.0).max(0) as u32;
                Cost(above_least).min(Cost::missing(self.may_lack as usize + 1) - Cost(1))
            }
        }
    }

    /// Whether a record would enter with this `score`.
    #[inline]
    pub fn admits(&self, placement: Placement, score: Score) -> bool {
        match self.bar(placement.group) {
            Some(bar) => {
                (placement.key, Reverse(score), placement.record) < (bar.key, bar.score, bar.record)
            }
            None => self.k > 0 && score >= self.floor,
        }
    }

    /// Whether a record could enter that scores `best` at most, and may lack any number of words.
    #[inline]
    pub fn may_admit(&self, placement: Placement, best: Score) -> bool {
        self.admits(placement, best) && best.missing_words() <= self.may_lack
    }

    /// Collects a record if it is good enough. Returns whether it entered.
    pub fn offer(&mut self, placement: Placement, score: Score, typos: u32) -> bool {
        if score >= self.floor && score.missing_words() < self.may_lack {
            // Only the records that lack the fewest words are results.
            self.may_lack = score.missing_words();
            self.heap.clear();
            self.groups.clear();
        }
        if score.missing_words() > self.may_lack || !self.admits(placement, score) {
            return false;
        }
        let Placement { record, key, group } = placement;
        if let Some(&displaced) = self.worst_of_group(group) {
            self.heap.retain(|entry| entry.record != displaced.record);
            self.leave_group(displaced);
        } else if self.is_full()
            && let Some(worst) = self.heap.pop()
        {
            self.leave_group(worst);
        }
        let entry = Entry { key, score: Reverse(score), record, typos, group };
        self.heap.push(entry);
        if let Some(group) = group {
            let group = self.groups.entry(group).or_default();
            group.members.insert(group.members.partition_point(|other| *other < entry), entry);
            group.known_limit = None;
        }
        true
    }

    /// Takes an `entry` out of its group, of which it is the worst.
    fn leave_group(&mut self, entry: Entry) {
        if let Some(key) = entry.group
            && let Some(group) = self.groups.get_mut(&key)
        {
            group.members.pop();
            if group.members.is_empty() {
                self.groups.remove(&key);
            }
        }
    }

    /// The first record that cannot enter with this `potential`. No later record can enter either,
    /// because gains fall with the record number and a tie goes to the earlier record.
    pub fn limit(&self, potential: Potential) -> RecordId {
        let Potential { bonus, bound, .. } = potential;
        if self.k == 0 || bound >= Cost::missing(self.may_lack as usize + 1) {
            return RecordId::FIRST;
        }
        match self.bar(None) {
            Some(worst) => first_that_loses_to(worst, self.records, potential),
            None if self.floor == NO_FLOOR => RecordId::END,
            None => self.records.first_with_gain_below(|gain| gain + bonus - bound >= self.floor),
        }
    }

    /// A record with this `potential` cannot enter if it gains less than this.
    pub fn least_gain(&self, potential: Potential) -> Score {
        let bar = self.bar(None).filter(|bar| bar.key <= potential.key);
        let least_score = bar.map_or(self.floor, |bar| bar.score.0);
        // This is what a record that gains nothing could score.
        let without_gain = Score(0) + potential.bonus - potential.bound;
        Score(least_score.0.saturating_sub(without_gain.0))
    }

    /// The [limit](Self::limit) that a `group` sets for its own records, if it is full.
    #[inline]
    pub fn limit_in_group(&mut self, group: u32, potential: Potential) -> Option<RecordId> {
        let group = self.groups.get_mut(&group)?;
        let worst = group.members.get(self.order.per_group - 1)?;
        group.known_limit.take_if(|(known, _)| *known != potential);
        let work_out = || (potential, first_that_loses_to(worst, self.records, potential));
        let (_, limit) = group.known_limit.get_or_insert_with(work_out);
        Some(*limit)
    }

    /// The key of each group that has a collected record.
    pub fn groups(&self) -> Vec<u32> {
        self.groups.keys().copied().collect()
    }

    /// The records, best first.
    pub fn into_ranked(self) -> Vec<Ranked> {
        let ranked = |Entry { score: Reverse(score), record, typos, .. }| Ranked {
            record,
            score,
            typos,
            standing: self.order.standing(record),
        };
        self.heap.into_sorted_vec().into_iter().map(ranked).collect()
    }
}

/// The first record that cannot beat the `bar` with this `potential`.
fn first_that_loses_to(bar: &Entry, records: &Records, potential: Potential) -> RecordId {
    let Potential { key, bonus, bound } = potential;
    match key.cmp(&bar.key) {
        Ordering::Less => return RecordId::END,
        Ordering::Greater => return RecordId::FIRST,
        Ordering::Equal => {}
    }
    let Reverse(score) = bar.score;
    let first_not_better = records.first_with_gain_below(|gain| gain + bonus - bound > score);
    if bar.record <= first_not_better {
        return first_not_better;
    }
    // The next records could tie with the bar, and those before it would win the tie.
    let first_worse = records.first_with_gain_below(|gain| gain + bonus - bound >= score);
    bar.record.min(first_worse)
}
