//! A cost for each class at once. There is no branch here, so that each operation compiles to a few
//! of the vector instructions that every processor has.

use std::array::from_fn;
use std::ops::{Add, Index};

use crate::Cost;
use crate::class::{CLASSES, Class, ClassSet, FIELD_GROUPS};

/// Above the cost of any match, and yet so small that a sum of two, with a few costs, cannot overflow.
pub(super) const NEVER: i32 = (1 << 30) - (1 << 20);

pub(super) fn lane(cost: Cost) -> i32 {
    cost.0.min(NEVER as u32) as i32
}

/// A cost of [`NEVER`] or more cannot be paid.
#[derive(Clone, Copy)]
#[repr(align(16))]
pub(super) struct Lanes([i32; CLASSES]);

impl Lanes {
    pub const NEVER: Self = Self::all(NEVER);

    pub const fn all(cost: i32) -> Self {
        Self([cost; CLASSES])
    }

    pub fn of(cost: impl Fn(Class) -> Cost) -> Self {
        Self(from_fn(|class| lane(cost(Class::at(class)))))
    }

    /// `cost` for some `classes`, and never for the rest.
    #[inline]
    pub fn only(classes: ClassSet, cost: i32) -> Self {
        Self(from_fn(|class| if classes.contains(Class::at(class)) { cost } else { NEVER }))
    }

    #[inline]
    pub fn min(self, other: Self) -> Self {
        Self(from_fn(|class| self.0[class].min(other.0[class])))
    }

    #[inline]
    pub fn least(self) -> i32 {
        self.0.into_iter().fold(NEVER, i32::min)
    }

    /// The classes that cost the same in both.
    #[inline]
    pub fn equal(self, other: Self) -> ClassSet {
        ClassSet::of(|class| self[class] == other[class])
    }

    /// From the classes of a word to those of a pair that it begins. It cannot end its value.
    #[inline]
    pub fn beginning_pairs(self) -> Self {
        Self(from_fn(|pair| self[Class::at(pair).with_ends(false)]))
    }

    /// From the classes of a pair to those of its second word, which cannot start its value.
    #[inline]
    pub fn ending_pairs(self) -> Self {
        Self(from_fn(|class| match Class::at(class) {
            class if class.starts() => NEVER,
            class => self[class].min(self[class.with_starts(true)]),
        }))
    }

    /// For each class, the least of `other` and of these, after paying the `fares` to it. Those are by
    /// the class that is left, among its tier's; going to another tier is free.
    #[inline]
    pub fn moved(self, fares: &[Self; CLASSES / FIELD_GROUPS], other: i32) -> Self {
        const EACH: usize = CLASSES / FIELD_GROUPS;
        let tiers: [i32; FIELD_GROUPS] =
            from_fn(|tier| (0..EACH).fold(other, |least, at| least.min(self.0[tier * EACH + at])));
        let outside: [i32; FIELD_GROUPS] =
            from_fn(|tier| tiers[(tier + 1) % FIELD_GROUPS].min(tiers[(tier + 2) % FIELD_GROUPS]));
        (0..EACH).fold(Self(from_fn(|class| outside[class / EACH])), |least, from| {
            least.min(Self(from_fn(|class| self.0[class / EACH * EACH + from])) + fares[from])
        })
    }
}

impl Add for Lanes {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        Self(from_fn(|class| self.0[class] + other.0[class]))
    }
}

impl Index<Class> for Lanes {
    type Output = i32;

    #[inline]
    fn index(&self, class: Class) -> &i32 {
        &self.0[class.index()]
    }
}
