//! Generations in a bucket that is late, fails, or ignores a condition, and their copies in the cache.

use std::process::Stdio;
use std::time::Duration;

use serde_json::json;

use crate::harness::{Server, Site, ids, patient, until};
use crate::relay::{Relay, Verdict};
use crate::servers::{LoneNats, http, start_bucket};

const CREATE: [&str; 5] = ["create", "--collection", "shop", "--search", "title"];

async fn site_in_bucket() -> (Site, Server, LoneNats) {
    let mut site = Site::new();
    let nats = LoneNats::start(&mut site, "");
    let bucket = start_bucket(&mut site).await;
    (site, bucket, nats)
}

fn is_manifest(request: &str) -> bool {
    request.starts_with("PUT ") && request.lines().next().unwrap().contains(".json ")
}

/// Starts a command that reaches the bucket through a `relay`.
fn spawn_through(relay: &Relay, site: &Site, arguments: &[&str]) -> std::process::Child {
    let mut command = site.command(arguments);
    command.env("AWS_ENDPOINT", format!("http://{}", relay.address)).stderr(Stdio::piped());
    command.spawn().unwrap()
}

struct Ended {
    code: i32,
    stderr: String,
}

/// Waits for a command to end.
async fn ended(child: std::process::Child) -> Ended {
    let output = tokio::task::spawn_blocking(|| child.wait_with_output()).await.unwrap().unwrap();
    Ended { code: output.status.code().unwrap(), stderr: String::from_utf8(output.stderr).unwrap() }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_manifest_that_comes_after_its_builder_gave_up_finds_its_files() {
    let (site, bucket, _nats) = site_in_bucket().await;
    let site = site.with_shop(1);
    site.upsert("a", "lamp");
    let relay = Relay::to(&bucket.address).await;
    relay.hold(is_manifest);
    assert_eq!(ended(spawn_through(&relay, &site, &["compact"])).await.code, 3);
    relay.release().await;
    let generations = site.json("describe --cache empty")["generations"].clone();
    assert_eq!(generations[1]["cause"], "compaction");
    site.run("verify");
    assert_eq!(site.stored_ids(), "a");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_manifest_that_comes_after_its_number_was_collected_changes_nothing() {
    let (site, bucket, _nats) = site_in_bucket().await;
    let site = site.with_shop(1);
    site.upsert("a", "lamp");
    let relay = Relay::to(&bucket.address).await;
    relay.hold(is_manifest);
    let mut compact = spawn_through(&relay, &site, &["compact"]);
    relay.until_holding().await;
    compact.kill().unwrap();
    compact.wait().unwrap();
    for id in ["b", "c", "d"] {
        site.upsert(id, "lamp");
        site.run("compact");
    }
    let before = site.json("describe");
    relay.release().await;
    assert_eq!(site.json("describe"), before);
    site.run("verify");
}

#[tokio::test(flavor = "multi_thread")]
async fn of_two_creators_only_one_wins() {
    let (site, bucket, _nats) = site_in_bucket().await;
    let relay = Relay::to(&bucket.address).await;
    // The slower creator is the later to choose a number, and its manifest comes after a write.
    let first = Relay::to(&bucket.address).await;
    first.hold(is_manifest);
    let winner = spawn_through(&first, &site, &CREATE);
    first.until_holding().await;
    relay.hold(is_manifest);
    let loser = spawn_through(&relay, &site, &CREATE);
    relay.until_holding().await;
    first.release().await;
    assert_eq!(ended(winner).await.code, 0);
    site.upsert("a", "lamp");
    relay.release().await;
    let Ended { code, stderr: error } = ended(loser).await;
    assert!(code == 1 && error.contains("already"), "{error}");
    assert_eq!(site.stored_ids(), "a");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_store_that_ignores_the_condition_is_found_out() {
    let (site, bucket, _nats) = site_in_bucket().await;
    let relay = Relay::to(&bucket.address).await;
    relay.set(|request| {
        *request = request.replace("if-none-match:", "x-ignored-one:");
        Verdict::Pass
    });
    let Ended { code, stderr: error } = ended(spawn_through(&relay, &site, &CREATE)).await;
    assert!(code == 1 && error.contains("ignores `If-None-Match`"), "{error}");
    assert_eq!(site.run("collections"), "");
}

/// Writes a file of records that makes a segment of about so many `megabytes`.
fn write_noise(site: &Site, megabytes: usize) {
    let noise =
        || String::from_iter((0..50_000).map(|_| char::from(rand::random_range(b'#'..b'['))));
    let record = |id| json!({"id": id, "title": "lamp", "noise": noise()}).to_string() + "\n";
    site.write("shop.jsonl", String::from_iter((0..20 * megabytes).map(record)));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_failed_upload_leaves_no_parts_behind() {
    let (site, bucket, _nats) = site_in_bucket().await;
    write_noise(&site, 14);
    let relay = Relay::to(&bucket.address).await;
    relay
        .set(|request| if request.contains("partNumber=2") { Verdict::Cut } else { Verdict::Pass });
    let index = ["index", "shop.jsonl", "--search", "title"];
    assert_eq!(ended(spawn_through(&relay, &site, &index)).await.code, 3);
    assert!(!http("GET", &bucket.address, "/bucket?uploads").unwrap().contains("<Upload>"));
    assert!(!http("GET", &bucket.address, "/bucket").unwrap().contains("files/"));
    site.succeed(&index);
    site.run("verify");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_slow_upload_that_takes_more_than_a_minute_finishes() {
    let (site, bucket, _nats) = site_in_bucket().await;
    write_noise(&site, 3);
    let relay = Relay::to(&bucket.address).await;
    // At this pace no fewer than 65 seconds are needed for the 2 MB or more of the segment.
    relay.set(|bytes| Verdict::Delay(Duration::from_micros(33 * bytes.chars().count() as u64)));
    let index = spawn_through(&relay, &site, &["index", "shop.jsonl", "--search", "title"]);
    assert_eq!(ended(index).await.code, 0);
    assert!(site.json("describe")["bytes"].as_u64().unwrap() > 2_000_000);
}

#[tokio::test(flavor = "multi_thread")]
async fn the_cache_holds_the_newest_generation_and_nothing_of_a_dropped_collection() {
    let (site, _bucket, _nats) = site_in_bucket().await;
    let site = site.with_shop(1);
    let server = site.start(&["serve", "--read-only", "--cache", "own"]);
    let client = server.ready().await;
    let until_cached = async |segments| {
        let is_so = async || (site.files("own", ".segment").len() == segments).then_some(());
        until("the cache is trimmed", is_so).await;
    };
    for id in ["a", "b", "c"] {
        site.write("shop.jsonl", json!({"id": id, "title": "lamp"}).to_string());
        site.run("index shop.jsonl");
        client.eventually("lamp", &patient(), |results| ids(results) == [id]).await;
        until_cached(1).await;
        assert_eq!(site.files("cache", ".segment").len(), 1);
    }
    site.run("drop --collection shop");
    until_cached(0).await;
}
