//! Generations in a bucket, and the write log in NATS.

use std::cell::Cell;
use std::fs;

use foretype_proto::v1::UpdateCollectionRequest;
use foretype_store::write_log::NatsLog;
use futures_util::future::join_all;
use rustix::process::Signal;
use serde_json::json;
use tonic::Code;

use crate::conformance;
use crate::harness::{ids, patient, until};
use crate::scenarios::crashes::{self, Writer};
use crate::scenarios::model;
use crate::servers::{Nats, site_in_bucket};

#[tokio::test]
async fn nats_does_what_every_log_must() {
    let nats = Nats::start().await;
    conformance::check(&NatsLog::connect(&nats.url(), Default::default()).await.unwrap()).await;
}

#[tokio::test]
async fn random_writes_and_upkeep_match_brute_force_at_every_step() {
    let nats = Nats::start().await;
    let (site, _bucket) = site_in_bucket(&nats).await;
    model::matches_brute_force(&site, 5, 50).await;
}

#[tokio::test]
async fn no_acknowledged_write_is_lost_to_sigkill() {
    let nats = Nats::start().await;
    let (site, _bucket) = site_in_bucket(&nats).await;
    crashes::nothing_acknowledged_is_lost(&site, 6).await;
}

#[tokio::test]
async fn no_acknowledged_write_is_lost_with_the_leader() {
    let mut nats = Nats::start().await;
    let (site, _bucket) = site_in_bucket(&nats).await;
    let (broker, _shards) = site.start_cluster(2, &[]);
    let client = broker.ready().await;
    let mut writers = Writer::several();
    for _ in 0..3 {
        let acknowledged = Cell::new(0);
        let is_over = Cell::new(false);
        let writing = writers.iter_mut().map(async |writer| {
            while !is_over.get() {
                let stored = u32::from(writer.write(&client).await);
                acknowledged.update(|count| count + stored);
            }
        });
        let go_on = async || {
            acknowledged.set(0);
            until("writes go on", async || (acknowledged.get() > 50).then_some(())).await
        };
        let killing = async {
            go_on().await;
            nats.kill_leader().await;
            go_on().await;
            is_over.set(true);
        };
        tokio::join!(join_all(writing), killing);
        crashes::check(&writers, &client).await;
        nats.revive().await;
    }
    site.run("compact");
    crashes::check(&writers, &site.start(&["serve"]).ready().await).await;
}

#[tokio::test]
async fn searches_go_on_while_the_log_or_the_bucket_is_down() {
    let mut nats = Nats::start().await;
    let (site, bucket) = site_in_bucket(&nats).await;
    let server = site.start(&["serve"]);
    let client = server.ready().await;
    let lamp = |id| [json!({"id": id, "title": "lamp"})];
    client.export(client.upsert(&lamp("a")).await.unwrap()).await.unwrap();

    nats.servers = Default::default();
    assert_eq!(client.upsert(&lamp("b")).await.unwrap_err().code(), Code::Unavailable);
    assert_eq!(ids(&client.search("lamp", &patient()).await), ["a"]);
    nats.revive().await;
    until("writes go on", async || client.upsert(&lamp("b")).await.ok()).await;
    client.eventually("lamp", &patient(), |results| results.hits.len() == 2).await;

    bucket.signal(Signal::KILL);
    let refusal = until("writes fail", async || client.upsert(&lamp("b")).await.err()).await;
    let update = UpdateCollectionRequest {
        collection: "shop".into(),
        shards: Some(1),
        ..Default::default()
    };
    let codes =
        [refusal.code(), client.index().update_collection(update).await.unwrap_err().code()];
    assert_eq!(codes, [Code::Unavailable; 2]);
    assert_eq!(ids(&client.search("lamp", &patient()).await), ["a", "b"]);
}

#[tokio::test]
async fn a_damaged_copy_in_the_cache_is_downloaded_again() {
    let nats = Nats::start().await;
    let (site, _bucket) = site_in_bucket(&nats).await;
    site.write("shop.jsonl", r#"{"id": "a", "title": "lamp"}"#);
    site.run("index shop.jsonl --shards 1");
    let before = site.json("query lamp");
    for path in site.files("cache", ".segment") {
        let damaged: Vec<_> = fs::read(&path).unwrap().iter().map(|byte| byte ^ 1).collect();
        fs::write(path, damaged).unwrap();
    }
    assert_eq!(site.json("query lamp"), before);
}
