//! Types searches into the engine key by key, with no network, and reports the time and the number
//! of keystrokes that they took. This is the program to run under a profiler.
//!
//! It can also print a digest of all the answers, which a change that is only for speed must not alter.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::num::NonZero;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use clap::Parser;
use foretype_bench::{open_or_build, read, rounds};
use foretype_engine::{
    Boost, Counts, Distinct, Hit, Near, Presentation, Request, Segment, Session, Suggestions,
};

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
    /// Keep what is built in this folder, and use what an earlier run has left there
    #[arg(long)]
    keep: Option<PathBuf>,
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
    /// Count the matches by their values in this field
    #[arg(long)]
    facet: Option<String>,
    /// Keep one hit for each value of this field
    #[arg(long)]
    distinct: Option<String>,
    /// Give three points to the records that pass this filter
    #[arg(long)]
    boost: Option<String>,
    /// Rank records near this point higher
    #[arg(long, num_args = 2, value_names = ["LATITUDE", "LONGITUDE"], allow_negative_numbers = true)]
    near: Vec<f64>,
    /// Print a digest of all the answers
    #[arg(long)]
    digest: bool,
    /// List this many of the slowest keystrokes
    #[arg(long, default_value_t = 0)]
    slowest: usize,
}

struct Keystroke<'a> {
    text: &'a str,
    time: Duration,
    scored: u32,
}

/// All that one keystroke gives.
struct Answer {
    page: rounds::Page,
    hits: Vec<Hit>,
    suggestions: Vec<Suggestions>,
}

impl Answer {
    /// Does what a broker does with its shards.
    fn of(sessions: &mut [Session], request: Request) -> anyhow::Result<Self> {
        let mut suggestions = Vec::new();
        for session in sessions.iter_mut().filter(|_| request.suggestions > 0) {
            suggestions.push(session.suggest(&request, &mut || false)?);
        }
        let page = rounds::rank(sessions, request)?;
        let mut hits = Vec::new();
        for (shard, session) in sessions.iter_mut().enumerate() {
            let of_shard = page.ranked.iter().filter(|(of, _)| *of == shard);
            let records: Vec<_> = of_shard.map(|(_, ranked)| ranked.record).collect();
            if !records.is_empty() {
                hits.extend(session.hits(&page.request, &Presentation::default(), &records)?);
            }
        }
        Ok(Self { page, hits, suggestions })
    }

    fn add_to(&self, digest: &mut DefaultHasher) {
        let Self { page, hits, suggestions } = self;
        let counts: Vec<&Counts> = page.counts.iter().flatten().collect();
        format!("{:?} {counts:?} {hits:?} {suggestions:?}", page.ranked).hash(digest);
    }
}

impl Arguments {
    /// The request for every keystroke, without its text.
    fn options(&self) -> anyhow::Result<Request> {
        let mut options = Request { suggestions: self.suggestions, ..Request::new("", HITS) };
        options.matching.filter = self.filter.as_deref().map(str::parse).transpose()?;
        options.facets.extend(self.facet.as_deref().map(Into::into));
        options.order.distinct = self.distinct.as_ref().map(Distinct::by);
        if let Some(filter) = &self.boost {
            let boost = Boost { filter: Some(filter.parse()?), points: 3.0, ..Boost::default() };
            options.order.boosts = [boost].into();
        }
        if let [latitude, longitude] = self.near[..] {
            options.near = Some(Near { latitude, longitude, radius_km: 50.0, strength: 1.0 });
        }
        Ok(options)
    }
}

fn main() -> anyhow::Result<()> {
    let arguments = Arguments::parse();
    let searches = read(&arguments.searches)?;
    let scratch = tempfile::tempdir()?;
    let builds = arguments.keep.as_deref().unwrap_or(scratch.path());
    for (number, path) in arguments.settings.iter().enumerate() {
        println!("{}", path.display());
        let settings = toml::from_str(&read(path)?)?;
        let folder = builds.join(number.to_string());
        let segments =
            open_or_build(&folder, &arguments.records, &settings, arguments.shards.get())?;
        replay(&segments, &searches, &arguments)?;
    }
    Ok(())
}

fn replay(segments: &[Arc<Segment>], searches: &str, arguments: &Arguments) -> anyhow::Result<()> {
    let options = arguments.options()?;
    let mut digest = arguments.digest.then(DefaultHasher::new);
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
            let answer =
                Answer::of(&mut sessions, Request { text: text.into(), ..options.clone() })?;
            keystrokes.push(Keystroke { text, time: began.elapsed(), scored: answer.page.scored });
            if let Some(digest) = &mut digest {
                answer.add_to(digest);
            }
            let mut seen = answer.page.ranked.iter().take(SEEN);
            let is_seen = seen.any(|(shard, ranked)| segments[*shard].id(ranked.record) == wanted);
            found = found.or(is_seen.then_some(keys));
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
    if let Some(digest) = digest {
        println!("digest: {:016x}", digest.finish());
    }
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
