//! Collections whose records are placed by a field's value.

use std::cell::Cell;

use foretype_proto::v1::{Distinct, FacetOptions, GetRequest, SearchOptions};
use serde_json::json;
use tonic::Code;

use crate::harness::{Site, ids, items, patient};

const SHARDS: u32 = 3;

fn routed_shop(records: u32) -> Site {
    let site = Site::new();
    site.index_shop(items(records), &format!("--route kind --shards {SHARDS}"));
    site
}

fn filtered(filter: &str) -> SearchOptions {
    SearchOptions { filter: filter.into(), ..patient() }
}

#[tokio::test]
async fn the_answers_are_those_of_an_unrouted_collection() {
    let routed = routed_shop(500);
    let (broker, _shards) = routed.start_cluster(SHARDS, &[]);
    let plain = Site::new();
    plain.index_shop(items(500), "--shards 1");
    let server = plain.start(&["serve"]);
    let clients = [broker.ready().await, server.ready().await];
    let own_facet =
        FacetOptions { field: "kind".into(), ignore_own_filter: true, ..Default::default() };
    let by_kind = Distinct { field: "kind".into(), per_group: Some(2), ..Default::default() };
    for filter in ["", "kind = 'k1'", "kind IN ('k2', 'k5') AND weight > 99", "NOT kind = 'k1'"] {
        for options in [
            SearchOptions { suggestions: 3, ..filtered(filter) },
            SearchOptions { facet_options: vec![own_facet.clone()], ..filtered(filter) },
            SearchOptions { distinct: Some(by_kind.clone()), ..filtered(filter) },
        ] {
            for text in ["oak", "oak tabel 1", "wool sofa", "zebra"] {
                let [of_routed, of_plain] = &clients;
                let expected = of_plain.search(text, &options).await;
                assert_eq!(of_routed.search(text, &options).await, expected, "{text} {options:?}");
            }
        }
    }
}

#[tokio::test]
async fn a_tenant_needs_only_its_own_shard() {
    let site = routed_shop(100);
    site.write(
        "keys.toml",
        "[[keys]]\nkey = 'the-key-of-tenant-one'\nrole = 'search'\nfilter = \"kind = 'k1'\"\n",
    );
    let mut shards: Vec<_> = (0..SHARDS).map(|shard| site.start_shard(shard, &[])).collect();
    let broker = site.start_broker(&shards, &[]);
    let addresses: Vec<_> = shards.iter().map(|shard| shard.address.as_str()).collect();
    let keyed = site.start(&["broker", "--shards", &addresses.join(","), "--keys", "keys.toml"]);
    let client = broker.ready().await;
    let timed = SearchOptions { timings: true, ..filtered("kind = 'k1'") };
    let before = client.search("oak", &timed).await;
    let [own] = before.timings[..] else { panic!("{:?}", before.timings) };

    let own_shard = shards.swap_remove(own.shard as usize);
    drop(shards);
    let after = client.search("oak", &filtered("kind = 'k1'")).await;
    assert!(!after.partial && ids(&after) == ids(&before));
    let tenant = keyed.connect().await.with_key("the-key-of-tenant-one");
    assert_eq!(tenant.eventually("oak", &patient(), |_| true).await, after);
    assert!(client.search("oak", &patient()).await.partial);

    drop(own_shard);
    let error = client.try_search("oak", &filtered("kind = 'k1'")).await.unwrap_err();
    assert_eq!(error.code(), Code::Unavailable);
}

#[tokio::test]
async fn a_record_that_keeps_moving_is_seen_once_in_every_answer() {
    let site = routed_shop(100);
    let (broker, _shards) = site.start_cluster(SHARDS, &[]);
    let client = broker.ready().await;
    let wanderer =
        |kind: u32| json!({"id": "w", "title": "zither", "kind": format!("k{}", kind % 7)});
    let min_version = client.upsert(&[wanderer(0)]).await.unwrap();
    let is_over = Cell::new(false);
    let moving = async {
        for kind in 1..150 {
            if kind % 2 == 0 {
                client.upsert(&[wanderer(kind)]).await.unwrap();
            } else {
                client.merge("w", json!({"kind": wanderer(kind)["kind"]})).await.unwrap();
            }
        }
        is_over.set(true);
    };
    let reading = async {
        while !is_over.get() {
            for count in [false, true] {
                let options = SearchOptions { count, min_version, ..patient() };
                let results = client.search("zither", &options).await;
                assert_eq!(ids(&results), ["w"]);
                assert!(results.total.is_none_or(|total| total.count == 1));
            }
            let get = GetRequest { collection: "shop".into(), ids: vec!["w".into()], min_version };
            assert_eq!(client.index().get(get).await.unwrap().into_inner().records.len(), 1);
        }
    };
    tokio::join!(moving, reading);
    let version = client.delete(&["w"]).await.unwrap();
    assert_eq!(client.export(version).await.unwrap().len(), 100);
}

#[tokio::test]
async fn an_answer_is_partial_if_a_shard_is_too_far_behind_to_rule_out_a_move() {
    let site = routed_shop(100);
    site.copy("data", "stale");
    let mut shards = vec![site.start_shard(0, &["--data", "stale"])];
    shards.extend((1..SHARDS).map(|shard| site.start_shard(shard, &[])));
    let broker = site.start_broker(&shards, &[]);
    let client = broker.ready().await;
    let moved = items(100).map(|mut item| {
        item["kind"] = format!("other {}", item["id"]).into();
        item
    });
    client.upsert(&moved.collect::<Vec<_>>()).await.unwrap();
    let options = SearchOptions { hits: Some(200), ..patient() };
    let is_honest = |results: &foretype_proto::v1::Results| {
        let mut distinct = ids(results);
        distinct.sort_unstable();
        distinct.dedup();
        assert_eq!(distinct.len(), results.hits.len());
        assert!(results.partial || distinct.len() == 100);
        results.partial
    };
    let results = client.eventually("", &options, is_honest).await;
    assert_eq!(results.coverage.unwrap().timed_out, [0]);
}

#[tokio::test]
async fn a_patch_from_before_the_routing_still_moves_its_record() {
    let site = routed_shop(100);
    site.run("configure --route=");
    let patches = items(7).map(|item| json!({"id": item["id"], "kind": "moved"}));
    site.write_records("patches.jsonl", patches);
    site.run("patch patches.jsonl");
    // A rollback folds the patches in, so the routed generation is made the newest by hand.
    let manifests = site.files("data/manifests", ".json");
    std::fs::remove_file(manifests.last().unwrap()).unwrap();

    let (broker, _shards) = site.start_cluster(SHARDS, &[]);
    let client = broker.ready().await;
    for _ in ["before a compaction", "after it"] {
        assert_eq!(client.search("", &filtered("kind = 'moved'")).await.hits.len(), 7);
        assert_eq!(client.export(0).await.unwrap().len(), 100);
        site.run("compact");
    }
    assert_eq!(site.json("inspect")["records"], 100);
}

#[test]
fn a_patch_that_only_repeats_the_routing_value_still_applies_over_a_rollback() {
    let site = routed_shop(10);
    let renamed = items(10).map(|mut item| {
        item["title"] = "a mistake".into();
        item
    });
    site.index_shop(renamed, "--route kind");
    site.write_records("patches.jsonl", [json!({"id": "r1", "kind": "k1", "weight": 5})]);
    site.run("patch patches.jsonl");
    site.run("rollback");
    let record: serde_json::Value = site.run("get r1").parse().unwrap();
    assert_eq!(record, json!({"id": "r1", "title": "pine chair 1", "kind": "k1", "weight": 5}));
}

#[tokio::test]
async fn of_two_records_with_one_id_the_later_is_kept_whatever_their_values() {
    let site = Site::new();
    let twice = (0..7)
        .map(|kind| json!({"id": "a", "title": "oak", "kind": format!("k{kind}"), "weight": 1}));
    site.index_shop(twice, "--route kind --shards 8");
    assert_eq!(site.run("export").lines().count(), 1);
    assert!(site.run("export").contains("k6"));

    site.write_records("list.jsonl", [json!({"id": "b", "title": "ash", "kind": ["k1", "k2"]})]);
    let refusal = site.fail(&["upsert", "list.jsonl"]);
    assert!(refusal.contains("must hold one value, since it chooses the shard"), "{refusal}");
}

#[tokio::test]
async fn status_shows_the_skew() {
    let site = Site::new();
    let all_of_one_kind = items(30).map(|mut item| {
        item["kind"] = "k0".into();
        item
    });
    site.index_shop(all_of_one_kind, "--route kind --shards 3");
    let server = site.start(&["serve"]);
    server.ready().await;
    let status = site.run(&format!("status --server {}", server.address));
    for expected in ["routed by kind", "(30 records)", "the largest shard has 3.0 times the mean"] {
        assert!(status.contains(expected), "{status}");
    }
}
