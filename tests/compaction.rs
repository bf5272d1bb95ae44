//! Compactions that keep most of the generation before them.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::process::Stdio;

use serde_json::{Value, json};

use crate::harness::{Site, items, until};

const RECORDS: u32 = 3000;

fn shop() -> Site {
    let site = Site::new();
    site.index_shop(items(RECORDS), "--shards 2");
    site
}

fn files(site: &Site) -> BTreeSet<PathBuf> {
    site.files("data/files", "").into_iter().collect()
}

fn bytes<'a>(files: impl IntoIterator<Item = &'a PathBuf>) -> u64 {
    files.into_iter().map(|file| file.metadata().unwrap().len()).sum()
}

/// Gives the records with some `numbers` a new `title`, and compacts.
fn rewrite(site: &Site, numbers: std::ops::Range<u32>, title: &str) {
    let record = |number| json!({"id": format!("r{number}"), "title": title});
    site.write_records("changed.jsonl", numbers.map(record));
    site.run("upsert changed.jsonl");
    site.run("compact");
}

/// How many segments each shard has.
fn segments(site: &Site) -> Vec<usize> {
    let count = |shard: &Value| shard["segments"].as_array().unwrap().len();
    site.json("inspect")["shards"].as_array().unwrap().iter().map(count).collect()
}

#[test]
fn a_small_change_writes_little_and_leaves_few_segments() {
    let site = shop();
    let before = files(&site);
    rewrite(&site, 0..10, "zither");
    let after = files(&site);
    assert!(after.is_superset(&before));
    assert!(20 * bytes(after.difference(&before)) < bytes(&before));

    for round in 1..6 {
        rewrite(&site, 5 * round..5 * round + 10, "zither");
    }
    site.run("delete r0 r100");
    site.run("compact");
    assert_eq!(segments(&site), [2, 2]);
    assert_eq!(site.json("inspect")["records"], RECORDS - 2);
    assert_eq!(site.json("query zither --count")["total"]["count"], 34);
    site.run("verify");
}

#[test]
fn changing_a_fifth_of_the_records_or_asking_for_it_builds_everything_again() {
    let site = shop();
    rewrite(&site, 0..RECORDS / 10, "zither");
    assert_eq!(segments(&site), [2, 2]);
    // A record counts once, however often it changes.
    rewrite(&site, 0..RECORDS / 10, "lute");
    assert_eq!(segments(&site), [2, 2]);
    rewrite(&site, RECORDS / 10..RECORDS / 5, "zither");
    assert_eq!(segments(&site), [1, 1]);

    site.run("delete r2999");
    site.run("compact --full");
    let shards = site.json("inspect")["shards"].clone();
    assert_eq!([&shards[0]["deleted"], &shards[1]["deleted"]], [0, 0]);
    assert_eq!(site.json("compact --full")["compacted"], json!([]));
}

#[tokio::test]
async fn a_full_compaction_is_published_although_a_small_one_overtakes_it() {
    let site = Site::new();
    site.index_shop(items(10 * RECORDS), "--shards 2");
    site.run("delete r1");
    let mut full = site.command(&["compact", "--full"]).stderr(Stdio::null()).spawn().unwrap();
    let has_begun = async || site.files("data/manifests", ".lease").pop();
    until("the full compaction has begun", has_begun).await;
    site.run("compact");
    assert!(full.wait().unwrap().success());
    let shards = site.json("inspect")["shards"].clone();
    assert_eq!([&shards[0]["deleted"], &shards[1]["deleted"]], [0, 0]);
    site.run("verify");
}

#[test]
fn a_backup_and_a_rollback_hold_every_tier_and_every_deletion() {
    let site = shop();
    rewrite(&site, 0..10, "zither");
    site.run("delete r1 r20");
    site.upsert("r2", "lute");
    let expected = site.run("export");
    site.run("backup copy");
    site.run("verify --data copy");
    assert_eq!(site.run("export --data copy"), expected);

    site.index_shop(items(5), "--shards 1");
    for _ in 0..2 {
        site.upsert("other", "harp");
        site.run("delete other");
        site.run("compact");
    }
    site.run("rollback");
    assert_eq!(site.run("export"), expected);
    site.run("verify");

    site.run("restore copy");
    assert_eq!(site.run("export"), expected);
}

#[test]
fn damage_to_a_list_of_deleted_records_is_found_and_brings_no_record_back() {
    let site = shop();
    site.run("delete r1");
    site.run("compact");
    let [deleted] = &site.files("data/files", ".deleted")[..] else { panic!() };
    std::fs::write(deleted, "").unwrap();
    let printed = site.end(1, &["verify"]);
    assert!((printed.stdout + &printed.stderr).contains(".deleted"));
    assert!(site.fail(&["get", "r1"]).contains("corrupt"));
}
