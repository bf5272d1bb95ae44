//! The least that any record not yet seen can cost.
//!
//! A record's path through the lattice lies in one list for each step, and in one list of pairs
//! wherever two steps are adjacent. So the cheapest path through the lists that are still live is
//! a lower bound on the cost of every record that no finished list has accounted for.

use super::lists::{Group, Level};
use crate::Cost;
use crate::query::Lattice;
use crate::segment::Index;
use crate::segment::class::{CLASSES, Class, ClassSet, TIERS, tier};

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
    /// For each class, the cheapest path here whose last phrase has ended in that class.
    closed: [Cost; CLASSES],
    /// The cheapest path here that has left the last word out, or has not begun.
    skipped: Cost,
    /// For each tier, the cheapest path here whose phrase can go on, among levels with no links.
    open: [Cost; TIERS],
    /// For each class, the cheapest way to begin a new phrase here, once that is needed.
    fresh: Option<[Cost; CLASSES]>,
}

impl Junction {
    const UNREACHED: Self = Self {
        closed: [Cost::NEVER; CLASSES],
        skipped: Cost::NEVER,
        open: [Cost::NEVER; TIERS],
        fresh: None,
    };

    fn cheapest(&self) -> Cost {
        self.closed.iter().copied().fold(self.skipped, Cost::min)
    }
}

/// The least that it costs to begin a phrase in class `next` after one that ended in `last`, beyond
/// what any new phrase costs. A lone value has only one first word and one last.
fn sharing_cost(index: &Index, last: Class, next: Class) -> Cost {
    let is_whole = |class: Class| class.starts() && class.ends();
    let same_word = (last.starts() && next.starts())
        || (last.ends() && next.ends())
        || is_whole(last)
        || is_whole(next);
    match last.tier() == next.tier() && same_word && index.has_one_value(last.tier()) {
        false => Cost::ZERO,
        true if last == next => index.settings.costs.repeat,
        true => Cost::NEVER,
    }
}

pub(super) struct Bound<'a> {
    lattice: &'a Lattice,
    gap: Cost,
    /// For each class, the least cost of starting a phrase in it, and the cost of ending one.
    opening: [Cost; CLASSES],
    closing: [Cost; CLASSES],
    /// The [`sharing_cost`] from each class to each.
    sharing: [[Cost; CLASSES]; CLASSES],
    junctions: Vec<Junction>,
    /// For each level and class, the cheapest path that ends in that list.
    reach: Vec<[Cost; CLASSES]>,
    /// The levels that are the first of some link.
    linked: Vec<usize>,
}

impl<'a> Bound<'a> {
    pub fn new(index: &Index, lattice: &'a Lattice) -> Self {
        let costs = &index.settings.costs;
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
            sharing: classes.map(|last| classes.map(|next| sharing_cost(index, last, next))),
            junctions: vec![Junction::UNREACHED; lattice.gaps.len()],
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
        self.junctions.fill(Junction::UNREACHED);
        self.junctions[0].skipped = Cost::ZERO;
        self.reach.clear();
        for word in 0..self.lattice.end() {
            while let Some(level) = levels.get(self.reach.len())
                && level.word == word
            {
                self.extend(levels, links);
            }
            if let Some((to, cost)) = self.lattice.skip(word) {
                self.junctions[to].skipped = self.junctions[word].cheapest() + cost;
            }
        }
        let cost = self.junctions[self.lattice.end()].cheapest();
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
        let fresh = self.fresh(level.from);
        let mut adjacent = self.junctions[level.from].open.map(|cost| [cost; 2]);
        for &first in self.linked.iter().filter(|&&first| levels[first].to == level.from) {
            for pair in pair_classes(links, first, number).iter() {
                let before =
                    self.reach[first][Class::new(pair.tier(), pair.starts(), false).index()];
                let best = &mut adjacent[pair.tier()][usize::from(pair.ends())];
                *best = before.min(*best);
            }
        }
        let (to, is_linked) = (&mut self.junctions[level.to], self.linked.contains(&number));
        for class in level.group.live.iter() {
            let continued = if class.starts() {
                Cost::NEVER
            } else {
                adjacent[class.tier()][usize::from(class.ends())]
            };
            let cost = continued.min(fresh[class.index()]) + level.cost;
            reach[class.index()] = cost;
            let closed = &mut to.closed[class.index()];
            *closed = (cost + self.closing[class.index()]).min(*closed);
            if !class.ends() && !is_linked {
                to.open[class.tier()] = to.open[class.tier()].min(cost);
            }
        }
        self.reach.push(reach);
    }

    /// For each class, the cheapest way to begin a new phrase at `junction`, which is complete.
    fn fresh(&mut self, junction: usize) -> [Cost; CLASSES] {
        let Junction { closed, skipped, fresh, .. } = &mut self.junctions[junction];
        *fresh.get_or_insert_with(|| {
            let mut fresh = [*skipped; CLASSES];
            for (&closed, sharing) in
                closed.iter().zip(&self.sharing).filter(|&(&closed, _)| closed != Cost::NEVER)
            {
                fresh
                    .iter_mut()
                    .zip(sharing)
                    .for_each(|(fresh, &sharing)| *fresh = (closed + sharing).min(*fresh));
            }
            fresh
                .iter_mut()
                .zip(self.opening)
                .for_each(|(fresh, opening)| *fresh += self.lattice.gaps[junction] + opening);
            fresh
        })
    }

    /// Walks back from the end, finding at each junction a list that explains its cost.
    fn trace(&self, levels: &[Level], links: &[Link], path: &mut Vec<Hop>) {
        path.clear();
        let mut junction = self.lattice.end();
        // The cost of the path up to the junction, and the hop that goes on from there.
        let (mut cost, mut next): (_, Option<Hop>) = (self.junctions[junction].cheapest(), None);
        while junction != 0 {
            let explains = |level: usize, class: Class| {
                let reach = self.reach[level][class.index()];
                match next {
                    Some(next) if next.continues => {
                        reach == cost
                            && class.tier() == next.class.tier()
                            && !class.ends()
                            && pair_classes(links, level, next.level)
                                .contains(class.followed_by(next.class))
                    }
                    Some(next) => {
                        reach
                            + self.closing[class.index()]
                            + self.sharing[class.index()][next.class.index()]
                            == cost
                    }
                    None => reach + self.closing[class.index()] == cost,
                }
            };
            let mut arriving = (0..levels.len()).filter(|&level| levels[level].to == junction);
            let found = arriving.find_map(|level| {
                Some((
                    level,
                    levels[level].group.live.iter().find(|&class| explains(level, class))?,
                ))
            });
            let Some((level, class)) = found else {
                // The words before this junction were left out.
                junction =
                    (0..junction).rev().find(|&word| !self.lattice.words[word].tied).unwrap_or(0);
                (cost, next) = (self.junctions[junction].cheapest(), None);
                continue;
            };
            junction = levels[level].from;
            cost = self.reach[level][class.index()] - levels[level].cost;
            let continues =
                self.junctions[junction].fresh.is_some_and(|fresh| fresh[class.index()] != cost);
            if !continues {
                cost = cost - self.lattice.gaps[junction] - self.opening[class.index()];
            }
            next = Some(Hop { level, class, continues });
            path.extend(next);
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
