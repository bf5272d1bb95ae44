//! What a Typeahead stream promises, and what a time budget does.

use std::time::Duration;

use foretype_proto::v1::SearchOptions;
use foretype_proto::v1::typeahead_response::Outcome;

use crate::harness::{Site, ids, patient, until};

/// A text that takes minutes to finish on [`slow_site`].
fn endless_text() -> String {
    ["aaaaaaaa"; 64].join(" ")
}

/// Long records in which every word matches every word of [`endless_text`], none of them well.
fn slow_site() -> Site {
    let site = Site::new();
    let text = ["aaaaaaaab", "aaaab", "aaaa", "aaaaaaaac"].repeat(5000).join(" ");
    let rows: String =
        (0..250).map(|id| format!("{{\"id\": {id}, \"text\": \"{text}\"}}\n")).collect();
    site.write("slow.jsonl", rows + r#"{"id": "quick", "text": "zebra"}"#);
    site.succeed(&["index", "slow.jsonl"]);
    site
}

#[tokio::test]
async fn a_flood_of_keystrokes_is_answered_in_order_and_to_the_end() {
    let site = Site::with_cities(2);
    let (broker, _shards) = site.start_cluster(2, &[]);
    let client = broker.ready().await;
    let mut search_box = client.open_box().await;
    // These options must hold even if their own keystroke is overtaken.
    let options = SearchOptions { hits: Some(2), ..patient() };
    search_box.send("x", Some(&options));
    for n in 0..500 {
        search_box.send(&"amsterdam"[..1 + n % 9], None);
    }
    search_box.send("rotterd", None);
    search_box.close();

    let mut responses = Vec::new();
    while let Some(response) = search_box.receive().await {
        responses.push(response);
    }
    assert!(responses.is_sorted_by(|a, b| a.sequence < b.sequence));
    let last = responses.pop().unwrap();
    assert_eq!(last.sequence, search_box.sequence);
    assert_eq!(last.outcome, Some(Outcome::Results(client.search("rotterd", &options).await)));
}

#[tokio::test]
async fn a_heavy_search_holds_nobody_up_and_is_cancelled_when_overtaken() {
    let site = slow_site();
    // With one search thread, the second keystroke can run only once the first has let go of it.
    let (broker, _shards) =
        site.start_cluster(1, &["--search-threads", "1", "--inline-time", "0s"]);
    let brief = SearchOptions { return_fields: vec!["id".into()], ..patient() };
    let client = broker.connect().await;
    client.eventually("zeb", &brief, |results| !results.partial).await;
    let mut search_box = client.open_box().await;
    search_box.send(&endless_text(), Some(&brief));
    // The heavy search holds the thread once another caller's quick search cannot get it.
    let probe = SearchOptions {
        time_budget: Some(Duration::from_secs(1).try_into().unwrap()),
        ..brief.clone()
    };
    client.eventually("zeb", &probe, |results| results.partial && results.hits.is_empty()).await;
    assert_eq!(ids(&search_box.press("zeb", None).await.unwrap()), ["quick"]);

    // Here the search threads are all taken, and a quick search needs none.
    let server =
        site.start(&["serve", "--read-only", "--search-threads", "1", "--inline-time", "100ms"]);
    let client = server.connect().await;
    let mut heavy = Vec::new();
    for _ in 0..4 {
        heavy.push(client.open_box().await);
        heavy.last_mut().unwrap().send(&endless_text(), Some(&brief));
    }
    assert_eq!(ids(&client.search("zeb", &brief).await), ["quick"]);

    let hurried = SearchOptions {
        time_budget: Some(Duration::from_millis(200).try_into().unwrap()),
        ..brief
    };
    let results = client.search(&endless_text(), &hurried).await;
    assert!(results.partial);
    assert_eq!(results.coverage.unwrap().timed_out, [0]);
}

#[tokio::test]
async fn the_certain_hits_of_a_hurried_answer_are_those_of_the_full_one() {
    let site = Site::with_cities(2);
    let server = site.start(&["serve"]);
    let client = server.ready().await;
    let options = SearchOptions { hits: Some(1000), return_fields: vec!["id".into()], ..patient() };
    let full = client.search("s", &options).await;
    for micros in (0..16).map(|power| 1 << power) {
        let time_budget = Some(Duration::from_micros(micros).try_into().unwrap());
        let hurried = client.search("s", &SearchOptions { time_budget, ..options.clone() }).await;
        assert!(hurried.partial || micros > 1);
        let certain =
            hurried.coverage.map_or(full.hits.len(), |coverage| coverage.certain_hits as usize);
        assert_eq!(hurried.hits[..certain], full.hits[..certain]);
    }
}

#[tokio::test]
async fn a_call_goes_on_from_the_call_before_it_and_its_session_ends_soon() {
    let site = Site::with_cities(1);
    let server = site.start(&["serve", "--monitor-listen", "127.0.0.1:0"]);
    let client = server.ready().await;
    let reused = || server.metric(r#"shard_ranks_total{session="reused"}"#);
    let alone = client.search("rot", &patient()).await;

    // A machine that stalls for seconds may let a session end between two calls.
    until("a call goes on from another", async || {
        let before = reused();
        client.search("r", &patient()).await;
        assert_eq!(client.search("rot", &patient()).await, alone);
        (reused() > before).then_some(())
    })
    .await;

    assert_eq!(client.replicas().await[0].sessions, 0);
    until("the sessions end", async || (server.metric("shard_sessions") == 0.0).then_some(()))
        .await;
    let before = reused();
    client.search("r", &patient()).await;
    client.search("rot", &SearchOptions { hits: Some(3), ..patient() }).await;
    client.search("ams", &patient()).await;
    assert_eq!(reused(), before);
}
