//! Builds that are spread over compactors, and what a compaction moves to and from a bucket.

use std::process::Stdio;

use foretype_proto::v1::{SearchOptions, UpdateCollectionRequest};
use rustix::process::Signal;
use serde_json::json;

use crate::harness::{Server, Site, items, patient, until};
use crate::servers::{LoneNats, start_bucket};

const RECORDS: u32 = 6000;

fn compactor(site: &Site, cache: &str, compact_within: &str) -> Server {
    let flags = ["--cache", cache, "--compact-within", compact_within];
    let monitor = ["--monitor-listen", "127.0.0.1:0"];
    let server = Server::spawn(
        &mut site.command(&[&["compact", "--continuous"], &flags[..], &monitor].concat()),
    );
    server.logs("taking tasks");
    server
}

fn finished_tasks(compactors: &[Server]) -> usize {
    compactors.iter().map(|it| it.log().matches("finished a task").count()).sum()
}

#[tokio::test]
async fn a_broker_hands_its_builds_to_the_compactors_and_gets_the_same_files() {
    let mut site = Site::new();
    let _nats = LoneNats::start(&mut site, "");
    let _bucket = start_bucket(&mut site).await;
    site.index_shop(items(RECORDS), "--shards 2");
    let compactors = [compactor(&site, "one", "1h"), compactor(&site, "two", "1h")];
    let (broker, _shards) = site.start_cluster(3, &[]);
    let client = broker.ready().await;
    let request = UpdateCollectionRequest {
        collection: "shop".into(),
        settings_patch_json: json!({"route": "kind"}).to_string(),
        shards: Some(3),
    };
    client.index().update_collection(request.clone()).await.unwrap();
    // The model, the division of two old shards, and three new ones.
    assert_eq!(finished_tasks(&compactors), 6);
    assert!(compactors.iter().all(|it| it.log().contains("finished a task")));

    let alone = Site::new();
    alone.index_shop(items(RECORDS), "--shards 3 --route kind");
    assert_eq!(site.json("inspect")["shards"], alone.json("inspect")["shards"]);
    assert_eq!(
        site.run("query oak --suggestions 5 --json"),
        alone.run("query oak --suggestions 5 --json")
    );
    site.run("verify");

    let misfit = json!({"types": {"kind": "number"}}).to_string();
    let request = UpdateCollectionRequest { settings_patch_json: misfit, ..request };
    let refusal = client.index().update_collection(request).await.unwrap_err();
    assert!(refusal.message().contains("must hold a number"), "{refusal}");
}

#[tokio::test]
async fn a_compactor_that_dies_loses_only_its_own_task() {
    let mut site = Site::new();
    let _nats = LoneNats::start(&mut site, "");
    site.index_shop(items(RECORDS), "--shards 1");
    let doomed = compactor(&site, "one", "1h");
    let mut configure = site.command(&["configure", "--shards", "6"]);
    let mut configure = configure.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
    let has_begun_a_shard =
        async || (doomed.log().matches("took a task").count() >= 4).then_some(());
    until("the compactor is at a shard", has_begun_a_shard).await;
    doomed.signal(Signal::KILL);
    let compactors = [doomed, compactor(&site, "two", "1h")];

    assert!(until("the build ends", async || configure.try_wait().unwrap()).await.success());
    // A task may have been stored and not logged yet at the kill.
    assert!((7..=8).contains(&finished_tasks(&compactors)));
    assert_eq!(site.json("inspect")["records"], RECORDS);
}

#[tokio::test]
async fn a_compaction_goes_on_from_the_tasks_of_one_that_was_killed() {
    let mut site = Site::new();
    let _nats = LoneNats::start(&mut site, "");
    site.index_shop(items(RECORDS), "--shards 6");
    site.run("delete r1");
    let compactors = [compactor(&site, "one", "1h")];
    let killed = Server::spawn(&mut site.command(&["compact", "--full"]));
    until("a shard is built", async || (finished_tasks(&compactors) >= 2).then_some(())).await;
    drop(killed);
    site.run("delete r2");

    let is_idle =
        |log: String| log.matches("took a task").count() == log.matches("finished a task").count();
    until("the compactor is idle", async || is_idle(compactors[0].log()).then_some(())).await;
    let first_tasks = compactors[0].log();
    site.run("compact --full");
    let log = compactors[0].log();
    let tasks = |log: &str| {
        Vec::from_iter(log.split('"').filter(|part| part.ends_with(".task")).map(String::from))
    };
    let later_tasks = tasks(&log[first_tasks.len()..]);
    assert!(tasks(&first_tasks).iter().all(|task| !later_tasks.contains(task)));
    let folder = |task: &String| task.rsplit_once('/').unwrap().0.to_owned();
    assert_eq!(folder(&later_tasks[0]), folder(&tasks(&first_tasks)[0]));
    assert_eq!(site.json("inspect")["records"], RECORDS - 2);
    site.run("verify");
}

#[tokio::test]
async fn a_small_change_moves_few_bytes_even_for_a_compactor_with_an_empty_cache() {
    let mut site = Site::new();
    let _nats = LoneNats::start(&mut site, "");
    let _bucket = start_bucket(&mut site).await;
    let padded = items(RECORDS).map(|mut item| {
        item["notes"] =
            format!("{:x}", u128::MAX / u128::from(item["weight"].as_u64().unwrap() + 3))
                .repeat(20)
                .into();
        item
    });
    site.index_shop(padded, "--shards 1");
    let whole = site.json("inspect")["shards"][0]["bytes"].as_f64().unwrap();
    let flags = ["serve", "--read-only", "--cache", "replica", "--monitor-listen", "127.0.0.1:0"];
    let replica = site.start(&flags);
    let client = replica.ready().await;
    let downloaded = |server: &Server| server.metric("file_bytes_total{direction=\"downloaded\"}");
    let at_start = downloaded(&replica);
    let generation = replica.metric("shard_generation{series=\"shop\"}");

    let compactors = [compactor(&site, "one", "1s"), compactor(&site, "two", "1s")];
    site.upsert("r1", "zither");
    let is_loaded =
        async || (replica.metric("shard_generation{series=\"shop\"}") > generation).then_some(());
    until("the compaction is loaded", is_loaded).await;
    let counting = SearchOptions { count: true, ..patient() };
    assert_eq!(client.search("", &counting).await.total.unwrap().count, u64::from(RECORDS));
    assert!(downloaded(&replica) - at_start < whole / 100.0);
    let stored = |server: &Server| server.metric("file_bytes_total{direction=\"stored\"}");
    assert!(compactors.iter().map(stored).sum::<f64>() < whole / 100.0);
    assert!(compactors.iter().map(downloaded).sum::<f64>() < whole / 3.0);
}
