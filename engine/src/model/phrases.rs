//! Estimates a trigram language model: counts bigrams and trigrams, and turns the counts into
//! costs.
//!
//! The smoothing is Witten and Bell's: the more distinct words follow a phrase, the more chance is
//! left for a word that has not been seen after it. If `new` occurs 8 times, followed by 2 distinct
//! words, then 2 / (8 + 2) of the chance is left for other words.

use rayon::prelude::*;

use super::training::{TrainingText, surprisal};
use super::view::{Follower, NONE};
use crate::format::TableBuilder;
use crate::ids::{RecordId, WordId};

/// A word's continuation must follow at least this share of the word's occurrences.
const CONTINUATION_SHARE: f64 = 2.0 / 3.0;
/// It must also be this many times likelier there than overall, which keeps out `of` and `the`.
const CONTINUATION_LIFT: f64 = 100.0;
/// A word that completes a phrase needs no such lift if it follows this share of the occurrences.
const WHOLE_PHRASE_SHARE: f64 = 0.9;

/// Two or three consecutive words of one value. Sorting groups them by word, bigram and trigram.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Occurrence {
    first: WordId,
    second: WordId,
    /// The third word, or [`NONE`], which sorts last.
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
            if let Some(first) = text.word(token)
                && let Some(second) = following(at + 1)
            {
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

/// Counts the phrases of `text`. `masses` says how much each word counts in all.
pub(super) fn count(
    text: &TrainingText,
    masses: &[f64],
    may_complete_phrase: impl Fn(WordId) -> bool,
) -> Phrases {
    let total: f64 = masses.iter().sum();
    let mass =
        |some: &[Occurrence]| some.iter().map(|one| text.masses[one.record.index()]).sum::<f64>();
    let mut phrases = Phrases {
        bigrams: TableBuilder::default(),
        trigrams: TableBuilder::default(),
        backoffs: vec![0; masses.len()],
        continuations: vec![None; masses.len()],
    };
    for of_word in occurrences(text).chunk_by(|a, b| a.first == b.first) {
        let first = of_word[0].first.index();
        let pairs = || of_word.chunk_by(|a, b| a.second == b.second);
        let unseen = unseen_share(of_word.len(), pairs().count());
        let followed = mass(of_word);
        phrases.backoffs[first] = surprisal(unseen);
        for of_pair in pairs() {
            let word = of_pair[0].second;
            let together = mass(of_pair);
            let share = together / masses[first];
            let overall = masses[word.index()] / total;
            // A continuation is written after a space, so it must usually stand after one.
            let is_spaced = of_pair.iter().filter(|one| one.linked).count() <= of_pair.len() / 2;
            let is_usual = || {
                share >= CONTINUATION_SHARE.max(CONTINUATION_LIFT * overall)
                    || (share >= WHOLE_PHRASE_SHARE && may_complete_phrase(word))
            };
            if of_pair.len() > 1 && is_spaced && is_usual() {
                phrases.continuations[first] = Some(word);
            }
            let cost = surprisal((1.0 - unseen) * together / followed + unseen * overall);
            phrases.bigrams.push_to(first, Follower { word, cost, backoff: 0 });

            let longer = &of_pair[..of_pair.partition_point(|one| one.third.0 != NONE)];
            let triples = || longer.chunk_by(|a, b| a.third == b.third);
            let pair = phrases.bigrams.items.len() - 1;
            let unseen = unseen_share(longer.len(), triples().count());
            let followed = mass(longer);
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

/// Witten and Bell's estimate of the chance that the next word is one that has not been seen here.
fn unseen_share(occurrences: usize, distinct: usize) -> f64 {
    if occurrences == 0 { 1.0 } else { distinct as f64 / (occurrences + distinct) as f64 }
}
