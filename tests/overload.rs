//! Limits refuse at once, and one caller's excess is no other's.

use foretype_proto::v1::SearchOptions;
use futures_util::future::join_all;
use serde_json::json;
use tonic::Code;

use crate::harness::{Site, patient, until};

#[tokio::test]
async fn a_stream_past_the_limit_is_refused_until_another_ends() {
    let site = Site::with_cities(1);
    let server = site.start(&["serve", "--max-streams", "2"]);
    let client = server.ready().await;
    let first = client.open_box().await;
    let _second = client.open_box().await;
    assert_eq!(client.try_open_box().await.err().unwrap().code(), Code::ResourceExhausted);
    assert_eq!(client.search("san", &patient()).await.hits.len(), 10);
    drop(first);
    until("a place is free", async || client.try_open_box().await.ok()).await;
}

#[tokio::test]
async fn a_message_past_the_limit_is_refused() {
    let site = Site::new().with_shop(1);
    let server = site.start(&["serve", "--max-message", "1"]);
    let client = server.ready().await;
    let record = json!({"id": 1, "title": "x".repeat(600_000)});
    let refusal = client.upsert(&[record.clone(), record.clone()]).await.unwrap_err();
    assert_eq!(refusal.code(), Code::ResourceExhausted);
    client.upsert(&[record]).await.unwrap();
}

#[tokio::test]
async fn keystrokes_past_the_rate_fail_and_their_stream_lives_on() {
    let site = Site::with_cities(1);
    let server = site.start(&["serve", "--max-rate", "3"]);
    let mut search_box = server.connect().await.open_box().await;
    let refusal = until("a refusal", async || search_box.press("san", None).await.err()).await;
    assert_eq!(refusal.code(), Code::ResourceExhausted);
    until("an answer", async || search_box.press("san", None).await.ok()).await;
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn ten_thousand_streams_and_a_flood_that_is_never_read_take_bounded_memory() {
    let site = Site::with_cities(1);
    let server = site.start(&["serve", "--session-memory", "16", "--max-wait", "1h"]);
    let mebibytes = || server.process_status("RssAnon") >> 10;
    let flooder = server.ready().await;
    let mut boxes = Vec::new();
    let before = mebibytes();
    let options = SearchOptions { hits: Some(1), ..patient() };
    for _ in 0..100 {
        let client = server.connect().await;
        let open = async |_| {
            let mut search_box = client.open_box().await;
            search_box.press("lo", Some(&options)).await.unwrap();
            search_box
        };
        boxes.extend(join_all((0..100).map(open)).await);
    }
    let mut flood = flooder.open_box().await;
    for _ in 0..50_000 {
        flood.send(&"a ".repeat(30), Some(&SearchOptions { hits: Some(1000), ..patient() }));
    }
    for search_box in boxes.iter_mut().step_by(50) {
        assert_eq!(search_box.press("lon", None).await.unwrap().hits.len(), 1);
    }
    assert!(mebibytes() - before < 400, "from {before} MiB to {}", mebibytes());
}
