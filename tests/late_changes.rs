//! A change that takes long, or that comes late, undoes nothing newer.

use std::cell::Cell;
use std::io::Write;
use std::process::{Child, Stdio};
use std::time::Duration;

use foretype_proto::v1::{
    CreateCollectionRequest, DropCollectionRequest, ImportRequest, RecordQueryRequest, Replacement,
};
use rustix::process::Signal;
use serde_json::json;
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tonic::Code;

use crate::harness::{Site, until};

async fn until_a_build_has_begun(site: &Site) {
    until("a build has begun", async || site.files("data/manifests", ".lease").pop()).await;
    // Its position in the log is taken right after its lease, and before it makes its folder.
    let has_folder = async || (site.files("data/scratch", "lock").len() > 1).then_some(());
    until("the build has its folder", has_folder).await;
}

/// Starts `index` on its standard input, which stays open and empty.
async fn start_index(site: &Site, flags: &[&str]) -> Child {
    let arguments = [&["index", "-", "--collection", "shop", "--search", "title"], flags].concat();
    let index =
        site.command(&arguments).stdin(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    until_a_build_has_begun(site).await;
    index
}

/// Gives it one record, and returns whether it succeeded.
fn finish_index(mut index: Child) -> bool {
    let record = json!({"id": "indexed", "title": "lamp"});
    writeln!(index.stdin.take().unwrap(), "{record}").unwrap();
    index.wait().unwrap().success()
}

#[tokio::test]
async fn index_keeps_the_writes_that_are_made_before_its_first_record_comes() {
    for is_remote in [false, true] {
        let site = Site::new().with_shop(1);
        site.upsert("older", "lamp");
        let server = site.start(&["serve", "--compact-within", "1h"]);
        let client = server.ready().await;
        site.run("compact");
        let flags: &[&str] = if is_remote { &["--server", &server.address] } else { &[] };
        let index = start_index(&site, flags).await;
        client.upsert(&[json!({"id": "meanwhile", "title": "lamp"})]).await.unwrap();
        assert!(finish_index(index));
        assert_eq!(site.stored_ids(), "indexed meanwhile");
    }
}

#[tokio::test]
async fn a_slow_index_outlasts_compactions_but_does_not_undo_a_later_change() {
    let site = Site::new().with_shop(1);
    let index = start_index(&site, &[]).await;
    for id in ["a", "b", "c"] {
        site.upsert(id, "lamp");
        site.run("compact");
    }
    assert!(finish_index(index));
    assert_eq!(site.stored_ids(), "a b c indexed");

    let index = start_index(&site, &[]).await;
    site.write("newer.jsonl", json!({"id": "newer", "title": "lamp"}).to_string());
    site.run("index newer.jsonl --collection shop");
    assert!(!finish_index(index));
    assert_eq!(site.stored_ids(), "newer");
}

#[tokio::test]
async fn what_a_killed_build_held_back_is_collected_later() {
    let site = Site::new().with_shop(1);
    let mut index = start_index(&site, &[]).await;
    for id in ["a", "b", "c"] {
        site.upsert(id, "lamp");
        site.run("compact");
    }
    assert_eq!(site.files("data", ".segment").len(), 4);
    index.kill().unwrap();
    index.wait().unwrap();
    site.upsert("d", "lamp");
    site.run("compact");
    assert_eq!(site.files("data", ".segment").len(), 2);
}

#[tokio::test]
async fn an_import_whose_settings_follow_is_as_of_its_first_message() {
    let site = Site::new().with_shop(1);
    let server = site.start(&["serve", "--compact-within", "1h"]);
    let client = server.ready().await;
    let first = ImportRequest {
        collection: "shop".into(),
        replace: Some(Replacement { settings_follow: true, ..Replacement::default() }),
        ..ImportRequest::default()
    };
    let second = ImportRequest {
        settings_json: json!({"search": ["name"]}).to_string(),
        records_json: vec![json!({"id": "imported", "name": "lamp"}).to_string()],
        last: true,
        ..ImportRequest::default()
    };
    let too_early = ImportRequest { records_json: second.records_json.clone(), ..first.clone() };
    let refusal = client.index().import(tokio_stream::once(too_early)).await.unwrap_err();
    assert_eq!(refusal.code(), Code::InvalidArgument);
    let replace = Some(Replacement::default());
    let misplaced = ImportRequest { collection: "shop".into(), replace, ..second.clone() };
    let refusal = client.index().import(tokio_stream::once(misplaced)).await.unwrap_err();
    assert!(refusal.message().contains("settings belong in `replace`"), "{refusal:?}");

    let (batches, requests) = mpsc::channel(2);
    batches.send(first).await.unwrap();
    batches.send(second).await.unwrap();
    client.index().import(ReceiverStream::new(requests)).await.unwrap();
    assert!(site.run("query lamp").contains("[lamp]"));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_write_that_was_cancelled_while_the_server_was_paused_is_not_made() {
    let site = Site::new().with_shop(1);
    let server = site.start(&["serve"]);
    let client = server.ready().await;
    client.upsert(&[json!({"id": "first", "title": "lamp"})]).await.unwrap();
    server.signal(Signal::STOP);
    let abandoned = [json!({"id": "abandoned", "title": "lamp"})];
    let pause = Duration::from_millis(300);
    tokio::time::timeout(pause, client.upsert(&abandoned)).await.unwrap_err();
    // The client sends the cancellation in the background.
    tokio::time::sleep(pause).await;
    server.signal(Signal::CONT);
    client.upsert(&[json!({"id": "last", "title": "lamp"})]).await.unwrap();
    assert_eq!(site.stored_ids(), "first last");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_dropped_collection_does_not_come_back_through_its_query_log() {
    let site = Site::new();
    let server = site.start(&["serve"]);
    let client = server.connect().await;
    let collection = String::from("shop");
    for round in 0..8 {
        let settings_json = json!({"search": ["title"]}).to_string();
        let create =
            CreateCollectionRequest { collection: collection.clone(), settings_json, shards: None };
        client.index().create_collection(create).await.unwrap();
        assert_eq!(site.json("describe")["queries"], 0);
        let is_dropped = Cell::new(false);
        let record = async || {
            let request =
                RecordQueryRequest { collection: collection.clone(), query: "private".into() };
            client.query_log().record_query(request).await
        };
        // In every other round the query log exists before the drop, and is not being made during it.
        for _ in 0..3 * (round % 2) {
            record().await.unwrap();
        }
        let recording = async {
            while !is_dropped.get() {
                let _ = record().await;
            }
        };
        let dropping = async {
            let request = DropCollectionRequest { collection: collection.clone() };
            client.index().drop_collection(request).await.unwrap();
            is_dropped.set(true);
        };
        tokio::join!(recording, dropping);
        assert_eq!(site.run("collections"), "");
    }
}

#[tokio::test]
async fn a_query_log_that_was_begun_before_a_drop_is_not_published_after_it() {
    let site = Site::new().with_shop(1);
    let mut log =
        site.command(&["log", "-"]).stdin(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    until_a_build_has_begun(&site).await;
    site.run("drop --collection shop");
    writeln!(log.stdin.take().unwrap(), "private query").unwrap();
    assert!(!log.wait().unwrap().success());
    assert_eq!(site.run("collections"), "");
}

#[test]
fn a_rollback_with_nothing_left_to_undo_is_refused() {
    let site = Site::new().with_shop(1);
    let compact_twice = || {
        for id in ["x", "y"] {
            site.upsert(id, "lamp");
            site.run("compact");
        }
    };
    compact_twice();
    assert!(site.fail(&["rollback"]).contains("no change to undo"));
    site.write("bad.jsonl", json!({"id": "bad", "title": "export"}).to_string());
    site.run("index bad.jsonl --collection shop --rollback-window 0s");
    compact_twice();
    assert!(site.fail(&["rollback"]).contains("rollback window has passed"));

    site.run("index bad.jsonl --collection shop");
    site.upsert("z", "lamp");
    site.run("delete x");
    site.run("compact");
    site.upsert("z", "lamp");
    site.run("compact");
    site.run("rollback");
    assert_eq!(site.stored_ids(), "bad y z");
}

#[test]
fn a_computed_overview_follows_its_records() {
    let site = Site::new().with_shop(2);
    site.upsert("a", "Alice 555-0100");
    site.upsert("b", "Bob 555-0200");
    site.upsert("c", "Carol 555-0300");
    site.write("queries.txt", "alice\nbob\ncarol\n");
    site.run("log queries.txt --overviews");
    let overview =
        |text: &str| site.json(&format!("query {text}"))["completions"][0]["overview"].to_string();
    let untouched = overview("carol");
    assert!(overview("alice").contains("555-0100") && untouched.contains("555-0300"));

    site.run("delete a");
    site.upsert("b", "Bob 555-0299");
    site.run("compact");
    assert!(!overview("alice").contains("555"));
    assert!(overview("bob").contains("555-0299") && !overview("bob").contains("555-0200"));
    assert_eq!(overview("carol"), untouched);

    site.write("others.jsonl", json!({"id": "d", "title": "Dave"}).to_string());
    site.run("index others.jsonl --collection shop --keep-settings");
    assert!(!overview("carol").contains("555"));
}
