use std::sync::Arc;

use foretype_engine::{Request, Segment, Session, Settings, Typos};
use rand::prelude::*;
use rand_chacha::ChaCha8Rng;
use serde_json::json;

use super::*;

fn word(rng: &mut ChaCha8Rng, lengths: std::ops::Range<usize>) -> String {
    (0..rng.random_range(lengths)).map(|_| rng.random_range('a'..='c')).collect()
}

/// A collection that allows `budget` edits in any word of four letters or more, and its texts.
fn collection(rng: &mut ChaCha8Rng, budget: u8) -> (Arc<Segment>, Trie, Vec<String>) {
    let texts: Vec<_> =
        (0..150).map(|_| format!("{} {}", word(rng, 1..8), word(rng, 2..5))).collect();
    let typos = Typos { max: budget.into(), one_from: 4, two_from: 4, three_from: 4 };
    let settings =
        Settings { weight: Some("weight".into()), typos, ..super::as_in_the_thesis(["text"]) };
    let row = |(id, text)| {
        json!({"id": id, "text": text, "weight": 1 << rng.random_range(0..30)}).to_string()
    };
    let segment = crate::build(texts.iter().enumerate().map(row), &settings, 1).unwrap().remove(0);
    let trie = Trie::new(segment.model(), settings.suggestions.typo.points());
    (segment, trie, texts)
}

#[test]
fn the_single_word_searches_agree_with_the_engine() {
    for seed in 0..40 {
        let rng = &mut ChaCha8Rng::seed_from_u64(seed);
        let budget = seed as u8 % 4;
        let (segment, trie, _) = collection(rng, budget);
        let letters: Vec<_> = segment.model().words().map(|word| word.letters).collect();
        let typed = word(rng, 6..9);
        let mut naive = Naive::new(&trie, budget);
        let mut session = Session::new(segment.clone());
        for (length, letter) in (1..).zip(typed.chars()) {
            let found = naive.press(letter, 20);
            assert_eq!(
                found,
                PrefixPriority::new(&trie, &typed[..length], budget, true)
                    .take(20)
                    .collect::<Vec<_>>(),
                "seed {seed}"
            );
            let mut request = Request { suggestions: 20, ..Request::new(&typed[..length], 0) };
            request.matching.keep_spaces = true;
            let engine = session.suggest(&request, &mut || false).unwrap().list;
            let engine: Vec<_> =
                engine.iter().map(|one| (one.cost.points(), one.key.as_str())).collect();
            let found: Vec<_> = found
                .iter()
                .map(|&(cost, word)| (f64::from(cost) / 100.0, letters[word as usize]))
                .collect();
            assert!(length < 4 || engine == found, "seed {seed}: {engine:?} and {found:?}");
        }
    }
}

#[test]
fn the_searches_for_several_words_agree_with_trying_every_combination() {
    let mut compared = 0;
    for seed in 0..20 {
        let rng = &mut ChaCha8Rng::seed_from_u64(seed);
        let (segment, trie, texts) = collection(rng, 1);
        let mut correlation = Correlation::new(segment.model(), texts.iter());
        correlation.strength = [0.0, 1.0, 20.0][seed as usize % 3];
        let typed: Vec<_> = (0..rng.random_range(1..4)).map(|_| word(rng, 3..5)).collect();
        let typed: Vec<_> = typed.iter().map(String::as_str).collect();

        let mut all = vec![(0, Vec::new())];
        for (at, word) in typed.iter().enumerate() {
            let found: Vec<_> =
                PrefixPriority::new(&trie, word, 1, at + 1 == typed.len()).collect();
            let longer = |(before, words): &(u32, Vec<u32>)| -> Vec<_> {
                found
                    .iter()
                    .map(|&(cost, word)| {
                        (
                            before + cost + correlation.cost(words, word),
                            [words, &[word][..]].concat(),
                        )
                    })
                    .collect()
            };
            all = all.iter().flat_map(longer).collect();
        }
        all.sort();
        all.truncate(10);
        compared += all.len();
        let phrase = Phrase {
            trie: &trie,
            correlation: &correlation,
            typed: &typed,
            budget: 1,
            k: 10,
            patience: std::time::Duration::MAX,
        };
        assert_eq!(long_string(&phrase).unwrap(), all, "seed {seed}");
        assert_eq!(separate_terms(&phrase).unwrap(), all, "seed {seed}");
    }
    assert!(compared > 100);
}
