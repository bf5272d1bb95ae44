//! The best suggestions so far, each only once (Wien §4.8).

use super::suggestion::Suggestion;
use crate::ids::WordId;
use crate::score::Cost;

/// A suggestion with what ranks it.
struct Entry {
    cost: Cost,
    words: Vec<WordId>,
    suggestion: Suggestion,
}

/// The top k suggestions.
pub(crate) struct Best {
    k: usize,
    /// The most that a suggestion may cost, since other segments have enough that cost no more.
    most: Cost,
    /// The entries are sorted by cost, and ties go by their words. That is the order of their keys,
    /// by which the suggestions of several segments are merged.
    entries: Vec<Entry>,
}

impl Best {
    pub fn new(k: usize, most: Cost) -> Self {
        Self { k, most, entries: Vec::with_capacity(k + 1) }
    }

    /// The entry that a newcomer must beat, once there are k.
    fn worst(&self) -> Option<&Entry> {
        self.entries.last().filter(|_| self.entries.len() >= self.k)
    }

    /// Whether any suggestion at this cost could enter. One that ties may still win by its words.
    pub fn may_admit(&self, cost: Cost) -> bool {
        cost <= self.worst().map_or(self.most, |worst| worst.cost)
    }

    /// Whether the suggestion of `words` could enter at this cost. The worst entry's own words are
    /// admitted too, because they may come with a better variant.
    pub(super) fn admits(&self, cost: Cost, words: impl Iterator<Item = WordId>) -> bool {
        match self.worst() {
            None => cost <= self.most,
            Some(worst) if cost == worst.cost => words.le(worst.words.iter().copied()),
            Some(worst) => cost < worst.cost,
        }
    }

    /// Adds a suggestion. Of two with the same words the cheaper is kept, and at equal cost the
    /// lesser variant, so that the result does not depend on the order in which they were found.
    pub(super) fn offer(&mut self, cost: Cost, words: Vec<WordId>, suggestion: Suggestion) {
        if let Some(at) = self.entries.iter().position(|entry| entry.words == words) {
            let known = &self.entries[at];
            if (known.cost, &known.suggestion.variant) <= (cost, &suggestion.variant) {
                return;
            }
            self.entries.remove(at);
        }
        let at = self.entries.partition_point(|entry| (entry.cost, &entry.words) < (cost, &words));
        self.entries.insert(at, Entry { cost, words, suggestion });
        self.entries.truncate(self.k);
    }

    pub fn into_list(self) -> Vec<Suggestion> {
        self.entries.into_iter().map(|entry| entry.suggestion).collect()
    }
}
