//! The least that any record not yet seen can cost.
//!
//! A record's path through the lattice lies in one list for each step, and in one list of pairs
//! wherever two steps are adjacent. So the cheapest path through the lists that are still live is
//! a lower bound on the cost of every record that no finished list has accounted for.

use std::iter::successors;

use super::lanes::{Lanes, NEVER, lane};
use super::lists::{Group, Level};
use crate::Cost;
use crate::class::{CLASSES, Class, ClassSet, FIELD_GROUPS, field_group};
use crate::query::Lattice;
use crate::segment::Index;

/// The pairs of a term of one level followed by a term of another. Two levels with no link may be
/// adjacent in any class, for all that is known.
pub(super) struct Link {
    pub first: usize,
    /// The link before it that has the same second level.
    pub earlier: Option<usize>,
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
    /// The cheapest path here, by the class of its last list.
    arrived: Lanes,
    /// The cheapest way to begin a new phrase here, and to do either that or go on with one. Both are
    /// worked out when a level first leaves the junction.
    fresh: Lanes,
    leaving: Lanes,
    is_left: bool,
    /// The cheapest path here that has left the last word out, or has not begun.
    skipped: i32,
    /// The first of the levels that lead here.
    level: Option<usize>,
}

/// What is known of the paths that end in one level.
struct Reach {
    costs: Lanes,
    /// The next level that leads to the same junction.
    rival: Option<usize>,
}

/// The least that it costs to begin a phrase in class `next` after one that ended in `last`, beyond
/// what any new phrase costs. A lone value has only one first word and one last.
fn sharing_cost(index: &Index, last: Class, next: Class) -> Cost {
    let is_whole = |class: Class| class.starts() && class.ends();
    let same_word = (last.starts() && next.starts())
        || (last.ends() && next.ends())
        || is_whole(last)
        || is_whole(next);
    match last.field_group() == next.field_group()
        && same_word
        && index.has_one_value(last.field_group())
    {
        false => Cost::ZERO,
        true if last == next => index.settings.costs.repeat,
        true => Cost::NEVER,
    }
}

pub(super) struct Bound<'a> {
    index: &'a Index<'a>,
    lattice: &'a Lattice,
    /// The least cost of starting a phrase in each class, and the cost of ending one.
    opening: Lanes,
    closing: Lanes,
    /// The [`sharing_cost`] from each of a tier's classes to each.
    sharing: [Lanes; CLASSES / FIELD_GROUPS],
    junctions: Vec<Junction>,
    /// For each level.
    reach: Vec<Reach>,
}

/// The least cost of a searched field in each tier.
fn tier_costs(lattice: &Lattice) -> [Cost; FIELD_GROUPS] {
    let mut tiers = [Cost::NEVER; FIELD_GROUPS];
    for (field, &cost) in lattice.fields.iter().enumerate() {
        tiers[field_group(field)] = tiers[field_group(field)].min(cost);
    }
    tiers
}

/// The classes of the fields that are searched.
pub(super) fn searched_classes(lattice: &Lattice) -> ClassSet {
    let tiers = tier_costs(lattice);
    ClassSet::of(|class| tiers[class.field_group()] != Cost::NEVER)
}

impl<'a> Bound<'a> {
    pub fn new(index: &'a Index<'a>, lattice: &'a Lattice, levels: &[Level]) -> Self {
        let (costs, tiers) = (&index.settings.costs, tier_costs(lattice));
        let unless = |is_free, cost| if is_free { Cost::ZERO } else { cost };
        let unreached = Junction {
            arrived: Lanes::NEVER,
            fresh: Lanes::NEVER,
            leaving: Lanes::NEVER,
            is_left: false,
            skipped: NEVER,
            level: None,
        };
        let mut junctions = vec![unreached; lattice.gaps.len()];
        let reach = levels.iter().enumerate().rev().map(|(number, level)| Reach {
            costs: Lanes::NEVER,
            rival: junctions[level.to].level.replace(number),
        });
        let mut reach: Vec<_> = reach.collect();
        reach.reverse();
        let sharing = |last: usize| {
            let last = Class::at(last);
            Lanes::of(|next| {
                sharing_cost(
                    index,
                    Class::new(next.field_group(), last.starts(), last.ends()),
                    next,
                )
            })
        };
        Self {
            index,
            lattice,
            opening: Lanes::of(|class| {
                tiers[class.field_group()] + unless(class.starts(), costs.late_start)
            }),
            closing: Lanes::of(|class| unless(class.ends(), costs.early_end)),
            sharing: std::array::from_fn(sharing),
            junctions,
            reach,
        }
    }

    /// The cost of the cheapest path, whose lists are left in `path` from last to first.
    pub fn cheapest(
        &mut self,
        levels: &[Level],
        links: &[Link],
        path: &mut Vec<Hop>,
    ) -> Option<Cost> {
        for junction in &mut self.junctions {
            (junction.arrived, junction.skipped, junction.is_left) = (Lanes::NEVER, NEVER, false);
        }
        self.junctions[0].skipped = 0;
        let mut number = 0;
        for word in 0..self.lattice.end() {
            while let Some(level) = levels.get(number).filter(|level| level.word == word) {
                if level.group.live != ClassSet::EMPTY {
                    self.extend(number, levels, links);
                }
                number += 1;
            }
            if let Some((to, cost)) = self.lattice.skip(word) {
                self.junctions[to].skipped = NEVER.min(self.cheapest_to(word) + lane(cost));
            }
        }
        let cost = self.cheapest_to(self.lattice.end());
        // Leaving every word out is no match.
        if cost >= lane(Cost::missing(self.lattice.end())) {
            return None;
        }
        self.trace(cost, levels, links, path);
        Some(Cost(cost as u32) - self.index.settings.costs.gap)
    }

    fn cheapest_to(&self, junction: usize) -> i32 {
        let Junction { arrived, skipped, .. } = self.junctions[junction];
        (arrived + self.closing).least().min(skipped)
    }

    /// The levels with a live list that lead to `junction`, with the costs of the paths through them.
    fn arriving(&self, junction: usize, levels: &[Level]) -> impl Iterator<Item = (usize, Lanes)> {
        successors(self.junctions[junction].level, |&level| self.reach[level].rival)
            .filter(|&level| levels[level].group.live != ClassSet::EMPTY)
            .map(|level| (level, self.reach[level].costs))
    }

    /// Works out the paths that end in the level at `number`.
    #[inline]
    fn extend(&mut self, number: usize, levels: &[Level], links: &[Link]) {
        let level = &levels[number];
        let from = &mut self.junctions[level.from];
        if !from.is_left {
            from.fresh = match self.lattice.gaps[level.from] {
                Cost::NEVER => Lanes::NEVER,
                gap => {
                    let closed = (from.arrived + self.closing).moved(&self.sharing, from.skipped);
                    closed + self.opening + Lanes::all(lane(gap))
                }
            };
            from.leaving = from.fresh.min(from.arrived.beginning_pairs().ending_pairs());
            from.is_left = true;
        }
        let (fresh, mut before) = (from.fresh, from.leaving);
        if level.link.is_some() {
            let mut pairs = Lanes::NEVER;
            for (first, costs) in self.arriving(level.from, levels) {
                let live = Lanes::only(pair_classes(links, first, level), 0);
                pairs = pairs.min(costs.min(Lanes::NEVER).beginning_pairs() + live);
            }
            before = fresh.min(pairs.ending_pairs());
        }
        let costs = before + Lanes::only(level.group.live, lane(level.cost));
        let to = &mut self.junctions[level.to];
        (to.arrived, self.reach[number].costs) = (to.arrived.min(costs), costs);
    }

    /// Walks back from the end, finding at each junction a list that explains its `cost`.
    fn trace(&self, mut cost: i32, levels: &[Level], links: &[Link], path: &mut Vec<Hop>) {
        path.clear();
        // `cost` is that of the path up to the junction, and `next` the hop that goes on from there.
        let (mut junction, mut next) = (self.lattice.end(), None::<Hop>);
        while junction != 0 {
            let leaving = match next {
                Some(Hop { continues: true, .. }) => Lanes::all(0),
                Some(Hop { class: next, .. }) => {
                    self.closing + Lanes::of(|last| sharing_cost(self.index, last, next))
                }
                None => self.closing,
            };
            let found = self.arriving(junction, levels).find_map(|(level, costs)| {
                let may_precede = |class: &Class| {
                    next.filter(|next| next.continues).is_none_or(|next| {
                        class.field_group() == next.class.field_group()
                            && !class.ends()
                            && pair_classes(links, level, &levels[next.level])
                                .contains(class.followed_by(next.class))
                    })
                };
                let explaining = (costs.min(Lanes::NEVER) + leaving).equal(Lanes::all(cost));
                Some((level, explaining.iter().find(may_precede)?))
            });
            let Some((level, class)) = found else {
                // The words before this junction were left out.
                junction =
                    (0..junction).rev().find(|&word| !self.lattice.words[word].tied).unwrap_or(0);
                (cost, next) = (self.cheapest_to(junction), None);
                continue;
            };
            junction = levels[level].from;
            cost = self.reach[level].costs[class] - lane(levels[level].cost);
            let continues = self.junctions[junction].fresh[class] != cost;
            if !continues {
                cost -= lane(self.lattice.gaps[junction]) + self.opening[class];
            }
            next = Some(Hop { level, class, continues });
            path.extend(next);
        }
    }
}

pub(super) fn find_link(links: &[Link], first: usize, second: &Level) -> Option<usize> {
    successors(second.link, |&link| links[link].earlier).find(|&link| links[link].first == first)
}

/// The classes in which a term of one level may still be followed by a term of another.
fn pair_classes(links: &[Link], first: usize, second: &Level) -> ClassSet {
    find_link(links, first, second).map_or(ClassSet::ALL, |link| links[link].group.live)
}
