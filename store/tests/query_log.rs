//! Query logs: what is counted, merged, dropped and cached.

use std::collections::BTreeMap;
use std::fs;
use std::path::PathBuf;
use std::sync::Arc;

use foretype_engine::{RecordId, Request, Segment, Session};
use foretype_store::query_log::{
    Day, Logged, OverviewCache, OverviewLocation, Overviews, Policy, QueryLogBuilder, Row,
};
use foretype_store::{Access, Config, Store, query_log_of};
use rand::prelude::*;
use rand_chacha::ChaCha8Rng;
use tempfile::TempDir;
use tokio::runtime::Runtime;

/// One row of a query log.
#[derive(Clone, Debug)]
struct Line {
    query: String,
    count: u64,
    overview: String,
    day: u32,
}

struct Site {
    root: TempDir,
    store: Store,
    runtime: Runtime,
}

struct Open {
    segments: Vec<Arc<Segment>>,
    overviews: Overviews,
}

impl Site {
    fn new() -> Self {
        let root = tempfile::tempdir().unwrap();
        let runtime = Runtime::new().unwrap();
        let store = runtime.block_on(Store::open(Config::new(root.path(), Access::Write))).unwrap();
        Self { root, store, runtime }
    }

    fn build(&self, lines: &[Line], is_merge: bool, today: u32, shards: u32, policy: &Policy) {
        let mut log = QueryLogBuilder::new(&self.store, "shop", is_merge, Day(today)).unwrap();
        log.policy = policy.clone();
        log.shards = shards;
        for Line { query, count, overview, day } in lines {
            log.add(Row {
                query,
                count: *count,
                overview: overview.as_bytes(),
                day: Some(Day(*day)),
            })
            .unwrap()
            .unwrap();
        }
        log.publish().unwrap();
    }

    fn open(&self) -> Open {
        let manifest =
            self.runtime.block_on(self.store.latest(&query_log_of("shop"))).unwrap().unwrap();
        let snapshots =
            self.store.snapshots(&manifest, &Vec::from_iter(0..manifest.shards())).unwrap();
        Open {
            segments: snapshots.iter().map(|snapshot| snapshot.base().clone()).collect(),
            overviews: self.store.overviews(&manifest).unwrap(),
        }
    }

    fn overview_files(&self) -> Vec<PathBuf> {
        let builds = fs::read_dir(self.root.path().join("files/shop/queries")).unwrap();
        let files = builds
            .flat_map(|build| fs::read_dir(build.unwrap().path()).unwrap())
            .map(|file| file.unwrap().path());
        files.filter(|path| path.extension().is_some_and(|ending| ending == "overviews")).collect()
    }
}

impl Open {
    /// Every query by its key, with its spelling, weight and the location of its overview.
    fn locations(&self) -> BTreeMap<String, (String, f64, Option<OverviewLocation>)> {
        let records = self.segments.iter().flat_map(|segment| {
            (0..segment.records()).map(move |record| (segment, RecordId(record)))
        });
        let entry = |(segment, record): (&Arc<Segment>, _)| {
            let Logged { query, overview, .. } =
                Logged::parse(&segment.json(record).unwrap()).unwrap();
            (segment.id(record).to_owned(), (query, segment.weight(record), overview))
        };
        records.map(entry).collect()
    }

    fn contents(&self) -> BTreeMap<String, (String, f64, String)> {
        let read = |location| {
            String::from_utf8(OverviewCache::new(0, 0).load(&self.overviews, location).unwrap())
                .unwrap()
        };
        self.locations()
            .into_iter()
            .map(|(key, (query, weight, location))| {
                (key, (query, weight, location.map(read).unwrap_or_default()))
            })
            .collect()
    }

    /// The best keys for `text`, with their scores.
    fn complete(&self, text: &str) -> Vec<(f64, String)> {
        let mut request = Request::new(text, 10);
        request.matching.require_all_words = true;
        let mut all = Vec::new();
        for segment in &self.segments {
            let ranked =
                Session::new(segment.clone()).search(&request, &mut || false).unwrap().ranked;
            all.extend(ranked.iter().map(|one| {
                (
                    -one.score.points(),
                    -segment.weight(one.record),
                    segment.id(one.record).to_owned(),
                )
            }));
        }
        all.sort_by(|a, b| a.partial_cmp(b).unwrap());
        all.into_iter().take(10).map(|(score, _, key)| (-score, key)).collect()
    }
}

fn line(query: &str, count: u64, overview: &str, day: u32) -> Line {
    Line { query: query.into(), count, overview: overview.into(), day }
}

fn random_lines(rng: &mut ChaCha8Rng, today: u32) -> Vec<Line> {
    let words = ["a", "ab", "Ab", "áb", "b", "ba", "abb"];
    let line = |_| {
        let query: Vec<_> =
            (0..rng.random_range(1..4)).map(|_| *words.choose(rng).unwrap()).collect();
        line(
            &query.join(" "),
            rng.random_range(1..50),
            ["", "", "one", "two", "three"].choose(rng).unwrap(),
            today - rng.random_range(0..12),
        )
    };
    (0..60).map(line).collect()
}

fn key(query: &str) -> String {
    query.to_lowercase().replace('á', "a")
}

#[test]
fn merging_gives_what_one_build_from_all_the_rows_does() {
    for seed in 0..12 {
        let rng = &mut ChaCha8Rng::seed_from_u64(seed);
        let [half_life, max_age] = [5, 14].map(|days| rng.random_bool(0.5).then_some(days));
        let policy = Policy { deep: rng.random(), half_life, max_age, ..Policy::default() };
        let merged = Site::new();
        let rebuilt = Site::new();
        let mut all = Vec::new();
        for today in [100, 106, 112, 118] {
            let lines = random_lines(rng, today);
            merged.build(&lines, true, today, rng.random_range(1..4), &policy);
            all.extend(lines);
            rebuilt.build(&all, false, today, 1, &policy);
            assert_eq!(merged.open().contents(), rebuilt.open().contents(), "seed {seed}");
        }
    }
}

/// With the default costs, and words too short for typos, the rules of docs/ranking.md come to this.
fn cheapest(typed: &[&str], words: &[&str], last: Option<usize>) -> Option<i64> {
    let ending = if last.is_some_and(|last| last + 1 < words.len()) { 60 } else { 0 };
    let Some((word, rest)) = typed.split_first() else { return Some(ending) };
    let at = |at: usize| {
        let prefix = if words[at] == *word {
            0
        } else if rest.is_empty() {
            150
        } else {
            350
        };
        let apart = last.map_or(0, |last| ending + 100 + if last == at { 400 } else { 0 })
            + if at > 0 { 150 } else { 0 };
        let placing = if last.is_some_and(|last| last + 1 == at) { 0 } else { apart };
        Some(prefix + placing + cheapest(rest, words, Some(at))?)
    };
    (0..words.len()).filter(|&at| words[at].starts_with(word)).filter_map(at).min()
}

#[test]
fn completions_on_any_number_of_shards_equal_brute_force() {
    for seed in 0..12 {
        let rng = &mut ChaCha8Rng::seed_from_u64(seed);
        let site = Site::new();
        let lines: Vec<_> = random_lines(rng, 100)
            .into_iter()
            .map(|line| Line { query: line.query.replace('á', "a"), ..line })
            .collect();
        site.build(&lines, false, 100, 1 + seed as u32 % 4, &Policy::default());
        let deep = |query: &str| {
            lines
                .iter()
                .filter(|line| key(&line.query).starts_with(query))
                .map(|line| line.count)
                .sum::<u64>()
        };
        let weights: BTreeMap<_, _> =
            lines.iter().map(|line| (key(&line.query), deep(&key(&line.query)))).collect();
        for text in ["a", "ab", "b a", "ba b", "b b a"] {
            let typed: Vec<_> = text.split(' ').collect();
            let scored = weights.iter().filter_map(|(query, &weight)| {
                let cost = cheapest(&typed, &query.split(' ').collect::<Vec<_>>(), None)?;
                Some((
                    cost - (50.0 * (weight as f64).ln_1p()).round() as i64,
                    u64::MAX - weight,
                    query.clone(),
                ))
            });
            let mut expected: Vec<_> = scored.collect();
            expected.sort();
            let expected: Vec<_> = expected
                .into_iter()
                .take(10)
                .map(|(cost, _, query)| (-cost as f64 / 100.0, query))
                .collect();
            assert_eq!(site.open().complete(text), expected, "seed {seed}: {text}");
        }
    }
}

#[test]
fn a_query_shows_its_commonest_spelling_and_its_newest_overview_and_fades() {
    let site = Site::new();
    let lines = [
        line("zurich", 4, "new", 100),
        line("Zürich", 3, "old", 90),
        line("Zürich ", 5, "", 80),
        line("bern", 9, "", 10),
    ];
    site.build(
        &lines,
        false,
        100,
        1,
        &Policy { half_life: Some(10), max_age: Some(30), ..Policy::default() },
    );
    assert_eq!(
        Vec::from_iter(site.open().contents()),
        [("zurich".into(), ("Zürich".into(), 4.0 + 1.5 + 1.25, "new".into()))]
    );
}

#[test]
fn a_merge_writes_only_the_overviews_that_changed() {
    let site = Site::new();
    let policy = Policy::default();
    site.build(&[line("a", 1, "kept", 1), line("b", 1, "same", 1)], false, 1, 1, &policy);
    let first = site.overview_files();
    for day in 2..6 {
        site.build(&[line("b", 1, "same", day)], true, day, 1, &policy);
        assert_eq!(site.overview_files(), first);
    }
    assert_eq!(site.open().contents()["a"].2, "kept");
}

#[test]
fn what_is_left_of_a_mostly_dead_file_is_moved() {
    let site = Site::new();
    let policy = Policy::default();
    site.build(&["a", "b", "c"].map(|query| line(query, 1, "old", 1)), false, 1, 1, &policy);
    let first = site.overview_files().remove(0);
    for _ in 0..2 {
        site.build(&["a", "b"].map(|query| line(query, 1, "new", 2)), true, 2, 1, &policy);
    }
    assert!(!first.exists());
    assert_eq!(
        site.open().contents().into_values().map(|(.., overview)| overview).collect::<Vec<_>>(),
        ["new", "new", "old"]
    );
}

#[test]
fn a_submitted_query_is_counted_once_and_shown_only_when_it_is_common() {
    let site = Site::new();
    let policy = Policy { blocked: vec!["Darn".into()], ..Policy::default() };
    let submit = |queries: &[&str]| {
        for query in queries {
            site.runtime.block_on(site.store.record_query("shop", query)).unwrap();
        }
    };
    let build = |is_merge| site.build(&[], is_merge, Day::today().0, 1, &policy);
    build(false);
    submit(&["oak desk", "OAK <desk>", "my secret", "darn it", "darn it", "darn it"]);
    for _ in 0..3 {
        build(true);
        assert!(site.open().contents().is_empty());
    }
    submit(&["OAK <desk>"]);
    build(true);
    assert_eq!(
        Vec::from_iter(site.open().contents()),
        [("oak desk".into(), ("oak desk".into(), 3.0, String::new()))]
    );
    build(false);
    let (_, weight, _) = site.open().contents()["oak desk"];
    assert_eq!(weight, 3.0);
}

#[test]
fn the_cache_keeps_the_commonest_and_the_latest_within_its_size() {
    let site = Site::new();
    let rng = &mut ChaCha8Rng::seed_from_u64(1);
    let mut noise = || (0..1000).map(|_| rng.random_range('!'..='~')).collect::<String>();
    let lines: Vec<_> =
        (0..50).map(|rank| line(&format!("q{rank:02}"), 100 - rank, &noise(), 1)).collect();
    site.build(&lines, false, 1, 1, &Policy::default());
    let open = site.open();
    let cache = OverviewCache::new(10_000, 70);
    cache.fill(&[(&open.segments[0], &open.overviews)]);
    let locations: Vec<_> =
        open.locations().into_values().map(|(.., location)| location.unwrap()).collect();
    for (&location, line) in locations.iter().zip(&lines) {
        assert_eq!(
            cache.get(location).unwrap_or_else(|| cache.load(&open.overviews, location).unwrap()),
            line.overview.as_bytes()
        );
    }
    let held: Vec<_> = (0..50).filter(|&rank| cache.get(locations[rank]).is_some()).collect();
    assert_eq!(held, [0, 1, 2, 3, 4, 5, 6, 47, 48, 49]);
    let counts = cache.counts();
    assert!(
        counts.bytes <= 10_000
            && (counts.static_hits, counts.dynamic_hits, counts.misses) == (14, 3, 43),
        "{counts:?}"
    );
}

#[test]
fn a_damaged_overview_is_an_error_that_names_its_file() {
    let site = Site::new();
    site.build(&[line("a", 1, "an overview", 1)], false, 1, 1, &Policy::default());
    let open = site.open();
    fs::write(&site.overview_files()[0], "something else entirely").unwrap();
    let error = OverviewCache::new(1000, 0)
        .load(&open.overviews, open.locations()["a"].2.unwrap())
        .unwrap_err();
    assert!(error.to_string().contains(".overviews: it is corrupt"), "{error}");
}
