//! Counts the phrases of two and three words, and turns the counts into costs.
//!
//! The smoothing is Witten and Bell's: the more distinct words follow a phrase, the more chance is
//! left for one that has not been seen to.

use rayon::prelude::*;

use super::training::{TrainingText, surprisal};
use super::view::{Follower, NONE};
use crate::format::TableBuilder;
use crate::ids::{RecordId, WordId};

/// A word's continuation follows it at least this often, and this many times more often than it
/// follows words at large. The second condition keeps out `of` and `the`.
const CONTINUATION_SHARE: f64 = 2.0 / 3.0;
const CONTINUATION_LIFT: f64 = 100.0;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Occurrence {
    first: WordId,
    second: WordId,
    /// Or [`NONE`], which sorts last.
    third: WordId,
    record: RecordId,
    /// Whether only punctuation stands before the second word.
    linked: bool,
}

pub(super) struct Phrases {
    pub bigrams: TableBuilder<Follower>,
    pub trigrams: TableBuilder<Follower>,
    pub backoffs: Vec<u16>,
    pub continuations: Vec<Option<WordId>>,
}

fn occurrences(text: &TrainingText) -> Vec<Occurrence> {
    let mut all = Vec::new();
    for (record, tokens) in text.forward.iter() {
        let following = |at: usize| {
            tokens.get(at).filter(|token| !token.starts()).and_then(|&token| text.word(token))
        };
        for (at, &token) in tokens.iter().enumerate() {
            if let (Some(first), Some(second)) = (text.word(token), following(at + 1)) {
                let third = following(at + 2).unwrap_or(WordId(NONE));
                all.push(Occurrence {
                    first,
                    second,
                    third,
                    record,
                    linked: tokens[at + 1].is_linked(),
                });
            }
        }
    }
    all.par_sort_unstable();
    all
}

/// `masses` says how much each word counts in all.
pub(super) fn count(text: &TrainingText, masses: &[f64]) -> Phrases {
    let total: f64 = masses.iter().sum();
    let mass =
        |some: &[Occurrence]| some.iter().map(|one| text.masses[one.record.index()]).sum::<f64>();
    let (backoffs, continuations) = (vec![0; masses.len()], vec![None; masses.len()]);
    let mut phrases = Phrases {
        bigrams: TableBuilder::default(),
        trigrams: TableBuilder::default(),
        backoffs,
        continuations,
    };
    for of_word in occurrences(text).chunk_by(|a, b| a.first == b.first) {
        let (first, pairs) =
            (of_word[0].first.index(), || of_word.chunk_by(|a, b| a.second == b.second));
        let (unseen, followed) = (unseen_share(of_word.len(), pairs().count()), mass(of_word));
        phrases.backoffs[first] = surprisal(unseen);
        for of_pair in pairs() {
            let (word, together) = (of_pair[0].second, mass(of_pair));
            let (share, overall) = (together / masses[first], masses[word.index()] / total);
            let is_spaced = of_pair.iter().filter(|one| one.linked).count() <= of_pair.len() / 2;
            if of_pair.len() > 1
                && is_spaced
                && share >= CONTINUATION_SHARE.max(CONTINUATION_LIFT * overall)
            {
                phrases.continuations[first] = Some(word);
            }
            let cost = surprisal((1.0 - unseen) * together / followed + unseen * overall);
            phrases.bigrams.push_to(first, Follower { word, cost, backoff: 0 });

            let longer = &of_pair[..of_pair.partition_point(|one| one.third.0 != NONE)];
            let triples = || longer.chunk_by(|a, b| a.third == b.third);
            let (pair, unseen, followed) = (
                phrases.bigrams.items.len() - 1,
                unseen_share(longer.len(), triples().count()),
                mass(longer),
            );
            for of_triple in triples() {
                let cost = surprisal((1.0 - unseen) * mass(of_triple) / followed);
                phrases
                    .trigrams
                    .push_to(pair, Follower { word: of_triple[0].third, cost, backoff: 0 });
            }
            phrases.bigrams.items[pair].backoff = surprisal(unseen);
        }
    }
    phrases.bigrams.end_row();
    phrases.trigrams.end_row();
    phrases
}

fn unseen_share(occurrences: usize, distinct: usize) -> f64 {
    if occurrences == 0 { 1.0 } else { distinct as f64 / (occurrences + distinct) as f64 }
}
