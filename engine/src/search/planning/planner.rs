//! Chooses which posting list to scan next.
//!
//! A record that matches along the cheapest path is in every list on that path. So scanning any one
//! of those lists finds all such records, and the planner takes the shortest. The list is scanned
//! only as far as a record could still enter the top k at the cost of the bound. Since the bound
//! only rises, the rest of the list can never matter, and the list is retired for good.
//!
//! Which list on the path is chosen affects only speed. The answer is exact whichever is scanned.

use super::bound::{Bound, Hop, searched_classes};
use super::groups::{BigramGroup, GroupLists, PostingRanges, TermGroup, find_bigram_group};
use super::progress::ScanProgress;
use crate::class::{Class, ClassSet};
use crate::format::OrderedUnion;
use crate::query::Lattice;
use crate::segment::Index;
use crate::{Cost, RecordId};

/// A group with no more postings than this is scanned whole, since planning for each of its lists
/// would take longer than the scan.
const SMALL_GROUP: u32 = 12;
/// The same threshold while the top k has room. Most of a larger group would then be scanned in the
/// end anyway.
const SMALL_GROUP_WHILE_ROOM: u32 = 64;
/// The value of `filter_work` when the request has no filter, so that any list is preferred.
const NO_FILTER: u32 = u32::MAX;
/// Reading a record that passes the filter takes as long as skipping so many postings that do not.
const POSTINGS_FOR_A_PASSING_RECORD: u64 = 16;

/// A group, by its index among the planner's term groups or bigram groups.
#[derive(Clone, Copy)]
enum GroupId {
    Terms(usize),
    Bigrams(usize),
}

/// One posting list.
#[derive(Clone, Copy)]
struct List {
    group: GroupId,
    class: Class,
}

/// Some lists of one group, which are to be scanned together.
#[derive(Clone, Copy)]
pub(crate) struct Scan {
    group: GroupId,
    classes: ClassSet,
}

impl Scan {
    pub fn is_of_bigrams(self) -> bool {
        matches!(self.group, GroupId::Bigrams(_))
    }

    pub fn is_of_several_classes(self) -> bool {
        self.classes.iter().nth(1).is_some()
    }
}

pub(crate) enum Decision {
    /// The planner has retired a list on the cheapest path unread, so the bound may have risen.
    Replan,
    Scan(Scan),
    /// The records that pass the filter are quicker to scan than any list on the path.
    ScanFilter,
}

/// Two hops of the cheapest path that are adjacent in the record.
struct AdjacentHops {
    /// The index of the term group of the earlier word.
    first: usize,
    /// The index of the term group of the later word.
    second: usize,
    /// The class of the pair.
    class: Class,
}

pub(crate) struct Planner<'a> {
    index: &'a Index<'a>,
    lattice: &'a Lattice,
    bound: Bound<'a>,
    /// The groups of every step, in the order of the steps.
    term_groups: Vec<TermGroup>,
    bigram_groups: Vec<BigramGroup>,
    ranges: PostingRanges,
    /// The cheapest path, from its last list to its first.
    path: Vec<Hop>,
    /// The work of scanning the records that pass the filter, less the work spent to avoid that.
    filter_work: u32,
    progress: &'a mut ScanProgress,
}

impl<'a> Planner<'a> {
    /// A planner that leaves out what `progress` says has been scanned, and adds its own scans there.
    /// It has no lists for the words that are `left_out`, which have one bit each.
    pub fn new(
        index: &'a Index<'a>,
        lattice: &'a Lattice,
        left_out: u64,
        records_in_filter: Option<u64>,
        progress: &'a mut ScanProgress,
    ) -> Self {
        let classes = searched_classes(lattice);
        let mut term_groups = Vec::with_capacity(4 * lattice.steps.len());
        for (step_index, step) in lattice.steps.iter().enumerate() {
            if step.words.clone().all(|word| left_out >> word & 1 == 0) {
                TermGroup::append_all(step_index, step, classes, &mut term_groups);
            }
        }
        for group in &mut term_groups {
            group.lists.live.remove(progress.finished(&lattice.steps[group.step], group.bands));
        }
        Self {
            index,
            lattice,
            bound: Bound::new(index, lattice, &term_groups),
            term_groups,
            bigram_groups: Vec::with_capacity(8 * lattice.end().saturating_sub(1)),
            ranges: PostingRanges::new(),
            path: Vec::with_capacity(2 * lattice.end()),
            filter_work: records_in_filter.map_or(NO_FILTER, |records| {
                (records * POSTINGS_FOR_A_PASSING_RECORD).min(u64::from(NO_FILTER) - 1) as u32
            }),
            progress,
        }
    }

    /// The least cost of a record that is still to be found, or nothing if there can be none.
    /// Unless the record `may_lack` words, only complete paths count.
    pub fn bound(&mut self, may_lack: bool) -> Option<Cost> {
        self.bound.cheapest_path(may_lack, &self.term_groups, &self.bigram_groups, &mut self.path)
    }

    /// How many groups the bound goes through.
    pub fn groups(&self) -> usize {
        self.term_groups.len() + self.bigram_groups.len()
    }

    /// Decides what to do about the path that [`bound`](Self::bound) has just found. Only the
    /// records before `limit` can still enter the top k.
    pub fn decide(&mut self, limit: RecordId) -> Decision {
        // A group whose first record is at or past the limit cannot matter, so it is retired unread.
        for group in &mut self.term_groups {
            if group.best_record >= limit {
                group.lists.live = ClassSet::EMPTY;
            }
        }
        if self.path.iter().any(|hop| self.term_groups[hop.group].best_record >= limit) {
            return Decision::Replan;
        }
        if self.measure_term_groups() || self.measure_bigram_groups() {
            return Decision::Replan;
        }
        let Some((work, list)) = self.shortest_list().filter(|&(work, _)| work < self.filter_work)
        else {
            return Decision::ScanFilter;
        };
        self.discount_alternatives(work);
        let lists = self.lists(list.group);
        let small = if limit == RecordId::END { SMALL_GROUP_WHILE_ROOM } else { SMALL_GROUP };
        let classes = if lists.postings <= small { lists.live } else { ClassSet::only(list.class) };
        Decision::Scan(Scan { group: list.group, classes })
    }

    /// Takes the `work` of the chosen scan off every list on the path, and off the filter.
    ///
    /// A long list may lie on many paths, and one scan of it would deal with them all. With this
    /// discount it gets its turn before the scans that avoid it add up to much more than its length.
    fn discount_alternatives(&mut self, work: u32) {
        for hop_index in 0..self.path.len() {
            for list in self.measured_lists_at(hop_index).into_iter().flatten() {
                self.lists_mut(list.group).work[list.class.index()] -= work;
            }
        }
        if self.filter_work != NO_FILTER {
            self.filter_work -= work;
        }
    }

    /// Measures the term groups on the path, for as long as measuring is less work than the best
    /// scan so far. Returns whether a list on the path turned out to be empty.
    fn measure_term_groups(&mut self) -> bool {
        loop {
            let groups = &self.term_groups;
            let unmeasured = self.path.iter().filter(|hop| !groups[hop.group].lists.is_measured());
            let Some(&hop) = unmeasured.min_by_key(|hop| groups[hop.group].span_count) else {
                return false;
            };
            if self.least_work() < groups[hop.group].span_count {
                return false;
            }
            let group = &mut self.term_groups[hop.group];
            self.ranges.measure_terms(self.index, group, &self.lattice.steps[group.step]);
            if !group.lists.live.contains(hop.class) {
                return true;
            }
        }
    }

    /// Measures the bigram groups on the path by the same rule. Returns whether a list on the path
    /// turned out to be empty.
    fn measure_bigram_groups(&mut self) -> bool {
        for hop_index in 0..self.path.len() {
            let Some(AdjacentHops { first, second, class }) = self.adjacent_hops(hop_index) else {
                continue;
            };
            let first_group = &self.term_groups[first];
            let second_group = &self.term_groups[second];
            // Each first term takes a look-up of its followers, which is about two postings' work.
            // The spans of the second group are only copied, at about four for one posting's work.
            let measuring_work = first_group
                .term_count
                .saturating_mul(2)
                .saturating_add(second_group.span_count / 4);
            let is_measured = find_bigram_group(&self.bigram_groups, first, second_group).is_some();
            if is_measured || self.least_work() <= measuring_work {
                continue;
            }
            let steps = &self.lattice.steps;
            let firsts = first_group.terms(&steps[first_group.step]);
            let seconds: Vec<_> = second_group.terms(&steps[second_group.step]).collect();
            let lists = self.ranges.measure_bigrams(self.index, firsts, &seconds);
            let is_empty = !lists.live.contains(class);
            let previous =
                self.term_groups[second].last_bigram_group.replace(self.bigram_groups.len());
            self.bigram_groups.push(BigramGroup { first, previous, lists });
            if is_empty {
                return true;
            }
        }
        false
    }

    /// The pair that ends in the hop at `hop_index`, if that hop continues a phrase.
    fn adjacent_hops(&self, hop_index: usize) -> Option<AdjacentHops> {
        let hop = self.path[hop_index];
        let earlier = self.path.get(hop_index + 1).filter(|_| hop.continues_phrase)?;
        Some(AdjacentHops {
            first: earlier.group,
            second: hop.group,
            class: earlier.class.followed_by(hop.class),
        })
    }

    /// The term list of the hop at `hop_index` and the bigram list that ends there, as far as they
    /// have been measured.
    fn measured_lists_at(&self, hop_index: usize) -> [Option<List>; 2] {
        let Hop { group, class, .. } = self.path[hop_index];
        let is_measured = self.term_groups[group].lists.is_measured();
        let term_list = is_measured.then_some(List { group: GroupId::Terms(group), class });
        let bigram_list = self.adjacent_hops(hop_index).and_then(|pair| {
            let second = &self.term_groups[pair.second];
            let group = find_bigram_group(&self.bigram_groups, pair.first, second)?;
            Some(List { group: GroupId::Bigrams(group), class: pair.class })
        });
        [term_list, bigram_list]
    }

    /// The measured list on the path that is the least work to scan, with that work.
    fn shortest_list(&self) -> Option<(u32, List)> {
        let lists = (0..self.path.len()).flat_map(|hop| self.measured_lists_at(hop)).flatten();
        let with_work = |list: List| (self.lists(list.group).work[list.class.index()], list);
        lists.map(with_work).min_by_key(|&(work, _)| work)
    }

    /// The work of the best scan that is known so far.
    fn least_work(&self) -> u32 {
        self.shortest_list().map_or(u32::MAX, |(work, _)| work).min(self.filter_work)
    }

    fn lists(&self, group: GroupId) -> &GroupLists {
        match group {
            GroupId::Terms(index) => &self.term_groups[index].lists,
            GroupId::Bigrams(index) => &self.bigram_groups[index].lists,
        }
    }

    fn lists_mut(&mut self, group: GroupId) -> &mut GroupLists {
        match group {
            GroupId::Terms(index) => &mut self.term_groups[index].lists,
            GroupId::Bigrams(index) => &mut self.bigram_groups[index].lists,
        }
    }

    /// Sets `union` to give the records of `scan` that lie before `limit`, as far as they are to `keep`. It
    /// leaves out those that the scans of an earlier keystroke have covered.
    pub fn open(
        &self,
        scan: Scan,
        limit: RecordId,
        union: &mut OrderedUnion<'a>,
        keep: &mut impl FnMut(u32) -> bool,
    ) {
        match scan.group {
            GroupId::Terms(index) => {
                let group = &self.term_groups[index];
                let step = &self.lattice.steps[group.step];
                let reached = |class| self.progress.reached(step, group.bands, class);
                let start = scan.classes.iter().map(reached).min().unwrap_or(RecordId::FIRST);
                union.reset(&self.index.postings.records, start.0..limit.0);
            }
            GroupId::Bigrams(_) => union.reset(&self.index.bigrams.postings.records, 0..limit.0),
        }
        self.ranges.open(self.lists(scan.group), scan.classes, union, keep);
    }

    /// Retires the lists of `scan`, in which every record before `reached` has been seen.
    pub fn retire(&mut self, scan: Scan, reached: RecordId) {
        if let GroupId::Terms(index) = scan.group {
            let group = &self.term_groups[index];
            let step = &self.lattice.steps[group.step];
            self.progress.note(step, group.bands, scan.classes, reached);
        }
        self.lists_mut(scan.group).live.remove(scan.classes);
    }
}
