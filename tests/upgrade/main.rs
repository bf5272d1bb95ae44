//! A cluster of the latest release is upgraded as docs/operations.md says, while callers search and
//! write. `tests/upgrade/run` builds that release, and runs this.

#[allow(dead_code, unused_imports, reason = "the other tests use the rest")]
#[path = "../harness/mod.rs"]
mod harness;
#[allow(dead_code, reason = "the other tests use the rest")]
#[path = "../services/servers.rs"]
mod servers;

use std::process::Command;

use foretype_proto::v1::{ReplicaState, Results, SearchOptions};
use serde_json::json;

use crate::harness::{Server, Site, ids, items, patient, reserve_address, until};
use crate::servers::{LoneNats, start_bucket};

const RECORDS: u32 = 2000;
/// With so many, a new broker asks each shard only for its share of a page.
const SHARDS: usize = 5;
const TEXTS: [&str; 5] = ["", "oak", "pine chiar 1", "sofa", "wool zebra"];

#[derive(Clone, Copy)]
enum Release {
    Old,
    New,
}

struct Cluster<'a> {
    site: &'a Site,
    /// The first shard has a second replica, which comes last.
    shards: Vec<Server>,
    brokers: Vec<Server>,
    /// What the release answered.
    expected: Vec<Results>,
    written: u64,
}

fn command(site: &Site, release: Release, line: &str) -> Command {
    let words: Vec<_> = line.split(' ').collect();
    if let Release::New = release {
        return site.command(&words);
    }
    let mut command = Command::new(std::env::var("FORETYPE_RELEASED").unwrap());
    command.args(words).current_dir(site.path()).env_clear().envs(site.environment.iter().cloned());
    command
}

fn options() -> SearchOptions {
    SearchOptions { filter: "kind >= 'k'".into(), suggestions: 3, ..patient() }
}

impl Cluster<'_> {
    fn start_shard(&self, release: Release, index: usize, address: &str) -> Server {
        let line = format!("shard --shard {} --listen {address}", index % SHARDS);
        Server::start(&mut command(self.site, release, &line))
    }

    /// Only the first broker takes writes, as a folder's own log demands.
    fn start_broker(&self, release: Release, index: usize) -> Server {
        let addresses: Vec<_> = self.shards.iter().map(|shard| shard.address.as_str()).collect();
        let has_data = self.site.environment.iter().any(|(name, _)| *name == "FORETYPE_DATA");
        let data = if index == 0 && !has_data { " --data data" } else { "" };
        let line = format!("broker --listen 127.0.0.1:0 --shards {}{data}", addresses.join(","));
        Server::start(&mut command(self.site, release, &line))
    }

    /// Every broker shows a new write, and answers as the release did.
    async fn check(&mut self) {
        self.written += 1;
        let id = format!("new{}", self.written);
        let writer = self.brokers[0].ready().await;
        let min_version = writer.upsert(&[json!({"id": id, "title": "harp"})]).await.unwrap();
        for broker in &self.brokers {
            let client = broker.ready().await;
            for shard in &self.shards {
                client.sees(&shard.address, ReplicaState::Healthy).await;
            }
            let harps = SearchOptions { min_version, count: true, hits: Some(50), ..patient() };
            let results = client.search("harp", &harps).await;
            assert!(ids(&results).contains(&&*id) && results.total.unwrap().count == self.written);
            for (index, text) in TEXTS.into_iter().enumerate() {
                let results = client.search(text, &options()).await;
                match self.expected.get(index) {
                    Some(expected) => assert_eq!(&results, expected, "{text:?}"),
                    None => self.expected.push(results),
                }
            }
        }
    }

    async fn upgrade_shard(&mut self, index: usize) {
        let old = self.shards.remove(index);
        let address = old.address.clone();
        old.stop().await;
        self.shards.insert(index, self.start_shard(Release::New, index, &address));
        self.check().await;
    }

    async fn upgrade_broker(&mut self, index: usize) {
        self.brokers.remove(index).stop().await;
        self.brokers.insert(index, self.start_broker(Release::New, index));
        self.check().await;
    }

    async fn compact(&mut self, release: Release) {
        assert!(command(self.site, release, "compact").output().unwrap().status.success());
        let newest = self.site.json("inspect")["generation"].as_u64().unwrap();
        for broker in &self.brokers {
            let status = format!("status --server {}", broker.address);
            let is_served = || self.site.json(&status)["collections"][0]["generation"] == newest;
            until("the compaction is served", async || is_served().then_some(())).await;
        }
    }
}

async fn upgrade(site: &Site) {
    site.write_records("shop.jsonl", items(RECORDS));
    site.write("synonyms.txt", "sofa => table\n");
    let index = format!(
        "index shop.jsonl --id id --search title --filter kind --weight weight \
         --synonyms synonyms.txt --shards {SHARDS}"
    );
    assert!(command(site, Release::Old, &index).output().unwrap().status.success());
    let mut cluster =
        Cluster { site, shards: Vec::new(), brokers: Vec::new(), expected: Vec::new(), written: 0 };
    cluster.shards = Vec::from_iter(
        (0..=SHARDS).map(|it| cluster.start_shard(Release::Old, it, &reserve_address())),
    );
    cluster.brokers = Vec::from_iter((0..2).map(|it| cluster.start_broker(Release::Old, it)));
    cluster.check().await;

    // One broker goes first, so that either kind of broker meets either kind of shard server.
    cluster.upgrade_broker(1).await;
    for index in 0..=SHARDS {
        cluster.upgrade_shard(index).await;
        if index == 2 {
            // The release builds the model again, which changes the scores of suggestions.
            cluster.compact(Release::Old).await;
            cluster.expected.clear();
        }
    }
    cluster.upgrade_broker(0).await;

    cluster.compact(Release::New).await;
    let shards = site.json("inspect")["shards"].as_array().unwrap().clone();
    assert!(shards.iter().any(|shard| shard["segments"].as_array().unwrap().len() == 2));
    cluster.check().await;
    site.write("synonyms.txt", "sofa => table\nlyre => harp\n");
    site.run(&format!("configure --synonyms synonyms.txt --server {}", cluster.brokers[0].address));
    cluster.check().await;
    site.run(&format!("rollback --server {}", cluster.brokers[0].address));
    cluster.check().await;
    site.run("verify");
}

#[tokio::test]
async fn upgrade_in_a_folder() {
    upgrade(&Site::new()).await;
}

#[tokio::test]
async fn upgrade_in_a_bucket_and_nats() {
    let mut site = Site::new();
    let _nats = LoneNats::start(&mut site, "");
    let _bucket = start_bucket(&mut site).await;
    upgrade(&site).await;
}
