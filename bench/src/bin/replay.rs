//! Types searches into the engine key by key, with no network, and reports the time and the number
//! of keystrokes that they took. This is the program to run under a profiler.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::num::NonZero;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use clap::Parser;
use foretype_bench::{build, read, rounds};
use foretype_engine::{Presentation, Request, Segment, Session};

const HITS: usize = 10;
/// A search is over once its record is among this many hits.
const SEEN: usize = 5;
/// The keystrokes added to a search that never finds its record.
const PENALTY: usize = 10;

/// Replays typing against a collection, in process
#[derive(Parser)]
struct Arguments {
    /// One search a line: its text, the wanted record's id and a label, separated by tabs
    searches: PathBuf,
    /// The records, as JSON Lines
    #[arg(long)]
    records: PathBuf,
    /// A settings file. With several, the searches are replayed for each
    #[arg(long, required = true, num_args = 1..)]
    settings: Vec<PathBuf>,
    /// How many shards to build
    #[arg(long, default_value = "2")]
    shards: NonZero<u32>,
    /// End each search once its record is found. That is quicker, and counts the same keystrokes
    #[arg(long)]
    until_found: bool,
    /// Start a new session for every keystroke
    #[arg(long)]
    fresh: bool,
    /// Ask for this many suggestions too
    #[arg(long, default_value_t = 0)]
    suggestions: usize,
    /// A filter for every search
    #[arg(long)]
    filter: Option<String>,
    /// List this many of the slowest keystrokes
    #[arg(long, default_value_t = 0)]
    slowest: usize,
}

struct Keystroke<'a> {
    text: &'a str,
    time: Duration,
    scored: u32,
}

/// What a broker does with its shards. Returns the best ids, and how many records were scored.
fn answer(sessions: &mut [Session], request: Request) -> anyhow::Result<(Vec<String>, u32)> {
    for session in sessions.iter_mut().filter(|_| request.suggestions > 0) {
        session.suggest(&request, &mut || false)?;
    }
    let rounds::Page { ranked: all, request, scored, .. } = rounds::rank(sessions, request)?;
    for (shard, session) in sessions.iter_mut().enumerate() {
        let records: Vec<_> =
            all.iter().filter(|(of, _)| *of == shard).map(|(_, ranked)| ranked.record).collect();
        if !records.is_empty() {
            session.hits(&request, &Presentation::default(), &records)?;
        }
    }
    Ok((
        all.iter()
            .map(|&(shard, ref ranked)| sessions[shard].snapshot().id(ranked.record).into())
            .collect(),
        scored,
    ))
}

fn main() -> anyhow::Result<()> {
    let arguments = Arguments::parse();
    let records = read(&arguments.records)?;
    let searches = read(&arguments.searches)?;
    for path in &arguments.settings {
        println!("{}", path.display());
        replay(
            &build(records.lines(), &toml::from_str(&read(path)?)?, arguments.shards.get())?,
            &searches,
            &arguments,
        )?;
    }
    Ok(())
}

fn replay(segments: &[Arc<Segment>], searches: &str, arguments: &Arguments) -> anyhow::Result<()> {
    let mut options = Request { suggestions: arguments.suggestions, ..Request::new("", HITS) };
    options.matching.filter = arguments.filter.as_deref().map(str::parse).transpose()?;

    let mut keystrokes = Vec::new();
    // For each label, each search's keystrokes and whether it missed.
    let mut outcomes: BTreeMap<&str, Vec<(usize, bool)>> = BTreeMap::new();
    for line in searches.lines() {
        let mut columns = line.split('\t');
        let [text, wanted, label] = std::array::from_fn(|_| columns.next().unwrap_or_default());
        let mut sessions = Vec::new();
        let mut found = None;
        for (keys, (at, c)) in (1..).zip(text.char_indices()) {
            let text = &text[..at + c.len_utf8()];
            let began = Instant::now();
            if arguments.fresh || sessions.is_empty() {
                sessions = segments.iter().cloned().map(Session::new).collect();
            }
            let (ids, scored) =
                answer(&mut sessions, Request { text: text.into(), ..options.clone() })?;
            keystrokes.push(Keystroke { text, time: began.elapsed(), scored });
            found = found.or(ids.iter().take(SEEN).any(|id| id == wanted).then_some(keys));
            if arguments.until_found && found.is_some() {
                break;
            }
        }
        let outcome = (found.unwrap_or(text.chars().count() + PENALTY), found.is_none());
        for label in ["all", label].into_iter().filter(|label| !label.is_empty()) {
            outcomes.entry(label).or_default().push(outcome);
        }
    }
    anyhow::ensure!(!keystrokes.is_empty(), "there are no searches");
    report(keystrokes, &outcomes, arguments.slowest);
    Ok(())
}

fn report(
    mut keystrokes: Vec<Keystroke>,
    outcomes: &BTreeMap<&str, Vec<(usize, bool)>>,
    slowest: usize,
) {
    keystrokes.sort_by_key(|keystroke| Reverse(keystroke.time));
    let count = keystrokes.len();
    println!(
        "{count} keystrokes: mean {:.1?}, p50 {:.1?}, p99 {:.1?}, p99.9 {:.1?}; {} records scored each",
        keystrokes.iter().map(|keystroke| keystroke.time).sum::<Duration>() / count as u32,
        keystrokes[count / 2].time,
        keystrokes[count / 100].time,
        keystrokes[count / 1000].time,
        keystrokes.iter().map(|keystroke| keystroke.scored as usize).sum::<usize>() / count,
    );
    for (label, searches) in outcomes {
        let keys =
            searches.iter().map(|&(keys, _)| keys).sum::<usize>() as f64 / searches.len() as f64;
        let missed = 100.0 * searches.iter().filter(|&&(_, missed)| missed).count() as f64
            / searches.len() as f64;
        println!("{label}: {keys:.3} keys, {missed:.2}% missed");
    }
    for Keystroke { text, time, scored } in keystrokes.iter().take(slowest) {
        println!("{time:>10.1?} {scored:>7} scored  {text:?}");
    }
}
