//! Chooses which list to scan next.
//!
//! Every record that could reach the bound lies in all the lists of the cheapest path, so scanning
//! any one of them deals with that path, and the shortest is taken. A list is scanned only as far
//! as a record could still enter the top k at the bound's cost. Since the bound only rises, the
//! rest of the list can never matter, and the list is retired for good.

use super::bound::{Bound, Hop, Link, find_link, searched_classes};
use super::lists::{Group, Level, Slices};
use super::memo::Progress;
use crate::class::{Class, ClassSet};
use crate::format::OrderedUnion;
use crate::query::Lattice;
use crate::segment::Index;
use crate::{Cost, RecordId};

/// A group with no more postings than this is scanned whole, since planning for each of its lists
/// would take longer. While the top k has room, most of a larger one would be scanned in the end too.
const SMALL: u32 = 24;
const SMALL_WHILE_ROOM: u32 = 64;

/// A list of a level or of a link.
#[derive(Clone, Copy)]
pub(super) enum List {
    Terms(usize, Class),
    Pairs(usize, Class),
}

pub(super) enum Choice {
    /// The plan learnt something that changes the cheapest path.
    Replan,
    /// A list, and the classes of its group to scan with it.
    Scan(List, ClassSet),
    /// The records that pass the filter are fewer than those of any list on the path.
    ScanFilter,
}

pub(super) struct Plan<'a> {
    index: &'a Index<'a>,
    lattice: &'a Lattice,
    bound: Bound<'a>,
    levels: Vec<Level>,
    links: Vec<Link>,
    slices: Slices,
    path: Vec<Hop>,
    /// The work of scanning the filter's records, less what was spent on avoiding that.
    filter_work: u32,
    pub progress: Progress,
}

impl<'a> Plan<'a> {
    pub fn new(
        index: &'a Index<'a>,
        lattice: &'a Lattice,
        filtered: Option<u64>,
        progress: Progress,
    ) -> Self {
        let classes = searched_classes(lattice);
        let mut levels = Vec::with_capacity(4 * lattice.steps.len());
        for (number, step) in lattice.steps.iter().enumerate() {
            Level::of_step(number, step, classes, &mut levels);
        }
        for level in &mut levels {
            level.group.live.remove(progress.finished(&lattice.steps[level.step], level.kinds));
        }
        let filter_work = filtered.map_or(u32::MAX, |records| records as u32);
        Self {
            index,
            lattice,
            bound: Bound::new(index, lattice, &levels),
            levels,
            links: Vec::with_capacity(8 * lattice.end().saturating_sub(1)),
            slices: Slices::new(),
            path: Vec::with_capacity(2 * lattice.end()),
            filter_work,
            progress,
        }
    }

    /// The least cost of a record that is still to be found, unless there can be none.
    pub fn bound(&mut self) -> Option<Cost> {
        self.bound.cheapest(&self.levels, &self.links, &mut self.path)
    }

    /// What to do about the cheapest path, on which only records before `limit` are of use.
    pub fn choose(&mut self, limit: RecordId) -> Choice {
        let spent = self.levels.iter_mut().filter(|level| level.best >= limit);
        spent.for_each(|level| level.group.live = ClassSet::EMPTY);
        if self.path.iter().any(|hop| self.levels[hop.level].best >= limit) {
            return Choice::Replan;
        }
        if self.measure_levels() || self.measure_links() {
            return Choice::Replan;
        }
        let Some((work, list)) = self.shortest().filter(|&(work, _)| work < self.filter_work)
        else {
            return Choice::ScanFilter;
        };
        // Charging the other lists too means that one which lies on many paths gets its turn before
        // the scans that avoid it add up to much more than its own length.
        for at in 0..self.path.len() {
            for other in self.lists_at(at).into_iter().flatten() {
                let (group, class) = self.group_mut(other);
                group.work[class.index()] -= work;
            }
        }
        if self.filter_work != u32::MAX {
            self.filter_work -= work;
        }
        let (group, class) = self.group(list);
        let is_small =
            group.postings <= if limit == RecordId::END { SMALL_WHILE_ROOM } else { SMALL };
        Choice::Scan(list, if is_small { group.live } else { ClassSet::only(class) })
    }

    /// Measures the path's levels, as long as that is less work than the best scan so far. Returns
    /// whether a list on the path turned out empty.
    fn measure_levels(&mut self) -> bool {
        loop {
            let unmeasured =
                self.path.iter().filter(|hop| !self.levels[hop.level].group.is_measured());
            let Some(&hop) = unmeasured.min_by_key(|hop| self.levels[hop.level].spans) else {
                return false;
            };
            if self.least_work() < self.levels[hop.level].spans {
                return false;
            }
            let level = &mut self.levels[hop.level];
            self.slices.measure_level(self.index, level, &self.lattice.steps[level.step]);
            if !level.group.live.contains(hop.class) {
                return true;
            }
        }
    }

    /// The same for the pairs of adjacent levels.
    fn measure_links(&mut self) -> bool {
        for at in 0..self.path.len() {
            let Some((first, second, class)) = self.pair_at(at) else { continue };
            let (before, after) = (&self.levels[first], &self.levels[second]);
            let work = before.terms.saturating_mul(2).saturating_add(after.spans / 4);
            if find_link(&self.links, first, after).is_some() || self.least_work() <= work {
                continue;
            }
            let seconds: Vec<_> = after.ranges(&self.lattice.steps[after.step]).collect();
            let group = self.slices.measure_pairs(
                self.index,
                before.ranges(&self.lattice.steps[before.step]),
                &seconds,
            );
            let is_empty = !group.live.contains(class);
            let earlier = self.levels[second].link.replace(self.links.len());
            self.links.push(Link { first, earlier, group });
            if is_empty {
                return true;
            }
        }
        false
    }

    /// The levels and the class of the pair that ends at the path's hop `at`, if one does.
    fn pair_at(&self, at: usize) -> Option<(usize, usize, Class)> {
        let hop = self.path[at];
        let previous = self.path.get(at + 1).filter(|_| hop.continues)?;
        Some((previous.level, hop.level, previous.class.followed_by(hop.class)))
    }

    /// The measured lists at the path's hop `at`.
    fn lists_at(&self, at: usize) -> [Option<List>; 2] {
        let Hop { level, class, .. } = self.path[at];
        let pairs = |(first, second, class): (_, usize, _)| {
            Some(List::Pairs(find_link(&self.links, first, &self.levels[second])?, class))
        };
        [
            self.levels[level].group.is_measured().then_some(List::Terms(level, class)),
            self.pair_at(at).and_then(pairs),
        ]
    }

    fn shortest(&self) -> Option<(u32, List)> {
        let lists = (0..self.path.len()).flat_map(|at| self.lists_at(at)).flatten();
        let with_work = |list| {
            let (group, class) = self.group(list);
            (group.work[class.index()], list)
        };
        lists.map(with_work).min_by_key(|&(work, _)| work)
    }

    fn least_work(&self) -> u32 {
        self.shortest().map_or(u32::MAX, |(work, _)| work).min(self.filter_work)
    }

    fn group(&self, list: List) -> (&Group, Class) {
        match list {
            List::Terms(level, class) => (&self.levels[level].group, class),
            List::Pairs(link, class) => (&self.links[link].group, class),
        }
    }

    fn group_mut(&mut self, list: List) -> (&mut Group, Class) {
        match list {
            List::Terms(level, class) => (&mut self.levels[level].group, class),
            List::Pairs(link, class) => (&mut self.links[link].group, class),
        }
    }

    /// Sets `merge` to give the records before `limit` in some `classes` of the group of `list`, from
    /// where an earlier keystroke's scans stopped.
    pub fn open(
        &self,
        list: List,
        classes: ClassSet,
        limit: RecordId,
        merge: &mut OrderedUnion<'a>,
    ) {
        match list {
            List::Terms(level, _) => {
                let Level { step, kinds, .. } = self.levels[level];
                let reached =
                    |class| self.progress.reached(&self.lattice.steps[step], kinds, class);
                let first = classes.iter().map(reached).min().unwrap_or(RecordId::FIRST);
                merge.reset(&self.index.postings.records, first.0..limit.0);
            }
            List::Pairs(..) => merge.reset(&self.index.bigrams.postings.records, 0..limit.0),
        }
        self.slices.open(self.group(list).0, classes, merge);
    }

    /// Retires those lists, all of whose records before `reached` have been seen.
    pub fn retire(&mut self, list: List, classes: ClassSet, reached: RecordId) {
        if let List::Terms(level, _) = list {
            let Level { step, kinds, .. } = self.levels[level];
            self.progress.note(&self.lattice.steps[step], kinds, classes, reached);
        }
        self.group_mut(list).0.live.remove(classes);
    }
}
