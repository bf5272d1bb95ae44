//! Measures how much a request's context helps suggestions, on records that were not indexed.
//!
//! Every tenth record is held out. From each comes one word to be suggested, of which two letters are
//! typed, and some of the record's other words as the context. The figure is the word's mean reciprocal
//! rank among ten suggestions.

use std::collections::HashSet;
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
/// The numbers of words in the contexts that are compared.
const CONTEXT_WORDS: [usize; 4] = [0, 1, 3, 10];

/// Measures how much context helps suggestions on held-out records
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
    /// How many words to try
    #[arg(long, default_value_t = 5000)]
    tries: usize,
    /// Decides which records are held out
    #[arg(long, default_value_t = 1)]
    seed: u64,
}

/// A word to be suggested, with the other words of its record in a random order.
struct Try {
    wanted: String,
    context: Vec<String>,
}

fn try_from(text: &str, rng: &mut ChaCha8Rng) -> Option<Try> {
    let mut context = words(text);
    context.retain(|word| word.len() >= LETTERS && word.bytes().all(|it| it.is_ascii_lowercase()));
    context.sort_unstable();
    context.dedup();
    context.shuffle(rng);
    let wanted = context.pop()?;
    // Another form of the wanted word would give it away.
    context.retain(|word| word[..2] != wanted[..2]);
    (!context.is_empty()).then_some(Try { wanted, context })
}

fn main() -> anyhow::Result<()> {
    let arguments = Arguments::parse();
    let records = read(&arguments.records)?;
    let mut lines: Vec<_> = records.lines().collect();
    let rng = &mut ChaCha8Rng::seed_from_u64(arguments.seed);
    lines.shuffle(rng);
    let (held_out, indexed) = lines.split_at(lines.len() / 10);
    let mut tries = Vec::new();
    for line in held_out {
        let record: Value = serde_json::from_str(line)?;
        tries.extend(try_from(record[&arguments.field].as_str().unwrap_or_default(), rng));
    }

    println!("settings, clusters, tries, and the rank with {CONTEXT_WORDS:?} words of context");
    for path in &arguments.settings {
        let segment = build(indexed, &toml::from_str(&read(path)?)?, 1)?.remove(0);
        let known: HashSet<_> = segment.model().words().map(|word| word.letters).collect();
        let possible = tries.iter().filter(|one| known.contains(&*one.wanted));
        let possible: Vec<_> = possible.take(arguments.tries).collect();
        ensure!(!possible.is_empty(), "the field {:?} has no words to try", arguments.field);
        let mut session = Session::new(segment.clone());
        print!("{}, {}, {}", path.display(), segment.model().clusters(), possible.len());
        for length in CONTEXT_WORDS {
            let mut sum = 0.0;
            for Try { wanted, context } in &possible {
                let context = context[..length.min(context.len())].join(" ");
                let request = Request { suggestions: 10, context, ..Request::new(&wanted[..2], 0) };
                let list = session.suggest(&request, &mut || false)?.list;
                let place = list.iter().position(|suggestion| suggestion.key == *wanted);
                sum += place.map_or(0.0, |place| 1.0 / (place + 1) as f64);
            }
            print!(", {:.3}", sum / possible.len() as f64);
        }
        println!();
    }
    Ok(())
}
