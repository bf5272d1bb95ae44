//! The bound: the least that an unseen record can cost, if it could still enter the top k.
//!
//! Take a record that matches, and its cheapest path through the lattice. For each step of that
//! path, the record is in one list of a term group. For each two steps that match adjacent words,
//! it is also in one list of a bigram group. If any of those lists has been retired, the record has
//! been seen or is too light to matter. So every record that still matters has a path through live
//! lists only, and the cheapest such path is a lower bound on the costs of them all.
//!
//! This is a shortest-path search in an acyclic graph, like the Viterbi algorithm. Its state is a
//! junction together with the class of the list that led there. It takes its costs from
//! [`charges`], as the scorer does. Where a class does not tell whether a cost applies, the bound
//! assumes that it does not.

use std::iter::successors;

use super::class_costs::{CLASSES_PER_FIELD_GROUP, ClassCosts, NEVER, clamped};
use super::groups::{BigramGroup, TermGroup, find_bigram_group};
use crate::Cost;
use crate::charges::{self, total};
use crate::class::{Class, ClassSet, FIELD_GROUPS, field_group};
use crate::query::Lattice;
use crate::segment::Index;

/// A list on the cheapest path.
#[derive(Clone, Copy)]
pub(super) struct Hop {
    /// The index of the list's term group.
    pub group: usize,
    pub class: Class,
    /// Whether the hop matches the word of the record right after that of the previous step.
    pub continues_phrase: bool,
}

/// The cheapest paths to one junction of the lattice.
#[derive(Clone, Copy)]
struct JunctionCosts {
    /// The cheapest path to the junction, by the class of its last list.
    arrived: ClassCosts,
    /// The cheapest way to begin a new phrase here, by the class of the phrase's first word.
    new_phrase: ClassCosts,
    /// The cheaper of beginning a new phrase and continuing one, by the class of the next word.
    departing: ClassCosts,
    /// Whether `new_phrase` and `departing` are up to date. They are worked out when the first term
    /// group leaves the junction, because every group that leads here comes before that one.
    has_departures: bool,
    /// The cheapest path that has matched some word, and has left out the word before the junction.
    skipped: i32,
    /// The cost of leaving out every word before the junction. Such a path is no match unless it goes
    /// on to match a word, so it is kept apart from the others.
    unbegun: i32,
    /// The first term group that leads here.
    first_group: Option<usize>,
}

/// The cheapest paths that end in one term group.
#[derive(Clone, Copy)]
struct GroupCosts {
    by_class: ClassCosts,
    /// The next term group that leads to the same junction.
    next_group: Option<usize>,
}

pub(super) struct Bound<'a> {
    index: &'a Index<'a>,
    lattice: &'a Lattice,
    /// The least cost of starting a phrase in each class.
    phrase_start: ClassCosts,
    /// The cost of ending a phrase in each class.
    phrase_end: ClassCosts,
    /// The [`succession_cost`] from each class of a field group to each class of the same group.
    succession: [ClassCosts; CLASSES_PER_FIELD_GROUP],
    junctions: Vec<JunctionCosts>,
    /// One entry for each term group.
    groups: Vec<GroupCosts>,
}

/// The least that it costs to begin a phrase in class `next` after a phrase that ended in class
/// `last`, beyond what any new phrase costs.
///
/// If no record has several values in a field group, that group has only one first word and one last
/// word. Two hops that both claim such a word are on the same word, so they repeat it. If their
/// classes differ, they contradict each other, and no record can have that path.
fn succession_cost(index: &Index, last: Class, next: Class) -> Cost {
    let is_whole_value = |class: Class| class.starts() && class.ends();
    let claim_same_word = (last.starts() && next.starts())
        || (last.ends() && next.ends())
        || is_whole_value(last)
        || is_whole_value(next);
    let is_on_same_word = last.field_group() == next.field_group()
        && claim_same_word
        && index.has_one_value(last.field_group());
    if is_on_same_word && last != next {
        return Cost::NEVER;
    }
    total(charges::succession(&index.settings.costs, is_on_same_word))
}

/// The price of the cheapest searched field in each field group.
pub(crate) fn field_group_prices(lattice: &Lattice) -> [Cost; FIELD_GROUPS] {
    let mut prices = [Cost::NEVER; FIELD_GROUPS];
    for (field, &price) in lattice.fields.iter().enumerate() {
        prices[field_group(field)] = prices[field_group(field)].min(price);
    }
    prices
}

/// The classes of the fields that are searched.
pub(super) fn searched_classes(lattice: &Lattice) -> ClassSet {
    let prices = field_group_prices(lattice);
    ClassSet::of(|class| prices[class.field_group()] != Cost::NEVER)
}

/// The classes in which a term of the group at index `first` may still be followed by a term of
/// `second`. Until their bigram group has been measured, any class is possible.
fn live_bigram_classes(
    bigram_groups: &[BigramGroup],
    first: usize,
    second: &TermGroup,
) -> ClassSet {
    match find_bigram_group(bigram_groups, first, second) {
        Some(index) => bigram_groups[index].lists.live,
        None => ClassSet::ALL,
    }
}

impl<'a> Bound<'a> {
    pub fn new(index: &'a Index<'a>, lattice: &'a Lattice, term_groups: &[TermGroup]) -> Self {
        let costs = &index.settings.costs;
        let prices = field_group_prices(lattice);
        let unreached = JunctionCosts {
            arrived: ClassCosts::NEVER,
            new_phrase: ClassCosts::NEVER,
            departing: ClassCosts::NEVER,
            has_departures: false,
            skipped: NEVER,
            unbegun: NEVER,
            first_group: None,
        };
        let mut junctions = vec![unreached; lattice.gaps.len()];
        let unlinked = GroupCosts { by_class: ClassCosts::NEVER, next_group: None };
        let mut groups = vec![unlinked; term_groups.len()];
        for (group_index, group) in term_groups.iter().enumerate().rev() {
            groups[group_index].next_group = junctions[group.to].first_group.replace(group_index);
        }
        let succession = std::array::from_fn(|nth| {
            let ends = Class::at(nth);
            ClassCosts::of(|next| {
                let last = Class::new(next.field_group(), ends.starts(), ends.ends());
                succession_cost(index, last, next)
            })
        });
        Self {
            index,
            lattice,
            phrase_start: ClassCosts::of(|class| {
                total(charges::phrase_start(costs, prices[class.field_group()], class.starts()))
            }),
            phrase_end: ClassCosts::of(|class| total(charges::phrase_end(costs, class.ends()))),
            succession,
            junctions,
            groups,
        }
    }

    /// The cost of the cheapest path through live lists, if there is one. The lists of that path are
    /// left in `path`, from last to first. Unless the path `may_lack` words, it leaves out only
    /// optional ones.
    pub fn cheapest_path(
        &mut self,
        may_lack: bool,
        term_groups: &[TermGroup],
        bigram_groups: &[BigramGroup],
        path: &mut Vec<Hop>,
    ) -> Option<Cost> {
        for junction in &mut self.junctions {
            junction.arrived = ClassCosts::NEVER;
            junction.skipped = NEVER;
            junction.unbegun = NEVER;
            junction.has_departures = false;
        }
        self.junctions[0].unbegun = 0;
        let mut group_index = 0;
        for word in 0..self.lattice.end() {
            while let Some(group) = term_groups.get(group_index).filter(|group| group.word == word)
            {
                if group.lists.live != ClassSet::EMPTY {
                    self.extend(group_index, term_groups, bigram_groups);
                }
                group_index += 1;
            }
            if let Some((to, cost)) = self.lattice.skip(word, may_lack) {
                self.junctions[to].unbegun =
                    NEVER.min(self.junctions[word].unbegun + clamped(cost));
                self.junctions[to].skipped = NEVER.min(self.cheapest_to(word) + clamped(cost));
            }
        }
        let cost = self.cheapest_to(self.lattice.end());
        if cost >= NEVER {
            return None;
        }
        self.trace(cost, term_groups, bigram_groups, path);
        Some(Cost(cost as u32) - charges::first_phrase_refund(&self.index.settings.costs))
    }

    /// The cost of the cheapest path to `junction` that has matched a word, with its last phrase ended there.
    fn cheapest_to(&self, junction: usize) -> i32 {
        let JunctionCosts { arrived, skipped, .. } = self.junctions[junction];
        (arrived + self.phrase_end).least().min(skipped)
    }

    /// The term groups that lead to `junction` and have a live list, each with the costs of the
    /// paths through it.
    fn groups_into(
        &self,
        junction: usize,
        term_groups: &[TermGroup],
    ) -> impl Iterator<Item = (usize, ClassCosts)> {
        successors(self.junctions[junction].first_group, |&group| self.groups[group].next_group)
            .filter(|&group| term_groups[group].lists.live != ClassSet::EMPTY)
            .map(|group| (group, self.groups[group].by_class))
    }

    /// The same for the term groups after which a phrase may go on from `junction`. The costs include
    /// those of the optional words between, and none is above [`NEVER`].
    fn groups_before(
        &self,
        junction: usize,
        term_groups: &[TermGroup],
    ) -> impl Iterator<Item = (usize, ClassCosts)> {
        self.lattice.junctions_before(junction).flat_map(move |(junction, skipping)| {
            let groups = self.groups_into(junction, term_groups);
            groups.map(move |(group, costs)| (group, costs.plus(skipping)))
        })
    }

    /// Works out the cheapest paths that end in the term group at `group_index`.
    #[inline]
    fn extend(
        &mut self,
        group_index: usize,
        term_groups: &[TermGroup],
        bigram_groups: &[BigramGroup],
    ) {
        let group = &term_groups[group_index];
        if !self.junctions[group.from].has_departures {
            let mut paused = self.junctions[group.from].arrived;
            for (junction, skipping) in self.lattice.junctions_before(group.from).skip(1) {
                paused = paused.min(self.junctions[junction].arrived.plus(skipping));
            }
            let from = &mut self.junctions[group.from];
            from.new_phrase = match self.lattice.gaps[group.from] {
                Cost::NEVER => ClassCosts::NEVER,
                gap => {
                    let ended = from.arrived + self.phrase_end;
                    let moved =
                        ended.before_next_phrase(&self.succession, from.skipped.min(from.unbegun));
                    moved + self.phrase_start + ClassCosts::all(clamped(gap))
                }
            };
            let continued = paused.as_first_of_bigram().as_second_of_bigram();
            from.departing = from.new_phrase.min(continued);
            from.has_departures = true;
        }
        let JunctionCosts { new_phrase, departing: mut before, .. } = self.junctions[group.from];
        if group.last_bigram_group.is_some() {
            // Some bigram lists into this group may be retired, so each way in is taken separately.
            let mut bigrams = ClassCosts::NEVER;
            for (junction, skipping) in self.lattice.junctions_before(group.from) {
                for (first, costs) in self.groups_into(junction, term_groups) {
                    let classes = live_bigram_classes(bigram_groups, first, group);
                    let live = ClassCosts::only(classes, clamped(skipping));
                    // Clamping before each addition keeps the sum from overflowing.
                    bigrams = bigrams.min(costs.min(ClassCosts::NEVER).as_first_of_bigram() + live);
                }
            }
            before = new_phrase.min(bigrams.as_second_of_bigram());
        }
        let costs = before + ClassCosts::only(group.lists.live, clamped(group.cost));
        self.groups[group_index].by_class = costs;
        let to = &mut self.junctions[group.to];
        to.arrived = to.arrived.min(costs);
    }

    /// Recovers the path that has this `cost`. It walks back from the last junction, and at each
    /// junction it finds a list whose cost accounts for the cost so far.
    fn trace(
        &self,
        mut cost: i32,
        term_groups: &[TermGroup],
        bigram_groups: &[BigramGroup],
        path: &mut Vec<Hop>,
    ) {
        path.clear();
        let mut junction = self.lattice.end();
        // `cost` is that of the path up to `junction`, and `next` is the hop that goes on from there.
        let mut next: Option<Hop> = None;
        while junction != 0 {
            let departure = match next {
                None => self.phrase_end,
                Some(next) if next.continues_phrase => ClassCosts::all(0),
                Some(next) => {
                    let succession = |last| succession_cost(self.index, last, next.class);
                    self.phrase_end + ClassCosts::of(succession)
                }
            };
            let continuing = next.filter(|next| next.continues_phrase);
            let accounts_for_cost = |(group, costs): (usize, ClassCosts)| {
                let may_precede = |class: &Class| {
                    let Some(next) = continuing else { return true };
                    class.field_group() == next.class.field_group()
                        && !class.ends()
                        && live_bigram_classes(bigram_groups, group, &term_groups[next.group])
                            .contains(class.followed_by(next.class))
                };
                let classes = (costs.min(ClassCosts::NEVER) + departure).classes_costing(cost);
                Some((group, classes.iter().find(may_precede)?))
            };
            let found = match continuing {
                Some(_) => self.groups_before(junction, term_groups).find_map(accounts_for_cost),
                None => self.groups_into(junction, term_groups).find_map(accounts_for_cost),
            };
            let Some((group, class)) = found else {
                if next.is_some() && cost == self.junctions[junction].unbegun {
                    return;
                }
                // No list accounts for the cost, so the path left out the words before this junction.
                let words = &self.lattice.words;
                junction = (0..junction).rev().find(|&word| !words[word].tied).unwrap_or(0);
                cost = self.cheapest_to(junction);
                next = None;
                continue;
            };
            junction = term_groups[group].from;
            cost = self.groups[group].by_class[class] - clamped(term_groups[group].cost);
            // If a new phrase is as cheap as continuing one, the hop is taken to begin a phrase.
            let continues_phrase = self.junctions[junction].new_phrase[class] != cost;
            if !continues_phrase {
                cost -= clamped(self.lattice.gaps[junction]) + self.phrase_start[class];
            }
            let hop = Hop { group, class, continues_phrase };
            path.push(hop);
            next = Some(hop);
        }
    }
}
