//! Stored data outlasts crashes, full disks and mistakes.

use std::fs;

use serde_json::json;
use tonic::Code;

use crate::harness::{Server, Site, ids, patient};
use crate::scenarios::{crashes, model};

#[tokio::test]
async fn random_writes_and_upkeep_match_brute_force_at_every_step() {
    for seed in 0..3 {
        model::matches_brute_force(&Site::new().with_shop(seed as u32 + 1), seed, 50).await;
    }
}

#[tokio::test]
async fn no_acknowledged_write_is_lost_to_sigkill() {
    crashes::nothing_acknowledged_is_lost(&Site::new().with_shop(2), 12).await;
}

fn with_lamps() -> Site {
    let site = Site::new().with_shop(2);
    for id in ["a", "b", "c"] {
        site.write("lamp.jsonl", json!({"id": id, "title": "lamp"}).to_string());
        site.run("upsert lamp.jsonl");
    }
    site
}

#[tokio::test]
async fn a_torn_tail_loses_only_the_write_that_it_tore() {
    let site = with_lamps();
    let [path] = &site.files("data/writes", ".log")[..] else { panic!() };
    // A crash comes during a write, and so before anything else records it.
    site.copy("data", "before");
    site.run("delete c");
    let whole = fs::read(path).unwrap();
    site.copy("before", "data");
    fs::write(path, &whole[..whole.len() - 7]).unwrap();
    let server = site.start(&["serve"]);
    let client = server.ready().await;
    let version = client.upsert(&[json!({"id": "d", "title": "lamp"})]).await.unwrap();
    assert_eq!(Vec::from_iter(client.export(version).await.unwrap().keys()), ["a", "b", "c", "d"]);
}

#[tokio::test]
async fn a_full_disk_fails_the_write_and_damages_nothing() {
    let site = with_lamps();
    let limited = ["/bin/sh", "-c", r#"trap '' XFSZ; ulimit -f 64; exec "$0" "$@""#];
    let server = Server::start(&mut site.wrapped(&limited, &["serve", "--listen", "127.0.0.1:0"]));
    let client = server.ready().await;
    let noise: Vec<u64> = (0..20_000).map(|n: u64| n.wrapping_mul(0x9e37_79b9_7f4a_7c15)).collect();
    let large = json!({"id": "large", "title": "lamp", "noise": noise});
    let refusal = client.upsert(std::slice::from_ref(&large)).await.unwrap_err();
    assert!(
        refusal.code() == Code::Unavailable && refusal.message().contains("too large"),
        "{refusal}"
    );
    let version = client.delete(&["a"]).await.unwrap();
    assert_eq!(Vec::from_iter(client.export(version).await.unwrap().keys()), ["b", "c"]);

    site.write("large.jsonl", large.to_string());
    let mut index = site.wrapped(&limited, &["index", "large.jsonl", "--collection", "shop"]);
    assert_eq!(index.output().unwrap().status.code(), Some(1));
    drop(server);
    site.run("verify");
    assert_eq!(site.run("export").lines().count(), 2);
}

#[tokio::test]
async fn a_second_writer_is_told_what_to_do() {
    let site = with_lamps();
    let _first = site.start(&["serve"]);
    for second in [&["serve", "--listen", "127.0.0.1:0"][..], &["delete", "a"]] {
        assert!(site.fail(second).contains("another process is writing to data"));
    }
    let reader = site.start(&["serve", "--read-only"]);
    let client = reader.ready().await;
    assert_eq!(ids(&client.search("lamp", &patient()).await), ["a", "b", "c"]);
    assert_eq!(client.delete(&["a"]).await.unwrap_err().code(), Code::FailedPrecondition);
}

#[test]
fn a_newer_format_is_refused_by_name() {
    let site = with_lamps();
    let log = &site.files("data/writes", ".log")[0];
    let manifest = &site.files("data/manifests", ".json")[0];
    let mut newer_log = fs::read(log).unwrap();
    newer_log[8] = 9;
    let mut newer_manifest: serde_json::Value =
        serde_json::from_slice(&fs::read(manifest).unwrap()).unwrap();
    newer_manifest["format"] = 9.into();
    for (path, bytes) in [(log, newer_log), (manifest, newer_manifest.to_string().into())] {
        fs::write(path, bytes).unwrap();
        let error = site.fail(&["query", "lamp"]);
        let name = path.file_name().unwrap();
        assert!(
            error.contains("format version 9") && error.contains(name.to_str().unwrap()),
            "{error}"
        );
    }
}

#[test]
fn a_backup_brings_back_what_verify_finds_damaged() {
    let site = with_lamps();
    site.write("log.txt", "desk lamp\n");
    site.run("log log.txt");
    let before = (site.run("export"), site.json("query lamp"));
    site.run("backup safe");
    site.run("delete a");
    site.run("compact");
    let segment = site.files("data/files/shop", ".segment").pop().unwrap();
    let mut bytes = fs::read(&segment).unwrap();
    bytes[40] ^= 1;
    fs::write(&segment, bytes).unwrap();
    let report = site.end(1, &["verify"]).stdout;
    assert!(report.contains("damaged") && report.contains(".segment"), "{report}");

    site.run("restore safe");
    assert_eq!((site.run("export"), site.json("query lamp")), before);
    site.run("restore safe --collection shop --as copy");
    let (exported, _) = before;
    assert_eq!(site.run("export --collection copy"), exported);
}

#[test]
fn compaction_removes_what_nobody_needs_and_a_small_build_memory_changes_nothing() {
    let site = Site::with_cities(3);
    let before = site.json("query san");
    for round in 0..4 {
        site.run(&format!("delete nobody{round}"));
        assert_eq!(site.json("compact --full --build-memory 0")["compacted"], json!(["cities"]));
    }
    assert_eq!(site.files("data", ".json").len(), 2);
    assert_eq!(site.files("data", ".segment").len(), 6);
    assert_eq!(site.json("query san"), before);
}
