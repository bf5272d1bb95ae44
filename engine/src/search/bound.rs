//! The least that any record not yet seen can cost.
//!
//! A record's path through the lattice lies in one list for each step, and in one list of pairs
//! wherever two steps are adjacent. So the cheapest path through the lists that are still live is
//! a lower bound on the cost of every record that no finished list has accounted for.

use super::lists::{Group, Level};
use crate::query::Lattice;
use crate::segment::class::{CLASSES, Class, ClassSet, TIERS, tier};
use crate::{Cost, Costs};

/// The pairs of a term of one level followed by a term of another. Two levels with no link may be
/// adjacent in any class, for all that is known.
pub(super) struct Link {
    pub first: usize,
    pub second: usize,
    pub group: Group,
}

/// A list on the cheapest path.
#[derive(Clone, Copy)]
pub(super) struct Hop {
    pub level: usize,
    pub class: Class,
    /// Whether it is adjacent to the hop before it in the text, which comes after it in the path.
    pub continues: bool,
}

#[derive(Clone, Copy)]
struct Junction {
    /// The cheapest path here with its last phrase ended.
    closed: Cost,
    /// For each tier, the cheapest path here whose phrase can go on, among levels with no links.
    open: [Cost; TIERS],
}

const UNREACHED: Junction = Junction { closed: Cost::NEVER, open: [Cost::NEVER; TIERS] };

pub(super) struct Bound<'a> {
    lattice: &'a Lattice,
    gap: Cost,
    /// For each class, the least cost of starting a phrase in it, and the cost of ending one.
    opening: [Cost; CLASSES],
    closing: [Cost; CLASSES],
    junctions: Vec<Junction>,
    /// For each level and class, the cheapest path that ends in that list.
    reach: Vec<[Cost; CLASSES]>,
    /// The levels that are the first of some link.
    linked: Vec<usize>,
}

impl<'a> Bound<'a> {
    pub fn new(lattice: &'a Lattice, costs: &Costs) -> Self {
        let mut tiers = [Cost::NEVER; TIERS];
        for (field, &cost) in lattice.fields.iter().enumerate() {
            tiers[tier(field)] = tiers[tier(field)].min(cost);
        }
        let classes: [Class; CLASSES] = std::array::from_fn(Class::at);
        Self {
            lattice,
            gap: costs.gap,
            opening: classes.map(|class| {
                tiers[class.tier()] + if class.starts() { Cost::ZERO } else { costs.late_start }
            }),
            closing: classes.map(|class| if class.ends() { Cost::ZERO } else { costs.early_end }),
            junctions: vec![UNREACHED; lattice.gaps.len()],
            reach: Vec::new(),
            linked: Vec::new(),
        }
    }

    /// The classes of the fields that are searched.
    pub fn classes(&self) -> ClassSet {
        let mut classes = ClassSet::ALL;
        classes.retain(|class| self.opening[class.index()] != Cost::NEVER);
        classes
    }

    pub fn note_link_from(&mut self, level: usize) {
        if !self.linked.contains(&level) {
            self.linked.push(level);
        }
    }

    /// The cost of the cheapest path, whose lists are left in `path` from last to first.
    pub fn cheapest(
        &mut self,
        levels: &[Level],
        links: &[Link],
        path: &mut Vec<Hop>,
    ) -> Option<Cost> {
        self.junctions.fill(UNREACHED);
        self.junctions[0].closed = Cost::ZERO;
        self.reach.clear();
        for word in 0..self.lattice.end() {
            while let Some(level) = levels.get(self.reach.len())
                && self.lattice.steps[level.step].words.start == word
            {
                self.extend(levels, links);
            }
            if let Some((to, cost)) = self.lattice.skip(word) {
                self.junctions[to].closed =
                    self.junctions[to].closed.min(self.junctions[word].closed + cost);
            }
        }
        let cost = self.junctions[self.lattice.end()].closed;
        // Leaving every word out is no match.
        if cost >= Cost::missing(self.lattice.end()) {
            return None;
        }
        self.trace(levels, links, path);
        Some(cost - self.gap)
    }

    /// Works out the paths that end in the next level.
    fn extend(&mut self, levels: &[Level], links: &[Link]) {
        let number = self.reach.len();
        let (level, mut reach) = (&levels[number], [Cost::NEVER; CLASSES]);
        if level.group.live == ClassSet::EMPTY {
            return self.reach.push(reach);
        }
        let step = &self.lattice.steps[level.step];
        let from = self.junctions[step.from];
        let mut adjacent = from.open.map(|cost| [cost; 2]);
        for &first in self
            .linked
            .iter()
            .filter(|&&first| self.lattice.steps[levels[first].step].to == step.from)
        {
            for pair in pair_classes(links, first, number).iter() {
                let before =
                    self.reach[first][Class::new(pair.tier(), pair.starts(), false).index()];
                let best = &mut adjacent[pair.tier()][usize::from(pair.ends())];
                *best = before.min(*best);
            }
        }
        let fresh = from.closed + self.lattice.gaps[step.from];
        let (to, is_linked) = (&mut self.junctions[step.to], self.linked.contains(&number));
        for class in level.group.live.iter() {
            let continued = if class.starts() {
                Cost::NEVER
            } else {
                adjacent[class.tier()][usize::from(class.ends())]
            };
            let cost = continued.min(fresh + self.opening[class.index()]) + level.cost;
            reach[class.index()] = cost;
            to.closed = to.closed.min(cost + self.closing[class.index()]);
            if !class.ends() && !is_linked {
                to.open[class.tier()] = to.open[class.tier()].min(cost);
            }
        }
        self.reach.push(reach);
    }

    /// Walks back from the end, finding at each junction a list that explains its cost.
    fn trace(&self, levels: &[Level], links: &[Link], path: &mut Vec<Hop>) {
        path.clear();
        let step_of = |level: usize| &self.lattice.steps[levels[level].step];
        let arriving = |junction, explains: &dyn Fn(usize, Class, Cost) -> bool| {
            (0..levels.len()).filter(|&level| step_of(level).to == junction).find_map(|level| {
                let mut classes = levels[level].group.live.iter();
                classes
                    .find(|&class| explains(level, class, self.reach[level][class.index()]))
                    .map(|class| (level, class))
            })
        };
        let (mut junction, mut open) = (self.lattice.end(), None);
        while junction != 0 {
            let closed = self.junctions[junction].closed;
            let ended = || {
                arriving(junction, &|_, class, cost| cost + self.closing[class.index()] == closed)
            };
            let Some((level, class)) = open.or_else(ended) else {
                // The words before this junction were left out.
                junction =
                    (0..junction).rev().find(|&word| !self.lattice.words[word].tied).unwrap_or(0);
                continue;
            };
            junction = step_of(level).from;
            let before = self.reach[level][class.index()] - levels[level].cost;
            let fresh = self.junctions[junction].closed
                + self.lattice.gaps[junction]
                + self.opening[class.index()];
            let leads_here = |first, previous: Class, cost| {
                cost == before
                    && previous.tier() == class.tier()
                    && !previous.ends()
                    && pair_classes(links, first, level).contains(previous.followed_by(class))
            };
            open = if before == fresh { None } else { arriving(junction, &leads_here) };
            path.push(Hop { level, class, continues: open.is_some() });
        }
    }
}

pub(super) fn find_link(links: &[Link], first: usize, second: usize) -> Option<usize> {
    links.iter().position(|link| (link.first, link.second) == (first, second))
}

/// The classes in which a term of one level may still be followed by a term of another.
fn pair_classes(links: &[Link], first: usize, second: usize) -> ClassSet {
    find_link(links, first, second).map_or(ClassSet::ALL, |link| links[link].group.live)
}
