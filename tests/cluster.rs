//! A broker and its shards as separate processes.

use foretype_proto::v1::{Near, SearchOptions};
use rand::prelude::*;
use rand_chacha::ChaCha8Rng;
use serde_json::Value;
use tonic::Code;

use crate::harness::{Site, ids, patient};

/// Names of cities with their countries, some with a slip or with a word that no city has.
fn searches(site: &Site, count: usize) -> Vec<Vec<char>> {
    let rng = &mut ChaCha8Rng::seed_from_u64(2);
    let cities = std::fs::read_to_string(site.path().join("cities.jsonl")).unwrap();
    let search = |line: &str| {
        let city: Value = serde_json::from_str(line).unwrap();
        let mut text: Vec<_> =
            format!("{} {}", city["name"], city["country"]).chars().filter(|&c| c != '"').collect();
        let at = rng.random_range(0..text.len());
        match rng.random_range(0..4) {
            0 => drop(text.remove(at)),
            1 => text[at] = 'q',
            2 => text.extend(" xq".chars()),
            _ => {}
        }
        text
    };
    cities
        .lines()
        .choose_multiple(&mut ChaCha8Rng::seed_from_u64(1), count)
        .into_iter()
        .map(search)
        .collect()
}

async fn assert_same_as_one_shard(shard_flags: &[&str], count: usize) {
    let one = Site::with_cities(1);
    let three = Site::with_cities(3);
    let single = one.start(&["serve"]);
    let (broker, _shards) = three.start_cluster(3, shard_flags);
    let single = single.ready().await;
    let cluster = broker.ready().await;
    let variety = [
        SearchOptions { suggestions: 10, ..patient() },
        SearchOptions { offset: 30, hits: Some(20), ..patient() },
        SearchOptions {
            facets: vec!["country".into()],
            explain: true,
            suggestions: 5,
            filter: "population > 200000".into(),
            ..patient()
        },
        SearchOptions {
            near: Some(Near { latitude: 50.0, longitude: 8.0, ..Near::default() }),
            ..patient()
        },
    ];
    let mut hits = 0;
    let mut fallbacks = 0;
    for (text, options) in searches(&one, count).iter().zip(variety.iter().cycle()) {
        let mut search_box = cluster.open_box().await;
        for length in (1..=text.len()).chain([text.len() / 2]) {
            let typed: String = text[..length].iter().collect();
            let results = search_box.press(&typed, (length == 1).then_some(options)).await.unwrap();
            assert_eq!(results, single.search(&typed, options).await, "{typed:?}");
            hits += results.hits.len();
            fallbacks += results.hits.iter().filter(|hit| !hit.missing_words.is_empty()).count();
        }
    }
    assert!(hits > 10 * count && fallbacks > 0, "{hits} hits, {fallbacks} by fallback");
}

#[tokio::test]
async fn three_shard_processes_give_the_answers_of_one_shard() {
    assert_same_as_one_shard(&[], 60).await;
}

#[tokio::test]
async fn evicting_every_session_and_using_the_pool_changes_no_answer() {
    assert_same_as_one_shard(&["--session-memory", "0", "--inline-time", "0s"], 24).await;
}

#[tokio::test]
async fn a_lost_shard_makes_answers_partial_until_it_returns() {
    let site = Site::with_cities(3);
    let (broker, mut shards) = site.start_cluster(3, &[]);
    let client = broker.ready().await;
    let mut search_box = client.open_box().await;
    let whole = search_box.press("san", Some(&patient())).await.unwrap();

    let address = shards.remove(1).address.clone();
    let partial = search_box.press("san", None).await.unwrap();
    let coverage = partial.coverage.unwrap();
    assert!(partial.partial && partial.hits.len() == 10);
    assert_eq!((coverage.shards, coverage.answered, coverage.certain_hits), (3, vec![0, 2], 0));
    assert!(coverage.failed[0].shard == 1 && coverage.failed[0].reason.contains(&address));

    assert_eq!(search_box.press("san xqzv", None).await.unwrap().hits[0].missing_words, ["xqzv"]);

    shards.push(site.start_at(&["shard", "--shard", "1"], &address));
    client.eventually("san", &patient(), |results| !results.partial).await;
    assert_eq!(search_box.press("san", None).await.unwrap(), whole);

    shards.clear();
    assert_eq!(search_box.press("san", None).await.unwrap_err().code(), Code::Unavailable);
}

#[tokio::test]
async fn collections_with_different_shard_counts_share_the_servers() {
    let site = Site::with_cities(2);
    site.write("shop.jsonl", r#"{"id": "desk", "title": "Walnut desk"}"#);
    site.succeed(&["index", "shop.jsonl"]);
    let (broker, _shards) = site.start_cluster(2, &[]);
    let client = broker.connect().await;
    let of = |name: &str| SearchOptions { collection: name.into(), ..patient() };
    client.eventually("", &of("cities"), |results| !results.partial).await;

    let mut search_box = client.open_box().await;
    assert_eq!(ids(&search_box.press("wal", Some(&of("shop"))).await.unwrap()), ["desk"]);
    assert_eq!(ids(&search_box.press("london", Some(&of("cities"))).await.unwrap())[0], "2643743");
    let unnamed = client.try_search("wal", &patient()).await.unwrap_err();
    assert_eq!(unnamed.message(), r#"name a collection; the collections are: ["cities", "shop"]"#);
}

#[tokio::test]
async fn a_new_index_takes_over_with_no_failed_keystroke() {
    let site = Site::new();
    let rows = |word: &str| {
        (0..9)
            .map(|n| format!("{{\"id\": \"{word}{n}\", \"title\": \"lamp\"}}\n"))
            .collect::<String>()
    };
    site.write("shop.jsonl", rows("old"));
    site.succeed(&["index", "shop.jsonl", "--shards", "2"]);
    let (broker, _shards) = site.start_cluster(3, &[]);
    let mut search_box = broker.ready().await.open_box().await;

    site.write("shop.jsonl", rows("new"));
    site.succeed(&["index", "shop.jsonl", "--shards", "3"]);
    for _ in 0..5000 {
        let results = search_box.press("lam", Some(&patient())).await.unwrap();
        let new = ids(&results).iter().filter(|id| id.starts_with("new")).count();
        assert!(!results.partial && results.hits.len() == 9 && new % 9 == 0, "{results:?}");
        if new == 9 {
            return;
        }
        tokio::time::sleep(std::time::Duration::from_millis(5)).await;
    }
    panic!("the new index never took over");
}

#[tokio::test]
async fn a_shard_that_has_more_than_its_share_of_a_page_is_asked_again() {
    const SHARDS: u32 = 6;
    // All the heavy records are in the first shard.
    let records = || {
        crate::harness::items(600).map(|mut item| {
            if foretype_engine::shard_of(item["id"].as_str().unwrap(), SHARDS) == 0 {
                item["weight"] = (item["weight"].as_u64().unwrap() * 1000).into();
            }
            item
        })
    };
    let [whole, spread] = [Site::new(), Site::new()];
    whole.index_shop(records(), "--shards 1");
    spread.index_shop(records(), &format!("--shards {SHARDS}"));
    let server = whole.start(&["serve"]);
    let shards: Vec<_> = (0..SHARDS).map(|shard| spread.start_shard(shard, &[])).collect();
    let broker = spread.start_broker(&shards, &["--monitor-listen", "127.0.0.1:0"]);
    let expected = server.ready().await;
    let actual = broker.ready().await;
    for text in ["oak", "oak table", "wool sofa", "pine chair 1", "lamp 33"] {
        for offset in [0, 7, 90] {
            let options = SearchOptions { offset, suggestions: 2, ..patient() };
            assert_eq!(actual.search(text, &options).await, expected.search(text, &options).await);
        }
    }
    assert!(broker.metric("repeated_rounds_total{cause=\"share\"}") > 0.0);
}
