//! `status` and the metrics say when a cluster does not serve what is stored.

use foretype_proto::v1::{ReplicaState, SearchOptions};
use serde_json::json;

use crate::harness::{Server, Site, ids, patient, until};

/// Waits until `status` ends with this exit `code`, and gives what it printed.
async fn until_status_is(code: i32, site: &Site, broker: &Server) -> String {
    let status = async || {
        let output = site.command(&["status", "--server", &broker.address]).output().unwrap();
        (output.status.code() == Some(code)).then(|| String::from_utf8(output.stdout).unwrap())
    };
    until(&format!("status exits with {code}"), status).await
}

#[tokio::test]
async fn a_new_shard_with_no_server_is_named_until_it_has_one() {
    let site = Site::with_cities(2);
    let (broker, mut shards) = site.start_cluster(3, &[]);
    let third = shards.remove(2).address.clone();
    broker.ready().await.sees(&third, ReplicaState::Down).await;
    until_status_is(0, &site, &broker).await;
    let said = site.end(0, &["configure", "--shards", "3", "--server", &broker.address]).stderr;
    assert!(said.contains("no server for shard 2"), "{said}");
    assert!(until_status_is(3, &site, &broker).await.contains("no server for shard 2"));
    let _third = site.start_at(&["shard", "--shard", "2"], &third);
    assert!(until_status_is(0, &site, &broker).await.contains("shard 2: "));
}

#[tokio::test]
async fn a_replica_on_a_stale_copy_is_named_and_not_asked() {
    let site = Site::new().with_shop(1);
    site.upsert("a", "lamp");
    site.copy("data", "copy");
    let shards = ["data", "copy"].map(|data| site.start_shard(0, &["--data", data]));
    let broker = site.start_broker(&shards, &["--hedge-after", "0s", "--hedge-budget", "100"]);
    let client = broker.ready().await;
    client.delete(&["a"]).await.unwrap();
    let status = until_status_is(3, &site, &broker).await;
    assert!(
        status.contains(&format!("{} is behind, at version 1 of 2", shards[1].address)),
        "{status}"
    );
    for _ in 0..20 {
        assert!(ids(&client.search("lamp", &patient()).await).is_empty());
    }
}

#[tokio::test]
async fn the_only_replica_is_found_behind_the_brokers_own_writes() {
    let site = Site::new().with_shop(1);
    site.copy("data", "copy");
    let shards = [site.start_shard(0, &["--data", "copy"])];
    let broker = site.start_broker(&shards, &[]);
    let client = broker.ready().await;
    client.upsert(&[json!({"id": "a", "title": "lamp"})]).await.unwrap();
    client.sees(&shards[0].address, ReplicaState::Stale).await;
    assert!(until_status_is(3, &site, &broker).await.contains("is behind"));
}

#[tokio::test]
async fn a_replica_that_sees_no_new_generation_is_named() {
    let site = Site::new().with_shop(2);
    site.copy("data", "copy");
    let shards = [site.start_shard(0, &[]), site.start_shard(1, &["--data", "copy"])];
    let broker = site.start_broker(&shards, &[]);
    broker.ready().await;
    site.run("configure --filter title");
    assert!(until_status_is(3, &site, &broker).await.contains("does not see generation"));
}

#[tokio::test]
async fn waiting_for_a_write_is_no_failover() {
    let site = Site::new().with_shop(1);
    let shards = [(); 2].map(|()| site.start_shard(0, &[]));
    let broker =
        site.start_broker(&shards, &["--monitor-listen", "127.0.0.1:0", "--hedge-after", "1h"]);
    let client = broker.ready().await;
    for shard in &shards {
        client.sees(&shard.address, ReplicaState::Healthy).await;
    }
    let waiting = SearchOptions { min_version: 1, ..patient() };
    let write = async {
        let redirected =
            async || (broker.metric(r#"second_calls_total{kind="redirect"}"#) > 0.0).then_some(());
        until("the search has asked both replicas", redirected).await;
        client.upsert(&[json!({"id": "a", "title": "lamp"})]).await.unwrap();
    };
    let (results, ()) = tokio::join!(client.search("lamp", &waiting), write);
    assert_eq!(ids(&results), ["a"]);
    assert_eq!(broker.metric(r#"second_calls_total{kind="failover"}"#), 0.0);
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn idle_collections_take_no_threads_and_a_write_to_one_still_shows() {
    let site = Site::new().with_shop(1);
    for number in 0..80 {
        site.run(&format!("create --collection idle{number} --search title"));
    }
    let shards = [site.start_shard(0, &["--search-threads", "1"])];
    shards[0].logs("ready");
    let cores = std::thread::available_parallelism().unwrap().get() as u64;
    let has_few = async || (shards[0].process_status("Threads") < cores + 16).then_some(());
    until("the server has few threads", has_few).await;

    let broker = site.start_broker(&shards, &[]);
    let client = broker.connect().await;
    let min_version = client.upsert(&[json!({"id": "a", "title": "lamp"})]).await.unwrap();
    let options = SearchOptions { collection: "shop".into(), min_version, ..patient() };
    broker.logs("ready");
    assert_eq!(ids(&client.search("lamp", &options).await), ["a"]);
}
