//! Replicas fail, freeze and restart while people type.

use foretype_proto::v1::{ReplicaState, SearchOptions};
use rustix::process::Signal;
use serde_json::json;
use tonic::Code;
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::health_client::HealthClient;

use crate::harness::{Client, Server, Site, ids, patient, reserve_address, until};
use crate::scenarios::typists::Typists;

/// A broker, and two shards of two replicas: server `n` has shard `n % 2`.
async fn replicated(site: &Site) -> (Server, Vec<Server>, Client) {
    let shards: Vec<_> =
        (0..4).map(|server| site.start_shard(server % 2, &["--drain-time", "10m"])).collect();
    let broker = site.start_broker(&shards, &[]);
    let client = broker.ready().await;
    for shard in &shards {
        client.sees(&shard.address, ReplicaState::Healthy).await;
    }
    (broker, shards, client)
}

#[tokio::test(flavor = "multi_thread")]
async fn killing_a_replica_fails_no_keystroke() {
    let site = Site::with_cities(2);
    let (_broker, mut shards, client) = replicated(&site).await;
    let mut typists = Typists::start(&client).await;
    for _ in 0..2 {
        let address = shards.remove(0).address.clone();
        client.sees(&address, ReplicaState::Down).await;
        typists.go_on().await;
    }
    typists.finish().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn freezing_every_replica_in_turn_fails_no_keystroke() {
    let site = Site::with_cities(2);
    let (_broker, shards, client) = replicated(&site).await;
    let mut typists = Typists::start(&client).await;
    for shard in &shards {
        shard.signal(Signal::STOP);
        typists.go_on().await;
        shard.signal(Signal::CONT);
    }
    typists.finish().await;
    for shard in &shards {
        client.sees(&shard.address, ReplicaState::Healthy).await;
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn restarting_every_shard_server_in_turn_fails_no_keystroke() {
    let site = Site::with_cities(2);
    let (_broker, shards, client) = replicated(&site).await;
    let mut typists = Typists::start(&client).await;
    let mut restarted = Vec::new();
    for (number, server) in shards.into_iter().enumerate() {
        let address = server.address.clone();
        server.stop().await;
        typists.go_on().await;
        restarted.push(site.start_at(&["shard", "--shard", &(number % 2).to_string()], &address));
        let is_back = async || {
            let mut all = client.replicas().await.into_iter();
            all.find(|replica| replica.address == address && replica.state() != ReplicaState::Down)
        };
        until("the server is back", is_back).await;
    }
    typists.finish().await;
}

#[tokio::test]
async fn a_slow_replica_is_avoided_until_it_recovers() {
    const HEDGES: &str = r#"second_calls_total{kind="hedge"}"#;
    let site = Site::with_cities(1);
    let shards = [(); 2].map(|()| site.start_shard(0, &[]));
    // The delay is long enough that a busy machine does not make the sound replica look slow.
    let flags = ["--hedge-after", "1s", "--monitor-listen", "127.0.0.1:0"];
    let broker = site.start_broker(&shards, &flags);
    let client = broker.ready().await;
    for shard in &shards {
        client.sees(&shard.address, ReplicaState::Healthy).await;
    }
    let slow = &shards[0];
    let status_of_slow = async || {
        let mut all = client.replicas().await.into_iter();
        all.find(|replica| replica.address == slow.address).unwrap()
    };
    let mut boxes = Vec::new();
    for _ in 0..6 {
        let mut search_box = client.open_box().await;
        search_box.press("s", Some(&patient())).await.unwrap();
        boxes.push(search_box);
    }
    assert!(status_of_slow().await.sessions >= 2);
    let hedges_before = broker.metric(HEDGES);

    // Only the first keystroke to meet the frozen replica waits for it and is hedged. The other
    // boxes that were pinned to it, and new callers, go straight to the sound replica.
    slow.signal(Signal::STOP);
    for search_box in &mut boxes {
        assert!(!search_box.press("sa", None).await.unwrap().partial);
        assert!(!client.search("san", &patient()).await.partial);
    }
    let status = status_of_slow().await;
    assert_eq!(status.state(), ReplicaState::Slow);
    assert_eq!(status.sessions, 0);
    assert_eq!(broker.metric(HEDGES), hedges_before + 1.0);

    // The recovered replica has the fewest sessions, so it gets the next box.
    slow.signal(Signal::CONT);
    client.sees(&slow.address, ReplicaState::Healthy).await;
    let mut search_box = client.open_box().await;
    search_box.press("san", Some(&patient())).await.unwrap();
    assert_eq!(status_of_slow().await.sessions, 1);
}

#[tokio::test]
async fn a_silent_replica_is_left_even_with_no_budget_for_hedges() {
    let site = Site::with_cities(1);
    let shards = [(); 2].map(|()| site.start_shard(0, &[]));
    let broker = site.start_broker(&shards, &["--hedge-budget", "0"]);
    let client = broker.ready().await;
    for shard in &shards {
        client.sees(&shard.address, ReplicaState::Healthy).await;
    }
    shards[0].signal(Signal::STOP);
    for _ in 0..2 {
        assert!(!client.search("san", &patient()).await.partial);
    }
    // Had it waited for the keepalive, the replica would be down.
    broker.logs(&format!("avoiding it server=\"{}", shards[0].address));
}

#[tokio::test]
async fn sessions_spread_over_the_replicas_and_stay() {
    let site = Site::with_cities(1);
    let shards = [(); 2].map(|()| site.start_shard(0, &[]));
    let broker = site.start_broker(&shards, &["--hedge-after", "1h"]);
    let client = broker.ready().await;
    let mut boxes = Vec::new();
    for shard in &shards {
        client.sees(&shard.address, ReplicaState::Healthy).await;
    }
    for _ in 0..10 {
        let mut search_box = client.open_box().await;
        for text in ["s", "sa", "san"] {
            search_box.press(text, Some(&patient())).await.unwrap();
        }
        boxes.push(search_box);
    }
    assert_eq!(
        Vec::from_iter(client.replicas().await.iter().map(|replica| replica.sessions)),
        [5, 5]
    );
}

#[tokio::test]
async fn a_frozen_shard_makes_the_answer_partial_or_an_error_as_asked() {
    let site = Site::with_cities(2);
    let (broker, shards) = site.start_cluster(2, &[]);
    let client = broker.ready().await;
    let hurried = SearchOptions::default();
    shards[1].signal(Signal::STOP);
    let results = client.eventually("san", &hurried, |results| !results.hits.is_empty()).await;
    assert!(results.partial && results.coverage.unwrap().answered == [0]);
    let whole = SearchOptions { fail_if_partial: true, ..hurried };
    let code = client.try_search("san", &whole).await.unwrap_err().code();
    assert!(matches!(code, Code::DeadlineExceeded | Code::Unavailable));
}

async fn health(client: &Client, service: &str) -> ServingStatus {
    let request = HealthCheckRequest { service: service.into() };
    HealthClient::new(client.transport.clone()).check(request).await.unwrap().into_inner().status()
}

#[tokio::test]
async fn a_broker_may_start_first_and_a_new_replica_catches_up_before_it_serves() {
    let site = Site::new().with_shop(1);
    let address = reserve_address();
    let broker = site.start(&["broker", "--shards", &address, "--data", "data"]);
    let client = broker.connect().await;
    assert_eq!(health(&client, "live").await, ServingStatus::Serving);
    assert_eq!(health(&client, "ready").await, ServingStatus::NotServing);
    assert!(client.try_search("", &patient()).await.unwrap_err().message().contains(&address));
    assert!(site.end(3, &["status", "--server", &broker.address]).stdout.contains("down"));

    client.upsert(&[json!({"id": "a", "title": "lamp"})]).await.unwrap();
    let _shard = site.start_at(&["shard", "--shard", "0"], &address);
    until("ready", async || {
        (health(&client, "ready").await == ServingStatus::Serving).then_some(())
    })
    .await;
    assert_eq!(ids(&client.search("lamp", &patient()).await), ["a"]);
}

#[tokio::test]
async fn writes_go_on_while_a_shard_is_gone() {
    let site = Site::new().with_shop(2);
    let (broker, mut shards) = site.start_cluster(2, &[]);
    let client = broker.ready().await;
    let address = shards[0].address.clone();
    shards.remove(0);
    client.sees(&address, ReplicaState::Down).await;
    site.write("shop.jsonl", r#"{"id": "a", "title": "lamp"}"#);
    assert_eq!(site.json(&format!("upsert shop.jsonl --server {}", broker.address))["version"], 1);
    assert_eq!(site.json(&format!("describe --server {}", broker.address))["partial"], true);
}

#[tokio::test]
async fn sigterm_tells_callers_to_reconnect() {
    let site = Site::with_cities(1);
    let server = site.start(&["serve", "--drain-time", "10m"]);
    let mut search_box = server.ready().await.open_box().await;
    search_box.press("san", Some(&patient())).await.unwrap();
    let (status, ()) = tokio::join!(search_box.ending(), server.stop());
    assert!(status.code() == Code::Unavailable && status.message().contains("reconnect"));
}
