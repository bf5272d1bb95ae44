//! A least-recently-used cache of the ways to split a typed word into several.
//!
//! Finding them takes a look-up in the trie for each piece. Only the word that is being typed has
//! changed since the last keystroke, so the splits of the other words come from here.

use std::collections::VecDeque;

use compact_str::CompactString;

use super::step::Step;
use crate::{Cost, Typos};

/// Each word has two entries, so this is enough for a text of twelve words.
const MAX_ENTRIES: usize = 24;

/// What a record has between the pieces of a typed word.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Separator {
    Space,
    Punctuation,
}

/// Everything besides its letters that decides how a word can be split.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Conditions {
    pub separator: Separator,
    pub prefix_price: Cost,
    pub typos: Typos,
}

/// Where the steps of one word's splits lie in a lattice.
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

/// The splits of one word.
pub(super) struct Splits {
    letters: CompactString,
    conditions: Conditions,
    /// The steps are numbered as for [`Placement::ALONE`].
    steps: Vec<Step>,
    pub inner_junctions: usize,
    bytes: usize,
}

impl Splits {
    pub fn new(
        letters: &str,
        conditions: Conditions,
        steps: &[Step],
        placement: Placement,
        inner_junctions: usize,
    ) -> Self {
        Self {
            letters: letters.into(),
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
pub(super) struct SplitCache {
    /// The least recently used entry comes first.
    entries: VecDeque<Splits>,
}

impl SplitCache {
    /// Takes an entry out. Inserting it again makes it the most recently used.
    pub fn remove(&mut self, letters: &str, conditions: Conditions) -> Option<Splits> {
        let is_wanted =
            |entry: &Splits| entry.conditions == conditions && *entry.letters == *letters;
        let index = self.entries.iter().rposition(is_wanted)?;
        self.entries.remove(index)
    }

    pub fn insert(&mut self, splits: Splits) {
        if self.entries.len() >= MAX_ENTRIES {
            self.entries.pop_front();
        }
        self.entries.push_back(splits);
    }

    pub fn bytes(&self) -> usize {
        self.entries.iter().map(|entry| entry.bytes).sum()
    }
}
