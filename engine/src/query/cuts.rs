//! Remembers the ways to cut a typed word into several. Finding them takes a look-up for each of its
//! pieces, and only the word that is being typed has changed since the last keystroke.

use std::collections::VecDeque;

use compact_str::CompactString;

use super::Step;
use super::reader::Draft;
use crate::{Cost, Typos};

const KEPT: usize = 24;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum CutAt {
    LostSpace,
    Punctuation,
}

struct Entry {
    letters: CompactString,
    conditions: (CutAt, Cost, Typos),
    /// As if the word were the only one: from junction 0 to 1, through those from 2 on.
    steps: Vec<Step>,
    inner_junctions: usize,
    bytes: usize,
}

/// The least recently used comes first.
#[derive(Default)]
pub(super) struct Cuts(VecDeque<Entry>);

impl Cuts {
    pub fn bytes(&self) -> usize {
        self.0.iter().map(|entry| entry.bytes).sum()
    }
}

/// The steps of a reading of the word `from`, for the word `to`. Each comes with the number of its
/// first inner junction.
fn moved(steps: &[Step], from: (usize, usize), to: (usize, usize)) -> impl Iterator<Item = Step> {
    let junction =
        move |old: usize| if old >= from.1 { old - from.1 + to.1 } else { old - from.0 + to.0 };
    steps.iter().map(move |step| Step {
        from: junction(step.from),
        to: junction(step.to),
        words: to.0..to.0 + 1,
        ..step.clone()
    })
}

impl Draft<'_> {
    /// Adds the readings of `word` that `find` adds, which returns false if it was stopped.
    pub(super) fn cut(
        &mut self,
        word: usize,
        at: CutAt,
        find: impl FnOnce(&mut Self) -> bool,
    ) -> bool {
        let (letters, conditions) =
            (self.words[word].letters(), (at, self.prefix_cost(word), self.typos));
        let (first_step, here, kept) =
            (self.steps.len(), (word, self.gaps.len()), &mut self.reader.cuts.0);
        let known = kept
            .iter()
            .rposition(|entry| entry.conditions == conditions && *entry.letters == *letters);
        let entry = match known.and_then(|place| kept.remove(place)) {
            Some(entry) => {
                self.steps.extend(moved(&entry.steps, (0, 2), here));
                self.gaps.resize(here.1 + entry.inner_junctions, Cost::NEVER);
                entry
            }
            None if find(self) => {
                let steps: Vec<_> = moved(&self.steps[first_step..], here, (0, 2)).collect();
                Entry {
                    letters: letters.into(),
                    conditions,
                    bytes: 2 * size_of::<Entry>() + steps.iter().map(Step::bytes).sum::<usize>(),
                    steps,
                    inner_junctions: self.gaps.len() - here.1,
                }
            }
            None => return false,
        };
        let kept = &mut self.reader.cuts.0;
        kept.drain(..kept.len().saturating_sub(KEPT - 1));
        kept.push_back(entry);
        true
    }
}
