//! The best suggestions so far, each only once (Wien §4.8).

use super::suggestion::Suggestion;
use crate::ids::WordId;
use crate::score::Cost;

pub(crate) struct Best {
    k: usize,
    /// The most that one may cost, since other segments have enough that cost no more.
    most: Cost,
    /// By cost and then by words, which is the order of their keys.
    entries: Vec<(Cost, Vec<WordId>, Suggestion)>,
}

impl Best {
    pub fn new(k: usize, most: Cost) -> Self {
        Self { k, most, entries: Vec::with_capacity(k + 1) }
    }

    /// The worst, once there are enough.
    fn worst(&self) -> Option<&(Cost, Vec<WordId>, Suggestion)> {
        self.entries.last().filter(|_| self.entries.len() >= self.k)
    }

    /// Whether anything at this cost could enter.
    pub fn may_admit(&self, cost: Cost) -> bool {
        cost <= self.worst().map_or(self.most, |worst| worst.0)
    }

    pub(super) fn admits(&self, cost: Cost, words: impl Iterator<Item = WordId>) -> bool {
        self.worst().map_or(cost <= self.most, |worst| {
            cost < worst.0 || (cost == worst.0 && words.le(worst.1.iter().copied()))
        })
    }

    pub(super) fn offer(&mut self, cost: Cost, words: Vec<WordId>, suggestion: Suggestion) {
        if let Some(at) = self.entries.iter().position(|entry| entry.1 == words) {
            if (self.entries[at].0, &self.entries[at].2.variant) <= (cost, &suggestion.variant) {
                return;
            }
            self.entries.remove(at);
        }
        let at = self.entries.partition_point(|entry| (entry.0, &entry.1) < (cost, &words));
        self.entries.insert(at, (cost, words, suggestion));
        self.entries.truncate(self.k);
    }

    pub fn into_list(self) -> Vec<Suggestion> {
        self.entries.into_iter().map(|(.., suggestion)| suggestion).collect()
    }
}
