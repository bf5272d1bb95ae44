//! A least-recently-used cache of the readings of one typed word that take long to find.
//!
//! Finding them takes a look-up in a trie for each piece or form. Only the word that is being typed has
//! changed since the last keystroke, so the readings of the other words come from here.

use std::collections::VecDeque;

use compact_str::CompactString;

use super::step::{Division, Step};
use crate::{Cost, Typos};

/// Each word has up to four entries, so this is enough for a text of twelve words.
const MAX_ENTRIES: usize = 48;

/// Which readings of a word an entry holds.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Family {
    LostSpace,
    Pieces(Division),
    OtherForms,
}

/// Everything besides its spelling that decides the readings of a word.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Conditions {
    pub family: Family,
    pub is_finished: bool,
    pub prefix_price: Cost,
    pub typos: Typos,
    pub is_for_hits: bool,
    pub found_nothing: bool,
}

/// Where the steps of one word's readings lie in a lattice.
#[derive(Clone, Copy)]
pub(super) struct Placement {
    pub word: usize,
    pub first_inner_junction: usize,
}

impl Placement {
    /// The placement of a word that is the whole text, with junction 0 before it and 1 after it.
    const ALONE: Self = Self { word: 0, first_inner_junction: 2 };

    /// Renumbers `steps` from this placement to `target`.
    fn move_steps(self, steps: &[Step], target: Self) -> impl Iterator<Item = Step> {
        let junction = move |old: usize| match old.checked_sub(self.first_inner_junction) {
            Some(inner) => target.first_inner_junction + inner,
            None => target.word + (old - self.word),
        };
        steps.iter().map(move |step| Step {
            from: junction(step.from),
            to: junction(step.to),
            words: target.word..target.word + 1,
            ..step.clone()
        })
    }
}

/// Some readings of one word.
pub(super) struct CachedReadings {
    written: CompactString,
    conditions: Conditions,
    /// The steps are numbered as for [`Placement::ALONE`].
    steps: Vec<Step>,
    pub inner_junctions: usize,
    bytes: usize,
}

impl CachedReadings {
    pub fn new(
        written: &str,
        conditions: Conditions,
        steps: &[Step],
        placement: Placement,
        inner_junctions: usize,
    ) -> Self {
        Self {
            written: written.into(),
            conditions,
            steps: placement.move_steps(steps, Placement::ALONE).collect(),
            inner_junctions,
            // The queue may have room for twice as many entries as it holds.
            bytes: 2 * size_of::<Self>() + steps.iter().map(Step::bytes).sum::<usize>(),
        }
    }

    pub fn steps_at(&self, placement: Placement) -> impl Iterator<Item = Step> {
        Placement::ALONE.move_steps(&self.steps, placement)
    }
}

#[derive(Default)]
pub(super) struct ReadingCache {
    /// The least recently used entry comes first.
    entries: VecDeque<CachedReadings>,
}

impl ReadingCache {
    /// Takes an entry out. Inserting it again makes it the most recently used.
    pub fn remove(&mut self, written: &str, conditions: Conditions) -> Option<CachedReadings> {
        let is_wanted =
            |entry: &CachedReadings| entry.conditions == conditions && *entry.written == *written;
        let index = self.entries.iter().rposition(is_wanted)?;
        self.entries.remove(index)
    }

    pub fn insert(&mut self, readings: CachedReadings) {
        if self.entries.len() >= MAX_ENTRIES {
            self.entries.pop_front();
        }
        self.entries.push_back(readings);
    }

    pub fn bytes(&self) -> usize {
        self.entries.iter().map(|entry| entry.bytes).sum()
    }
}
