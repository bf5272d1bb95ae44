//! Finds the words that occur only within one phrase. The *lead-in* of such a word is the words that
//! nearly always stand before it: "United" for "States", and "Rio de" for "Janeiro".
//!
//! A lead-in grows backwards by one word in each round. A round finds each word's likeliest next
//! predecessor by Boyer and Moore's majority vote, and then counts how often it really stands there.

use super::training::TrainingText;
use crate::format::TableBuilder;
use crate::forward::Token;
use crate::ids::WordId;

/// A lead-in has at most this many words.
const LONGEST: usize = 3;
/// A lead-in stands before at least this share of its word's occurrences.
const LEAST_SHARE: f64 = 0.9;
/// One occurrence is no evidence of a phrase.
const LEAST_OCCURRENCES: u32 = 2;

/// What is known so far about the words before one word.
#[derive(Clone, Copy)]
struct Tally {
    occurrences: u32,
    /// The lead-in so far, with the nearest word first, and then the candidate of this round.
    words: [WordId; LONGEST],
    length: usize,
    votes: u32,
}

/// For each of so many `words`, its lead-in in the order of the text. No lead-in begins with a word
/// that `is_linking` accepts.
pub(super) fn find(
    text: &TrainingText,
    words: usize,
    is_linking: impl Fn(WordId) -> bool,
) -> TableBuilder<WordId> {
    let unseen = Tally { occurrences: 0, words: [WordId(0); LONGEST], length: 0, votes: 0 };
    let mut tallies = vec![unseen; words];
    for token in text.forward.iter().flat_map(|(_, tokens)| tokens) {
        if let Some(word) = text.word(*token) {
            tallies[word.index()].occurrences += 1;
        }
    }
    for round in 0..LONGEST {
        each_predecessor(text, &mut tallies, round, |tally, predecessor| {
            if tally.votes == 0 {
                tally.words[round] = predecessor;
            }
            if tally.words[round] == predecessor {
                tally.votes += 1;
            } else {
                tally.votes -= 1;
            }
        });
        for tally in &mut tallies {
            tally.votes = 0;
        }
        each_predecessor(text, &mut tallies, round, |tally, predecessor| {
            tally.votes += u32::from(tally.words[round] == predecessor);
        });
        for tally in &mut tallies {
            let is_usual = f64::from(tally.votes) >= LEAST_SHARE * f64::from(tally.occurrences);
            tally.length += usize::from(is_usual && tally.votes >= LEAST_OCCURRENCES);
            tally.votes = 0;
        }
    }
    let mut lead_ins = TableBuilder::default();
    for tally in &tallies {
        let in_order = tally.words[..tally.length].iter().rev();
        lead_ins.items.extend(in_order.skip_while(|&&word| is_linking(word)));
        lead_ins.end_row();
    }
    lead_ins
}

/// Visits each occurrence of a word that has a lead-in of this `length` and follows it, with the word
/// that stands before that lead-in.
fn each_predecessor(
    text: &TrainingText,
    tallies: &mut [Tally],
    length: usize,
    mut visit: impl FnMut(&mut Tally, WordId),
) {
    // A lead-in is written with spaces, so it never crosses punctuation or the start of a value.
    let follows_space = |token: &Token| !token.starts() && !token.is_linked();
    for (_, tokens) in text.forward.iter() {
        for window in tokens.windows(length + 2) {
            let Some(word) = text.word(window[length + 1]) else { continue };
            let tally = &mut tallies[word.index()];
            if tally.length != length || !window[1..].iter().all(follows_space) {
                continue;
            }
            let nearest_first = window[1..=length].iter().rev().map(|&token| text.word(token));
            if nearest_first.eq(tally.words[..length].iter().copied().map(Some))
                && let Some(predecessor) = text.word(window[0])
            {
                visit(tally, predecessor);
            }
        }
    }
}
