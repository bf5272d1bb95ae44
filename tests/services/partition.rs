//! A broker loses the network to its shards' namespaces, and gets it back.

use std::process::Command;

use foretype_proto::v1::{ReplicaState, SearchOptions};

use crate::harness::{Server, Site, patient};
use crate::scenarios::typists::Typists;

fn shell(script: &str) {
    assert!(Command::new("sh").args(["-ec", script]).status().unwrap().success(), "{script}");
}

/// A shard server in a network namespace of its own, at the far end of the link `toNUMBER`.
fn start_apart(site: &Site, shard: &str, number: usize) -> Server {
    let flags = ["shard", "--shard", shard, "--listen", "0.0.0.0:7400", "--allow-unauthenticated"];
    let mut server = Server::start(&mut site.wrapped(&["/usr/bin/unshare", "--net"], &flags));
    let pid = server.pid();
    shell(&format!(
        "ip link add to{number} type veth peer name back netns {pid}
         ip address add 10.0.{number}.1/24 dev to{number}
         ip link set to{number} up
         nsenter -t {pid} -n ip address add 10.0.{number}.2/24 dev back"
    ));
    server.address = format!("10.0.{number}.2:7400");
    set_link(&server, "up");
    server
}

/// With the far end down, packets vanish and nobody is told.
fn set_link(server: &Server, state: &str) {
    shell(&format!("nsenter -t {} -n ip link set back {state}", server.pid()));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_partition_changes_no_answer_until_a_whole_shard_is_cut_off() {
    assert!(std::env::var_os("FORETYPE_TEST_NETWORK").is_some(), "run tests/services/run");
    let site = Site::with_cities(2);
    let shards = Vec::from_iter(
        ["0", "0", "1"].iter().zip(0..).map(|(shard, number)| start_apart(&site, shard, number)),
    );
    let broker = site.start_broker(&shards, &[]);
    let client = broker.ready().await;
    let whole = client.search("san", &patient()).await;
    for (cut, other) in [(&shards[0], &shards[1]), (&shards[1], &shards[0])] {
        client.sees(&other.address, ReplicaState::Healthy).await;
        let mut typists = Typists::start(&client).await;
        set_link(cut, "down");
        typists.go_on().await;
        client.sees(&cut.address, ReplicaState::Down).await;
        set_link(cut, "up");
        typists.finish().await;
    }

    set_link(&shards[2], "down");
    let results = client
        .eventually("san", &SearchOptions::default(), |results| !results.hits.is_empty())
        .await;
    assert!(results.partial && results.coverage.unwrap().answered == [0]);
    set_link(&shards[2], "up");
    client.eventually("san", &patient(), |results| *results == whole).await;
}
