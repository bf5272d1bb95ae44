//! Measures how well suggestions foresee the next word of records that were not indexed.
//!
//! Every tenth record is held out. From those come two words and the first two letters of a third,
//! where some indexed record has all three. The figure is their mean reciprocal rank among ten
//! suggestions.

use std::path::PathBuf;

use anyhow::ensure;
use clap::Parser;
use foretype_bench::{build, read};
use foretype_engine::{Request, Session, words};
use rand::prelude::*;
use rand_chacha::ChaCha8Rng;
use serde_json::Value;

/// Shorter words are mostly grammar, which nobody searches for.
const LETTERS: usize = 5;

/// Measures the quality of suggestions on held-out records
#[derive(Parser)]
struct Arguments {
    /// The records, as JSON Lines
    records: PathBuf,
    /// The field of running text that the words are taken from
    #[arg(long, default_value = "text")]
    field: String,
    /// A settings file. With several, the same words are tried for each
    #[arg(long, required = true, num_args = 1..)]
    settings: Vec<PathBuf>,
    /// How many runs of three words to try
    #[arg(long, default_value_t = 5000)]
    tries: usize,
}

fn main() -> anyhow::Result<()> {
    let arguments = Arguments::parse();
    let records = read(&arguments.records)?;
    let mut lines: Vec<_> = records.lines().collect();
    let rng = &mut ChaCha8Rng::seed_from_u64(1);
    lines.shuffle(rng);
    let (held_out, indexed) = lines.split_at(lines.len() / 10);
    let mut triples = Vec::new();
    for line in held_out {
        let text = words(
            serde_json::from_str::<Value>(line)?[&arguments.field].as_str().unwrap_or_default(),
        );
        let is_long = |word: &String| {
            word.len() >= LETTERS && word.bytes().all(|byte| byte.is_ascii_lowercase())
        };
        triples.extend(
            text.array_windows()
                .filter(|[_, second, third]| is_long(second) && is_long(third))
                .cloned(),
        );
    }
    triples.shuffle(rng);

    for path in &arguments.settings {
        let segment = build(indexed, &toml::from_str(&read(path)?)?, 1)?.remove(0);
        let mut session = Session::new(segment.clone());
        let mut sum = 0.0;
        let mut tried = 0;
        for triple in &triples {
            let wanted = triple.join(" ");
            let [first, second, third] = triple;
            let mut exact = Request::new(format!("{wanted} "), 1);
            (exact.matching.typos.max, exact.matching.prefix_last_only) = (Some(0), true);
            exact.matching.keep_spaces = true;
            if tried == arguments.tries || session.search(&exact, &mut || false)?.ranked.is_empty()
            {
                continue;
            }
            let request = Request {
                suggestions: 10,
                ..Request::new(format!("{first} {second} {}", &third[..2]), 0)
            };
            let place = session
                .suggest(&request, &mut || false)?
                .list
                .iter()
                .position(|suggestion| suggestion.key == wanted);
            (sum, tried) = (sum + place.map_or(0.0, |place| 1.0 / (place + 1) as f64), tried + 1);
        }
        ensure!(tried > 0, "the field {:?} has no runs of three words to try", arguments.field);
        let clusters = segment.model().clusters();
        let megabytes = segment.model().bytes() as f64 / 1e6;
        println!(
            "{}: {:.4} over {tried} tries; {clusters} clusters, a model of {megabytes:.1} MB",
            path.display(),
            sum / tried as f64
        );
    }
    Ok(())
}
