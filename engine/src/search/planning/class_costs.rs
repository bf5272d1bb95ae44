//! A cost for each of the 12 classes of postings at once.
//!
//! Nothing here branches on a cost, so each operation compiles to a few of the vector instructions
//! that every processor has. Those instructions do not saturate, which is why a cost here is a plain
//! `i32` and "never" is a large number.

use std::array::from_fn;
use std::ops::{Add, Index};

use crate::Cost;
use crate::class::{CLASSES, Class, ClassSet, FIELD_GROUPS};

/// Within a field group, a class says whether its word starts its value, and whether it ends it.
pub(super) const CLASSES_PER_FIELD_GROUP: usize = CLASSES / FIELD_GROUPS;

/// A cost of this much or more cannot be paid. The number is above the cost of any match, and yet so
/// small that the sum of two of it and a few real costs does not overflow.
pub(super) const NEVER: i32 = (1 << 30) - (1 << 20);

/// A [`Cost`] as an element of [`ClassCosts`].
pub(super) fn clamped(cost: Cost) -> i32 {
    cost.0.min(NEVER as u32) as i32
}

#[derive(Clone, Copy)]
#[repr(align(16))]
pub(super) struct ClassCosts([i32; CLASSES]);

impl ClassCosts {
    pub const NEVER: Self = Self::all(NEVER);

    /// The same `cost` for every class.
    pub const fn all(cost: i32) -> Self {
        Self([cost; CLASSES])
    }

    pub fn of(cost: impl Fn(Class) -> Cost) -> Self {
        Self(from_fn(|class| clamped(cost(Class::at(class)))))
    }

    /// `cost` for some `classes`, and [`NEVER`] for the rest.
    #[inline]
    pub fn only(classes: ClassSet, cost: i32) -> Self {
        Self(from_fn(|class| if classes.contains(Class::at(class)) { cost } else { NEVER }))
    }

    /// The lesser of the two costs in each class.
    #[inline]
    pub fn min(self, other: Self) -> Self {
        Self(from_fn(|class| self.0[class].min(other.0[class])))
    }

    /// Each cost with `extra` added, and clamped so that a further addition cannot overflow.
    #[inline]
    pub fn plus(self, extra: Cost) -> Self {
        (self.min(Self::NEVER) + Self::all(clamped(extra))).min(Self::NEVER)
    }

    /// The cost of the cheapest class.
    #[inline]
    pub fn least(self) -> i32 {
        self.0.into_iter().fold(NEVER, i32::min)
    }

    /// The classes that have exactly this `cost`.
    #[inline]
    pub fn classes_costing(self, cost: i32) -> ClassSet {
        ClassSet::of(|class| self[class] == cost)
    }

    /// Turns costs by the class of a word into costs by the class of a bigram that the word begins.
    /// Another word follows such a word, so it cannot end its value.
    #[inline]
    pub fn as_first_of_bigram(self) -> Self {
        Self(from_fn(|bigram| self[Class::at(bigram).with_ends(false)]))
    }

    /// Turns costs by the class of a bigram into costs by the class of its second word. Another word
    /// precedes that word, so it cannot start its value.
    #[inline]
    pub fn as_second_of_bigram(self) -> Self {
        Self(from_fn(|class| match Class::at(class) {
            class if class.starts() => NEVER,
            class => self[class].min(self[class.with_starts(true)]),
        }))
    }

    /// Turns costs by the class in which a phrase ends into the least cost of getting to each class
    /// in which the next phrase may begin.
    ///
    /// Moving to another field group is free. Moving within a group from its `n`-th class costs
    /// `within_group[n]`. Every class can also be reached for `from_nowhere`, with no phrase before.
    #[inline]
    pub fn before_next_phrase(
        self,
        within_group: &[Self; CLASSES_PER_FIELD_GROUP],
        from_nowhere: i32,
    ) -> Self {
        let cost_in = |group: usize, nth: usize| self.0[group * CLASSES_PER_FIELD_GROUP + nth];
        let least_in_group: [i32; FIELD_GROUPS] = from_fn(|group| {
            (0..CLASSES_PER_FIELD_GROUP)
                .fold(from_nowhere, |least, nth| least.min(cost_in(group, nth)))
        });
        let least_in_other_groups: [i32; FIELD_GROUPS] = from_fn(|group| {
            least_in_group[(group + 1) % FIELD_GROUPS]
                .min(least_in_group[(group + 2) % FIELD_GROUPS])
        });
        let mut least =
            Self(from_fn(|class| least_in_other_groups[class / CLASSES_PER_FIELD_GROUP]));
        for (nth, &move_costs) in within_group.iter().enumerate() {
            let from_nth = Self(from_fn(|class| cost_in(class / CLASSES_PER_FIELD_GROUP, nth)));
            least = least.min(from_nth + move_costs);
        }
        least
    }
}

impl Add for ClassCosts {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        Self(from_fn(|class| self.0[class] + other.0[class]))
    }
}

impl Index<Class> for ClassCosts {
    type Output = i32;

    #[inline]
    fn index(&self, class: Class) -> &i32 {
        &self.0[class.index()]
    }
}
