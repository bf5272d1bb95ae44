//! Repeats the seven experiments of Wien's thesis (§6.5), and compares the engine's suggestions
//! with Lucene's FuzzySuggester. Everything runs in process, on one thread and one shard.

mod lucene;
mod one_word;
mod several_words;
mod typing;

use std::path::PathBuf;

use clap::{Parser, Subcommand};
use foretype_bench::read;

/// Benchmarks of suggestions. Each prints tables in Markdown
#[derive(Parser)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    /// How many queries to time for each figure. The slowest algorithms get fewer
    #[arg(long, default_value_t = 1000, value_parser = clap::value_parser!(u32).range(100..), global = true)]
    queries: u32,
}

#[derive(Subcommand)]
enum Command {
    /// Experiments 1 to 4: edits, keystrokes, the number of words and the number of suggestions
    OneWord {
        /// A header, and then a word and its frequency on each line, separated by a tab
        words: PathBuf,
    },
    /// Experiments 5 to 7: clusters, the number of typed words and the strength of correlation
    SeveralWords {
        /// JSON Lines with `id`, `title`, `text` and `weight`
        records: PathBuf,
        /// Only time the engine by the number of typed words
        #[arg(long)]
        brief: bool,
    },
    /// The time of a keystroke beside Lucene's FuzzySuggester. Needs a JDK
    Lucene {
        /// As for one-word
        words: PathBuf,
        /// The jars of Lucene 8: core, suggest and analyzers-common
        #[arg(long)]
        classpath: String,
    },
}

fn main() -> anyhow::Result<()> {
    let Arguments { command, queries } = Arguments::parse();
    match command {
        Command::OneWord { words } => {
            one_word::run(&one_word::parse(&read(&words)?)?, queries as usize)
        }
        Command::SeveralWords { records, brief } => {
            several_words::run(&read(&records)?, queries as usize, brief)
        }
        Command::Lucene { words, classpath } => {
            lucene::run(&one_word::parse(&read(&words)?)?, &classpath, queries as usize)
        }
    }
}
