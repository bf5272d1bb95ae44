//! Experiments 1 to 4, on a list of words.

use std::sync::Arc;

use foretype_bench::baselines::{Naive, PrefixPriority, Trie};
use foretype_engine::{Segment, Settings};
use rand::prelude::*;
use serde_json::json;

use crate::typing::{SUGGESTIONS, Times, heading, misspell, rng, row};

const COLUMNS: [&str; 3] = ["Foretype", "Index prefix", "Naive"];
const NAIVE_QUERIES: usize = 3;

pub type Words<'a> = [(&'a str, u64)];

/// The words with their frequencies, in a random order.
pub fn parse(table: &str) -> anyhow::Result<Vec<(&str, u64)>> {
    let mut words = foretype_bench::frequencies(table)?;
    words.retain(|(word, _)| !word.is_empty());
    anyhow::ensure!(!words.is_empty(), "there are no words");
    words.shuffle(&mut rng());
    Ok(words)
}

pub fn index(words: &Words) -> anyhow::Result<Arc<Segment>> {
    let settings = Settings {
        weight: Some("weight".into()),
        ..foretype_bench::baselines::as_in_the_thesis(["word"])
    };
    let records = words
        .iter()
        .enumerate()
        .map(|(id, (word, weight))| json!({"id": id, "word": word, "weight": weight}).to_string());
    Ok(foretype_bench::build(records, &settings, 1)?.remove(0))
}

pub fn queries(words: &Words, count: usize, edits: u8) -> Vec<String> {
    let rng = &mut rng();
    words.iter().cycle().take(count).map(|(word, _)| misspell(word, edits, rng)).collect()
}

struct Contestants(Arc<Segment>, Trie);

impl Contestants {
    fn new(words: &Words) -> anyhow::Result<Self> {
        let segment = index(words)?;
        let trie = Trie::new(segment.model(), segment.settings().suggestions.typo.points());
        Ok(Self(segment, trie))
    }

    fn times(&self, queries: &[String], edits: u8, k: usize) -> [Times; 3] {
        let Self(segment, trie) = self;
        let naive = || {
            let mut naive = Naive::new(trie, edits);
            move |text: &str| text.chars().last().map(|letter| naive.press(letter, k))
        };
        [
            Times::of_engine(segment, queries, edits, k, true),
            Times::of(&queries[..queries.len() / usize::from(edits).pow(2)], || {
                |text: &str| PrefixPriority::new(trie, text, edits, true).take(k).count()
            }),
            Times::of(&queries[..NAIVE_QUERIES], naive),
        ]
    }
}

pub fn run(words: &Words, count: usize) -> anyhow::Result<()> {
    let table = |title, first| heading(title, &[&[first][..], &COLUMNS].concat());
    let all = Contestants::new(words)?;
    let with_one_edit = queries(words, count, 1);
    table("1. Milliseconds for a whole query, by edits", "Edits");
    for edits in 1..=3 {
        row(
            edits,
            &all.times(&queries(words, count, edits), edits, SUGGESTIONS)
                .map(|times| times.query_ms()),
        );
    }
    table("2. Milliseconds for each keystroke", "Keystroke");
    let times = all.times(&with_one_edit, 1, SUGGESTIONS);
    for place in 0..6 {
        row(place + 1, &times.each_ref().map(|times| times.nth_ms(place)));
    }
    table("3. Milliseconds for a whole query, by words in the index", "Words");
    for size in (1..=5).map(|step| step * 100_000).filter(|&size| size <= words.len()) {
        row(
            size,
            &Contestants::new(&words[..size])?
                .times(&with_one_edit, 1, SUGGESTIONS)
                .map(|times| times.query_ms()),
        );
    }
    table("4. Milliseconds for a whole query, by suggestions", "Suggestions");
    for k in [1, 20, 40, 60, 80, 100] {
        row(k, &all.times(&with_one_edit, 1, k).map(|times| times.query_ms()));
    }
    Ok(())
}
