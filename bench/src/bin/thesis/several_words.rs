//! Experiments 5 to 7, on records.
//!
//! The thesis joins random words. Hardly any record holds several of those, which makes them easy
//! for an engine that suggests no dead ends. So most queries here are the first words of a record.

use std::cell::Cell;
use std::time::Duration;

use foretype_bench::baselines::{Correlation, Phrase, Trie, long_string, separate_terms};
use foretype_bench::build;
use foretype_engine::{Segment, Settings, words};
use rand::prelude::*;
use serde_json::Value;

use crate::typing::{SUGGESTIONS, Times, heading, misspell, rng, row};

const BASELINE_QUERIES: usize = 10;
/// How long a baseline may take over one keystroke.
const PATIENCE: Duration = Duration::from_secs(1);
const USUAL_CLUSTERS: u32 = 60;

type Search = fn(&Phrase) -> Option<Vec<(u32, Vec<u32>)>>;

fn queries(texts: &[String], count: usize, length: usize) -> Vec<String> {
    let rng = &mut rng();
    let chosen: Vec<_> = texts
        .choose_multiple(rng, 4 * count)
        .map(|text| words(text))
        .filter(|words| words.len() >= length)
        .take(count)
        .collect();
    chosen
        .iter()
        .map(|words| {
            words[..length]
                .iter()
                .map(|word| misspell(word, u8::from(word.len() > 3), rng))
                .collect::<Vec<_>>()
                .join(" ")
        })
        .collect()
}

/// Queries of random words of the model, as in the thesis.
fn random_queries(segment: &Segment, count: usize, length: usize) -> Vec<String> {
    let rng = &mut rng();
    let all = segment.model().words().map(|word| word.letters).collect::<Vec<_>>();
    let mut word = || misspell(all[rng.random_range(0..all.len())], 1, rng);
    (0..count).map(|_| (0..length).map(|_| word()).collect::<Vec<_>>().join(" ")).collect()
}

/// The time of a whole query, or not a number if any keystroke was given up.
fn baseline(search: Search, trie: &Trie, correlation: &Correlation, queries: &[String]) -> f64 {
    let gave_up = Cell::new(false);
    let press = |text: &str| {
        let typed: Vec<_> = text.split_whitespace().collect();
        let phrase = Phrase {
            trie,
            correlation,
            typed: &typed,
            budget: 1,
            k: SUGGESTIONS,
            patience: PATIENCE,
        };
        gave_up.set(gave_up.get() || search(&phrase).is_none());
    };
    let times = Times::of(&queries[..BASELINE_QUERIES.min(queries.len())], || press);
    if gave_up.get() { f64::NAN } else { times.query_ms() }
}

pub fn run(records: &str, count: usize, is_brief: bool) -> anyhow::Result<()> {
    let text = |record: Value| {
        ["title", "text"].map(|field| record[field].as_str().unwrap_or_default()).join(" ")
    };
    let texts: Vec<_> = records
        .lines()
        .map(|line| serde_json::from_str(line).map(text))
        .collect::<Result<_, _>>()?;
    let index = |clusters, correlation| {
        let mut settings = Settings {
            weight: Some("weight".into()),
            ..foretype_bench::baselines::as_in_the_thesis(["title", "text"])
        };
        (settings.suggestions.clusters, settings.suggestions.correlation) =
            (Some(clusters), correlation);
        build(records.lines(), &settings, 1).map(|mut segments| segments.remove(0))
    };
    let engine = |segment: &_, length| {
        Times::of_engine(segment, &queries(&texts, count, length), 1, SUGGESTIONS, false).query_ms()
    };

    let segment = index(USUAL_CLUSTERS, 1.0)?;
    heading(
        "6a. Milliseconds for a whole query, by typed words",
        &["Words", "Random words", "A record's words"],
    );
    for length in 1..=4 {
        let random = Times::of_engine(
            &segment,
            &random_queries(&segment, count, length),
            1,
            SUGGESTIONS,
            false,
        );
        row(length, &[random.query_ms(), engine(&segment, length)]);
    }
    if is_brief {
        return Ok(());
    }

    heading(
        "5. By clusters",
        &["Clusters", "One word, ms", "Two words, ms", "Model, MB", "Segment, MB"],
    );
    for clusters in [1, 20, 40, 60, 80, 100] {
        let segment = index(clusters, 1.0)?;
        row(
            clusters,
            &[
                engine(&segment, 1),
                engine(&segment, 2),
                segment.model().bytes() as f64 / 1e6,
                segment.bytes() as f64 / 1e6,
            ],
        );
    }

    let trie = Trie::new(segment.model(), segment.settings().suggestions.typo.points());
    let mut correlation = Correlation::new(segment.model(), texts.iter());
    let compare = |segment: &_, correlation: &_, length| {
        let [separate, long] = [separate_terms as Search, long_string]
            .map(|search| baseline(search, &trie, correlation, &queries(&texts, count, length)));
        [engine(segment, length), separate, long]
    };
    let table =
        |title, first| heading(title, &[first, "Foretype", "Separate terms", "Direct long string"]);
    table("6b. The same for a record's words, beside the baselines", "Words");
    for length in 1..=4 {
        row(length, &compare(&segment, &correlation, length));
    }
    table(
        "7. Milliseconds for a whole query of two words, by the strength of correlation",
        "Strength",
    );
    for strength in [0, 20, 40, 60, 80, 100] {
        correlation.strength = strength.into();
        row(strength, &compare(&index(USUAL_CLUSTERS, strength.into())?, &correlation, 2));
    }
    Ok(())
}
