//! A write log that has lost writes is noticed, holds up nothing else, and can be salvaged.

use std::fs;

use foretype_proto::v1::SearchOptions;
use serde_json::json;
use tonic::Code;

use crate::harness::{Site, ids, patient, until};

const ADVICE: &str = "`foretype salvage --collection shop`";

fn with_three_writes() -> Site {
    let site = Site::new().with_shop(2);
    for id in ["first", "middle", "last"] {
        site.upsert(id, &format!("the {id} lamp"));
    }
    site
}

#[test]
fn every_kind_of_loss_is_reported_and_salvaged() {
    type Loss = fn(&Site);
    fn log(site: &Site) -> std::path::PathBuf {
        site.files("data/writes", ".log").remove(0)
    }
    fn set_format_number(site: &Site) {
        let mut bytes = fs::read(log(site)).unwrap();
        bytes[9] = 0x20;
        fs::write(log(site), bytes).unwrap();
    }
    let losses: [(Loss, &str); 7] = [
        (set_format_number, "first last middle"),
        (|site| site.damage("the middle lamp"), "first last"),
        (|site| site.damage("the last lamp"), "first middle"),
        (|site| site.damage("FTWRITES"), "first last middle"),
        (|site| fs::write(log(site), &fs::read(log(site)).unwrap()[..120]).unwrap(), "first"),
        (|site| fs::remove_file(log(site)).unwrap(), ""),
        (|site| fs::remove_dir_all(site.path().join("data/writes")).unwrap(), ""),
    ];
    for (lose, intact) in losses {
        let site = with_three_writes();
        lose(&site);
        assert!(site.end(1, &["verify"]).stdout.contains(ADVICE), "{intact}");
        for command in [&["export"][..], &["delete", "first"], &["compact"], &["backup", "safe"]] {
            assert!(site.fail(command).contains(ADVICE), "{command:?}");
        }
        let salvaged = site.json("salvage");
        assert_eq!(salvaged["salvaged"][0]["kept"], intact.split_whitespace().count());
        assert_eq!(site.stored_ids(), intact);
        site.run("verify");
        assert!(site.json("delete nobody")["version"].as_u64().unwrap() > 3);
        assert_eq!(site.json("salvage")["salvaged"], json!([]));
    }
}

#[tokio::test]
async fn a_log_that_is_set_back_after_its_writer_has_ended_is_reported() {
    for is_served in [false, true] {
        let site = with_three_writes();
        site.copy("data/writes", "older");
        if is_served {
            let server = site.start(&["serve", "--compact-within", "1h"]);
            server.ready().await.delete(&["first"]).await.unwrap();
            server.stop().await;
        } else {
            site.run("delete first");
        }
        site.copy("older", "data/writes");
        assert!(site.end(1, &["verify"]).stdout.contains("ends at version 3, but had reached 4"));
    }
}

#[test]
fn a_log_that_is_gone_is_salvaged_only_when_that_is_asked_for() {
    let site = with_three_writes();
    fs::rename(site.path().join("data/writes"), site.path().join("unmounted")).unwrap();
    assert!(site.fail(&["index", "record.jsonl", "--collection", "shop"]).contains(ADVICE));
    fs::rename(site.path().join("unmounted"), site.path().join("data/writes")).unwrap();
    assert_eq!(site.stored_ids(), "first last middle");
}

#[test]
fn salvage_does_not_call_a_log_sound_that_it_cannot_find() {
    let site = with_three_writes();
    site.damage("checksum\": ");
    assert!(site.fail(&["salvage"]).contains(".json"));
}

#[test]
fn salvage_says_which_writes_are_lost() {
    let site = with_three_writes();
    site.damage("the first lamp");
    site.damage("the last lamp");
    let lost = json!([{"first": 1, "last": 1}, {"first": 3, "last": 3}]);
    assert_eq!(site.json("salvage")["salvaged"][0]["lost"], lost);
}

#[test]
fn index_and_restore_replace_a_damaged_collection_and_can_be_rolled_back() {
    for (command, expected) in
        [("index new.jsonl --collection shop", "new"), ("restore safe", "first last middle")]
    {
        let site = with_three_writes();
        site.write("new.jsonl", json!({"id": "new", "title": "lamp"}).to_string());
        site.run("backup safe");
        site.damage("the middle lamp");
        let said = site.end(0, &Vec::from_iter(command.split(' '))).stderr;
        assert!(said.contains("versions are lost: 2"), "{said}");
        assert_eq!(site.stored_ids(), expected);
        site.run("verify");
        site.run("rollback");
        assert_eq!(site.stored_ids(), "first last");
    }
}

#[tokio::test]
async fn a_server_serves_the_other_collections_and_takes_one_back_once_it_is_salvaged() {
    let site = with_three_writes();
    site.run("create --collection other --search title");
    site.damage("the middle lamp");
    let server = site.start(&["serve", "--monitor-listen", "127.0.0.1:0"]);
    let client = server.connect().await;
    let of = |collection: &str| SearchOptions { collection: collection.into(), ..patient() };
    assert!(!client.search("lamp", &of("other")).await.partial);
    let refusals = [
        client.try_search("lamp", &of("shop")).await.unwrap_err(),
        client.delete(&["first"]).await.unwrap_err(),
    ];
    for refusal in refusals {
        assert!(
            refusal.code() == Code::DataLoss && refusal.message().contains(ADVICE),
            "{refusal}"
        );
    }
    assert!(site.end(3, &["status", "--server", &server.address]).stdout.contains(ADVICE));
    assert_eq!(server.metric(r#"shard_unloadable{series="shop"}"#), 1.0);
    site.fail(&["backup", "safe"]);
    assert_eq!(site.run("collections --data safe"), "other\n");

    site.run("salvage --collection shop");
    let min_version = client.delete(&["first"]).await.unwrap();
    let options = SearchOptions { min_version, ..of("shop") };
    client.eventually("lamp", &options, |results| ids(results) == ["last"]).await;
    site.succeed(&["status", "--server", &server.address]);
}

#[test]
fn a_damaged_query_log_leaves_the_records_served() {
    let site = with_three_writes();
    site.write("queries.txt", "desk lamp\n");
    site.run("log queries.txt");
    fs::write(site.files("data/files/shop/queries", ".segment").remove(0), "").unwrap();
    let results = site.json("query lamp");
    assert_eq!(results["hits"].as_array().unwrap().len(), 3);
    assert_eq!(results["partial"], true);
    site.run("drop --collection shop");
    assert_eq!(site.files("data/files", "").len(), 0);
}

#[tokio::test(flavor = "multi_thread")]
async fn no_write_that_a_running_server_acknowledges_is_lost_to_a_salvage() {
    let site = with_three_writes();
    let server = site.start(&["serve", "--compact-within", "1h"]);
    let client = server.ready().await;
    client.delete(&["first"]).await.unwrap();
    // The server has the file open and has read past the damage, so it goes on appending.
    site.damage("the middle lamp");
    let mut salvage =
        site.command(&["salvage"]).stderr(std::process::Stdio::null()).spawn().unwrap();
    let mut acknowledged = Vec::new();
    let mut write = async |number: usize| {
        let id = format!("w{number}");
        let stored = client.upsert(&[json!({"id": id, "title": "lamp"})]).await.is_ok();
        acknowledged.extend(stored.then_some(id));
        stored
    };
    let mut number = 0;
    while salvage.try_wait().unwrap().is_none() {
        number += 1;
        write(number).await;
    }
    assert!(salvage.wait().unwrap().success() && write(0).await);
    let stored = site.stored_ids();
    assert!(acknowledged.iter().all(|id| stored.split(' ').any(|other| other == id)));
}

#[tokio::test]
async fn a_running_server_notices_that_its_log_is_gone_or_older() {
    for is_replaced in [false, true] {
        let site = with_three_writes();
        site.copy("data/writes", "older");
        let server = site.start(&["serve", "--compact-within", "1h"]);
        let client = server.ready().await;
        let version = client.delete(&["first"]).await.unwrap();
        client.export(version).await.unwrap();
        let log = site.files("data/writes", ".log").remove(0);
        fs::remove_dir_all(log.parent().unwrap()).unwrap();
        if is_replaced {
            site.copy("older", "data/writes");
        }
        for _ in 0..3 {
            assert_eq!(client.delete(&["last"]).await.unwrap_err().code(), Code::DataLoss);
        }
        assert_eq!(ids(&client.search("lamp", &patient()).await), ["last", "middle"]);
        site.end(1, &["verify"]);
        let status = ["status", "--server", &server.address];
        let fails =
            async || (!site.command(&status).output().unwrap().status.success()).then_some(());
        until("status fails", fails).await;
    }
}
