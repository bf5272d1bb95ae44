//! The engine's hot loops, each by a search that spends most of its time there, on generated records.

use std::hint::black_box;
use std::sync::Arc;

use criterion::{Criterion, criterion_group, criterion_main};
use foretype_engine::{Presentation, Request, Segment, Session, Settings};
use rand::prelude::*;
use rand_chacha::ChaCha8Rng;
use serde_json::json;

const RECORDS: usize = 100_000;
const WORDS: usize = 50_000;

/// Words of two to five syllables, and records that use them by Zipf's law. Most weigh the same.
fn collection() -> (Vec<String>, Arc<Segment>) {
    let rng = &mut ChaCha8Rng::seed_from_u64(1);
    let syllable = |rng: &mut ChaCha8Rng| {
        ["bcdfghklmnprstvz", "aeiou"].map(|letters| letters.chars().choose(rng))
    };
    let word = |_| (0..rng.random_range(2..=5)).flat_map(|_| syllable(rng)).flatten().collect();
    let words: Vec<String> = (0..WORDS).map(word).collect();
    let mut text = |length| {
        let chosen = (0..length).map(|_| &*words[(WORDS as f64).powf(rng.random()) as usize - 1]);
        chosen.collect::<Vec<_>>().join(" ")
    };
    let record = |id| {
        json!({"id": id, "title": text(3), "text": text(20), "weight": 1000 / (id + 1), "group": id % 500}).to_string()
    };
    let settings = Settings {
        weight: Some("weight".into()),
        filter: vec!["group".into()],
        ..Settings::searching(["title", "text"])
    };
    let segment = foretype_bench::build((0..RECORDS).map(record), &settings, 1).unwrap().remove(0);
    (words, segment)
}

fn hot_loops(criterion: &mut Criterion) {
    let (words, segment) = collection();
    let long = words.iter().skip(1000).find(|word| word.len() == 10).unwrap();
    let search = |text: &str| Request::new(text, 10);
    let common = words[..3].join(" ");
    let mut filtered = search(&common[..2]);
    filtered.matching.filter = Some("group = 7".parse().unwrap());
    for (name, request) in [
        ("merge a short prefix's postings", search("b")),
        ("walk the trie with one edit", search(&long[..6])),
        ("walk the trie with two edits", search(long)),
        ("plan and score common words", search(&common)),
        ("intersect words that never meet", search(&format!("{} {} {long}", words[40], words[50]))),
        ("search under a selective filter", filtered),
        ("count facets", Request { facets: vec!["group".into()], ..search(&words[9]) }),
    ] {
        criterion.bench_function(name, |bencher| {
            bencher.iter(|| Session::new(segment.clone()).search(&request, &mut || false))
        });
    }

    let request = Request { suggestions: 10, ..search(&format!("{} b", words[9])) };
    let ranked = Session::new(segment.clone()).search(&request, &mut || false).unwrap().ranked;
    let records: Vec<_> = ranked.iter().map(|ranked| ranked.record).collect();
    criterion.bench_function("suggest a next word", |bencher| {
        bencher.iter(|| Session::new(segment.clone()).suggest(&request, &mut || false))
    });
    criterion.bench_function("decode and highlight ten hits", |bencher| {
        bencher.iter(|| {
            Session::new(segment.clone()).hits(&request, &Presentation::default(), &records)
        })
    });
    criterion.bench_function("type three words in one session", |bencher| {
        bencher.iter(|| {
            let mut session = Session::new(segment.clone());
            for typed in 1..=common.len() {
                drop(black_box(session.search(&search(&common[..typed]), &mut || false)));
            }
        })
    });
}

criterion_group!(benches, hot_loops);
criterion_main!(benches);
