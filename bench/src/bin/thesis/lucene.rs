//! The same words and the same keystrokes, for the engine and for Lucene's FuzzySuggester.

use std::fs;
use std::process::{Command, Stdio};

use anyhow::{Context, ensure};

use crate::one_word::{Words, index, queries};
use crate::typing::{SUGGESTIONS, Times, heading, row};

const PEER: &str = include_str!("../../../lucene/Peer.java");

pub fn run(words: &Words, classpath: &str, count: usize) -> anyhow::Result<()> {
    let folder = tempfile::tempdir()?;
    let segment = index(words)?;
    let path = |name| folder.path().join(name);
    fs::write(path("Peer.java"), PEER)?;
    fs::write(
        path("words"),
        words.iter().map(|(word, count)| format!("{word}\t{count}\n")).collect::<String>(),
    )?;
    heading("Milliseconds for a keystroke", &["Edits", "Foretype", "Lucene", "Ratio"]);
    for edits in 1..=2 {
        // Both warm up on the first half of the queries, and are timed on the second.
        let queries = queries(words, 2 * count, edits);
        fs::write(path("queries"), queries.join("\n"))?;
        let mut java = Command::new("java");
        java.args(["-Xmx4g", "-cp", classpath, "Peer.java", "words", "queries"])
            .args([edits.into(), SUGGESTIONS].map(|number| number.to_string()));
        let output = java
            .current_dir(folder.path())
            .stderr(Stdio::inherit())
            .output()
            .context("cannot run java")?;
        ensure!(output.status.success(), "Lucene's side failed");
        let theirs: f64 = String::from_utf8(output.stdout)?.trim().parse()?;
        let [_, ours] = [&queries[..count], &queries[count..]]
            .map(|half| Times::of_engine(&segment, half, edits, SUGGESTIONS, true).keystroke_ms());
        row(edits, &[ours, theirs, theirs / ours]);
    }
    Ok(())
}
