//! The classes by which postings are split: everything about a posting that has a cost.
//!
//! Where most records weigh the same, a bound on weight never stops a scan. With one list for each
//! class, a search knows what a posting will cost before it reads the record.

/// Which field group a word or a bigram is in, and which ends of its value it touches. Bit 0 is set
/// if it ends the value, bit 1 if it starts the value, and the bits above hold the field group.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Class(u8);

/// The searched fields fall into three groups, which have a default cost each: the first field, the
/// second, and all later ones.
pub(crate) const FIELD_GROUPS: usize = 3;
/// Each field group has four classes: a word may start its value, end it, do both, or do neither.
pub(crate) const CLASSES: usize = FIELD_GROUPS * 4;

/// The group of the searched field with this number.
pub(crate) fn field_group(field: usize) -> usize {
    field.min(FIELD_GROUPS - 1)
}

impl Class {
    pub fn new(group: usize, starts: bool, ends: bool) -> Self {
        Self((group as u8) << 2 | u8::from(starts) << 1 | u8::from(ends))
    }

    pub fn at(index: usize) -> Self {
        Self(index as u8)
    }

    pub fn index(self) -> usize {
        usize::from(self.0)
    }

    pub fn field_group(self) -> usize {
        usize::from(self.0 >> 2)
    }

    pub fn starts(self) -> bool {
        self.0 & 2 != 0
    }

    pub fn ends(self) -> bool {
        self.0 & 1 != 0
    }

    pub fn with_starts(self, starts: bool) -> Self {
        Self::new(self.field_group(), starts, self.ends())
    }

    pub fn with_ends(self, ends: bool) -> Self {
        Self::new(self.field_group(), self.starts(), ends)
    }

    /// The class of the bigram made of a word of this class and the `next` word.
    pub fn followed_by(self, next: Self) -> Self {
        Self::new(self.field_group(), self.starts(), next.ends())
    }
}

/// A set of classes, with one bit for each.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct ClassSet(u16);

impl ClassSet {
    pub const ALL: Self = Self((1 << CLASSES) - 1);
    pub const EMPTY: Self = Self(0);

    #[inline]
    pub fn of(has: impl Fn(Class) -> bool) -> Self {
        Self((0..CLASSES).fold(0, |bits, class| bits | u16::from(has(Class::at(class))) << class))
    }

    pub fn and(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }

    pub fn contains(self, class: Class) -> bool {
        self.0 & (1 << class.0) != 0
    }

    pub fn only(class: Class) -> Self {
        Self(1 << class.0)
    }

    pub fn or(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    pub fn remove(&mut self, other: Self) {
        self.0 &= !other.0;
    }

    pub fn iter(self) -> impl Iterator<Item = Class> {
        let mut bits = self.0;
        std::iter::from_fn(move || {
            let class = (bits != 0).then(|| Class(bits.trailing_zeros() as u8));
            bits &= bits.wrapping_sub(1);
            class
        })
    }
}
