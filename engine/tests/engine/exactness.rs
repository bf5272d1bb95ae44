//! The engine against its brute-force twin, over random collections, options, edit histories,
//! writes and shard counts. `FORETYPE_SEEDS=5000` runs more seeds than the default.

use std::ops::Range;

use foretype_engine::{
    Counts, Features, Presentation, Prospects, RankKey, Ranked, Ranking, Request, Score,
    SecondRound, Session, limit_groups,
};
use rand::Rng;

use crate::generate::World;
use crate::twin::order::{self, Counted};
use crate::twin::{Answer, Twin, weighs_missing_words};
use crate::writes::Shards;

pub fn seeds(default: u64) -> Range<u64> {
    0..std::env::var("FORETYPE_SEEDS").map_or(default, |seeds| seeds.parse().unwrap())
}

pub fn answer(session: &Session, ranked: &Ranked) -> Answer {
    let hundredths = (ranked.score.points() * 100.0).round() as i64;
    (
        ranked.score.missing_words(),
        hundredths,
        ranked.typos,
        session.snapshot().id(ranked.record).into(),
    )
}

/// The sessions and the rankings of the shards whose results are of the strictest tier.
fn contributing<'a>(
    sessions: &'a [Session],
    rankings: &'a [Ranking],
) -> impl Iterator<Item = (&'a Session, &'a Ranking)> {
    let strictest = rankings.iter().filter_map(Ranking::tier).min();
    sessions.iter().zip(rankings).filter(move |(_, ranking)| ranking.tier() == strictest)
}

/// The best results of all shards, as a broker would merge them.
pub fn merge(
    sessions: &[Session],
    rankings: &[Ranking],
    request: &Request,
) -> Vec<(Score, Answer)> {
    let mut all = Vec::new();
    for (session, ranking) in contributing(sessions, rankings) {
        all.extend(ranking.ranked.iter().map(|ranked| (session, ranked)));
    }
    all.sort_by_key(|(session, ranked)| {
        let snapshot = session.snapshot();
        RankKey::new(ranked.score, snapshot.weight(ranked.record), snapshot.id(ranked.record))
            .sorted_by(&ranked.standing.sort)
    });
    if let Some(distinct) = &request.order.distinct {
        limit_groups(&mut all, distinct.per_group, |(_, ranked)| &ranked.standing.group);
    }
    let page = all.into_iter().take(request.limit);
    page.map(|(session, ranked)| (ranked.score, answer(session, ranked))).collect()
}

/// The rankings of all shards for the first round of `request`, or for the second where a broker would
/// ask for one. `request` is left as that of the last round.
pub fn rank_in_rounds(sessions: &mut [Session], request: &mut Request) -> Vec<Ranking> {
    let search = |session: &mut Session| session.search(request, &mut || false).unwrap();
    let mut rankings: Vec<_> = sessions.iter_mut().map(search).collect();
    let scores = merge(sessions, &rankings, request).into_iter().map(|(score, _)| score);
    let prospects =
        rankings.iter().map(|it| it.prospects).fold(Prospects::default(), Prospects::or);
    if let Some(second) = SecondRound::after(request, scores.collect(), prospects) {
        second.apply_to(request);
        for (session, ranking) in sessions.iter_mut().zip(&mut rankings) {
            if second.concerns(ranking.prospects) {
                *ranking = session.search(request, &mut || false).unwrap();
            }
        }
    }
    rankings
}

/// What the twin finds for a request.
pub struct Expected {
    pub page: Vec<Answer>,
    /// This is present if the request counts.
    counted: Option<Counted>,
}

pub fn expected(world: &World, request: &Request) -> Expected {
    let all = Twin::new(world, &world.vocabulary, request).rank();
    let rows: Vec<_> = all.iter().map(|&(_, row)| row).collect();
    let mut page = Vec::new();
    let mut groups_on_page = Vec::new();
    for (answer, row) in all {
        if let Some(distinct) = &request.order.distinct {
            let group = order::group(distinct, row);
            if groups_on_page.iter().filter(|other| **other == group).count() == distinct.per_group
            {
                continue;
            }
            groups_on_page.push(group);
        }
        page.push(answer);
    }
    page.truncate(request.limit);
    Expected { page, counted: request.is_counting().then(|| order::count(request, &rows)) }
}

/// Makes one round on all shards, and holds its page and its counts equal to the twin's.
pub fn search_and_check(
    world: &World,
    sessions: &mut [Session],
    request: &Request,
    seed: u64,
) -> Vec<Ranking> {
    let search = |session: &mut Session| session.search(request, &mut || false).unwrap();
    let rankings: Vec<_> = sessions.iter_mut().map(search).collect();
    let got: Vec<_> =
        merge(sessions, &rankings, request).into_iter().map(|(_, answer)| answer).collect();
    let Expected { page: want, counted } = expected(world, request);
    assert_eq!(got, want, "seed {seed}: {request:?}");
    if let Some(counted) = counted {
        let mut sum = Counts::zero(&request.facets);
        for (_, ranking) in contributing(sessions, &rankings) {
            sum.add(ranking.counts.clone().unwrap());
        }
        assert_eq!(Counted::from(sum), counted, "seed {seed}: {request:?}");
    }
    rankings
}

#[test]
fn every_keystroke_on_any_number_of_shards_equals_brute_force() {
    let mut results = 0;
    let mut resumed = 0;
    for seed in seeds(100) {
        let mut world = World::new(seed);
        let shards = world.rng.random_range(1..4);
        let mut shards = Shards::of(&world, shards);
        for _ in 0..3 {
            let mut request = world.request();
            for text in world.typing() {
                request.text = text;
                if seed % 2 == 1 {
                    shards.apply(&world.write());
                }
                let sessions = &mut shards.sessions;
                let rankings = search_and_check(&world, sessions, &request, seed);
                results += merge(sessions, &rankings, &request).len();
                resumed += usize::from(rankings[0].resumed);
            }
        }
    }
    assert!(results > 10_000 && resumed > 1000, "the generator is too tame: {results}, {resumed}");
}

#[test]
fn a_second_round_is_left_out_only_where_it_would_change_nothing() {
    let mut with_near_misses = 0;
    for seed in seeds(100).filter(|seed| seed % 16 != 0) {
        let mut world = World::new(seed);
        let shards = world.rng.random_range(1..4);
        let mut shards = Shards::of(&world, shards);
        let mut first = world.request();
        first.matching.allow_missing_words = false;
        first.matching.found_nothing = false;
        if seed % 5 != 0 {
            // These options rule near misses out, and most requests here should be able to have some.
            first.order.sort.clear();
            first.matching.fewest_typos = false;
            first.facets.clear();
        }
        for text in world.typing() {
            first.text = text;
            if seed % 2 == 1 {
                shards.apply(&world.write());
            }
            let rankings = rank_in_rounds(&mut shards.sessions, &mut first.clone());
            let page = merge(&shards.sessions, &rankings, &first);
            let got: Vec<_> = page.into_iter().map(|(_, answer)| answer).collect();

            let complete = expected(&world, &first).page;
            let mut lenient = first.clone();
            lenient.matching.found_nothing = complete.is_empty();
            lenient.matching.allow_missing_words =
                complete.is_empty() || weighs_missing_words(&world.settings, &first);
            let margin = world.settings.costs.near_miss_margin;
            lenient.near_miss_floor = complete.first().map(|best| Score(best.1 as i32) - margin);
            assert_eq!(got, expected(&world, &lenient).page, "seed {seed}: {first:?}");
            with_near_misses += usize::from(!complete.is_empty() && got != complete);
        }
    }
    assert!(with_near_misses > 20, "the generator is too tame: {with_near_misses}");
}

#[test]
fn a_stopped_search_is_right_above_its_ceiling_and_can_be_resumed() {
    let mut certain_despite_a_stop = 0;
    for seed in seeds(128) {
        let mut world = World::new(seed);
        let mut sessions = Shards::after_writes(&mut world, seed % 2 * 8).sessions;
        let mut request = world.request();
        for text in world.typing() {
            request.text = text;
            let want = expected(&world, &request).page;
            for mut polls in
                [world.rng.random_range(0..12), world.rng.random_range(4..30), i32::MAX]
            {
                let mut stop = || {
                    polls -= 1;
                    polls < 0
                };
                let rankings = [sessions[0].search(&request, &mut stop).unwrap()];
                let ceiling = rankings[0].ceiling;
                let merged = merge(&sessions, &rankings, &request).into_iter();
                let certain: Vec<_> = merged
                    .filter(|(score, _)| Some(*score) > ceiling)
                    .map(|(_, answer)| answer)
                    .collect();
                let length = if ceiling.is_some() { certain.len() } else { want.len() };
                assert_eq!(certain, want[..length], "seed {seed}: {request:?}");
                certain_despite_a_stop += if ceiling.is_some() { length } else { 0 };
            }
        }
    }
    assert!(certain_despite_a_stop > 50, "{certain_despite_a_stop}");
}

#[test]
fn explanations_add_up_and_highlights_lie_on_words() {
    for seed in seeds(100) {
        let mut world = World::new(seed);
        let mut session = Shards::after_writes(&mut world, seed % 2 * 8).sessions.remove(0);
        let mut request = world.request();
        for text in world.typing() {
            request.text = text;
            let ranked = session.search(&request, &mut || false).unwrap().ranked;
            let records: Vec<_> = ranked.iter().map(|ranked| ranked.record).collect();
            let presentation = Presentation { explain: true, ..Presentation::default() };
            let hits = session.hits(&request, &presentation, &records).unwrap();
            assert_eq!(hits.len(), ranked.len());
            for (ranked, hit) in ranked.iter().zip(hits) {
                let sum: f64 = hit.explanation.iter().map(|part| part.points).sum();
                assert!(
                    (sum - ranked.score.points()).abs() < 1e-6,
                    "seed {seed}: {request:?} {hit:?}"
                );
                let is_pinned = ranked.score.points() > 5000.0;
                if !is_pinned && !weighs_missing_words(&world.settings, &request) {
                    assert_eq!(hit.missing_words.len() as u32, ranked.score.missing_words());
                }
                // Only a form can match from the middle of a word.
                let has_forms = world.settings.features != Features::NONE
                    || world.settings.search.iter().any(|field| field.infix);
                let record: serde_json::Value = serde_json::from_str(&hit.json).unwrap();
                for highlight in &hit.highlights {
                    let text = record[&highlight.field][highlight.value].as_str().unwrap();
                    let marked = &text[highlight.start..highlight.end];
                    assert!(!marked.is_empty() && !marked.contains(' '), "seed {seed}: {hit:?}");
                    assert!(
                        has_forms || text[..highlight.start].ends_with([' ', '-']),
                        "seed {seed}: {hit:?}"
                    );
                }
            }
        }
    }
}
