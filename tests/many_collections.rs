//! A server with many small collections.

#![cfg(target_os = "linux")]

use foretype_proto::v1::{CreateCollectionRequest, SearchOptions, UpsertRequest};

use crate::harness::{Client, Server, Site, patient, until};

/// More than the store keeps notices of, and than the write log keeps open.
const MANY: usize = 80;
/// More handles than a server needs for itself and its connections.
const OWN_HANDLES: usize = 30;
/// A writer keeps 32 logs open, with two handles each.
const LOG_HANDLES: usize = 64;

fn handles(server: &Server) -> usize {
    std::fs::read_dir(format!("/proc/{}/fd", server.pid())).unwrap().count()
}

async fn create_and_write(client: &Client, collection: String) {
    let settings_json = r#"{"search": ["title"]}"#.into();
    let request =
        CreateCollectionRequest { collection: collection.clone(), settings_json, shards: None };
    client.index().create_collection(request).await.unwrap();
    let records_json = vec![r#"{"id": 1, "title": "oak"}"#.into()];
    client.index().upsert(UpsertRequest { collection, records_json }).await.unwrap();
}

#[tokio::test]
async fn they_hold_no_file_handles_and_another_process_sees_each_change() {
    let site = Site::new();
    let writer = site.start(&["serve"]);
    let client = writer.connect().await;
    let follower = site.start(&["serve", "--read-only"]);
    let reader = follower.connect().await;
    for number in 0..MANY {
        create_and_write(&client, format!("c{number}")).await;
    }
    let options = |collection: &str| SearchOptions { collection: collection.into(), ..patient() };
    for number in 0..MANY {
        let options = options(&format!("c{number}"));
        reader.eventually("oak", &options, |results| results.hits.len() == 1).await;
    }
    for (server, most) in [(&follower, OWN_HANDLES), (&writer, OWN_HANDLES + LOG_HANDLES)] {
        until("the handles are closed", async || (handles(server) < most).then_some(())).await;
    }
    assert!(site.files("data/notices", "").len() <= 32);

    site.run(&format!("drop --collection c7 --server {}", writer.address));
    let is_dropped = async || reader.try_search("oak", &options("c7")).await.err();
    until("the drop is seen", is_dropped).await;
}
