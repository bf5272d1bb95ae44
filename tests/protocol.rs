//! What standard gRPC clients and probes expect of a server.

use foretype_proto::v1::search_service_client::SearchServiceClient;
use foretype_proto::v1::{SearchOptions, SearchRequest, TypeaheadRequest, UpsertRequest};
use serde_json::json;
use tonic::Code;
use tonic::codec::CompressionEncoding;
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::health_client::HealthClient;

use crate::harness::{JSON, Site, fetch, ids, patient};

#[tokio::test]
async fn requests_may_be_compressed_and_are_limited_by_what_they_unpack_to() {
    let site = Site::new().with_shop(1);
    let server = site.start(&["serve", "--max-message", "1"]);
    let client = server.ready().await;
    let mut index = client.index().send_compressed(CompressionEncoding::Gzip);
    let upsert = |copies| UpsertRequest {
        collection: "shop".into(),
        records_json: vec![
            json!({"id": "a", "title": "lamp", "pad": "x".repeat(600_000)})
                .to_string();
            copies
        ],
    };
    let min_version = index.upsert(upsert(1)).await.unwrap().into_inner().version;
    assert_eq!(index.upsert(upsert(2)).await.unwrap_err().code(), Code::ResourceExhausted);

    let mut search =
        SearchServiceClient::new(client.transport).send_compressed(CompressionEncoding::Gzip);
    let options = Some(SearchOptions { min_version, ..patient() });
    let found =
        search.search(SearchRequest { text: "lamp".into(), options: options.clone() }).await;
    let results = found.unwrap().into_inner().results.unwrap();
    assert_eq!(ids(&results), ["a"]);
    let keystroke =
        TypeaheadRequest { text: "lamp".into(), options, ..TypeaheadRequest::default() };
    let mut responses = search.typeahead(tokio_stream::once(keystroke)).await.unwrap().into_inner();
    let outcome = responses.message().await.unwrap().unwrap().outcome;
    assert_eq!(outcome, Some(foretype_proto::v1::typeahead_response::Outcome::Results(results)));
}

#[tokio::test]
async fn a_status_stays_within_what_clients_take_and_keeps_its_code() {
    let site = Site::new().with_shop(1);
    let server = site.start(&["serve"]);
    let client = server.ready().await;
    let long = "é".repeat(20_000);
    let refusals = [
        client
            .try_search("", &SearchOptions { facets: vec![long.clone()], ..patient() })
            .await
            .unwrap_err(),
        client
            .try_search("", &SearchOptions { filter: format!("`{long}` = 1"), ..patient() })
            .await
            .unwrap_err(),
        client.upsert(&[json!({"id": "a", "weight": long})]).await.unwrap_err(),
    ];
    for refusal in refusals {
        assert_eq!(refusal.code(), Code::InvalidArgument, "{refusal}");
        assert!(refusal.message().len() < 2100);
    }
}

#[tokio::test]
async fn a_health_check_which_needs_no_key_cannot_be_large() {
    let site = Site::new().with_shop(1);
    let server = site.start(&["serve"]);
    let request = HealthCheckRequest { service: "x".repeat(2000) };
    let refusal =
        HealthClient::new(server.connect().await.transport).check(request).await.unwrap_err();
    assert_eq!(refusal.code(), Code::ResourceExhausted);
}

#[test]
fn a_json_call_ends_at_its_deadline() {
    let site = Site::new().with_shop(1);
    let server = site.start(&["serve"]);
    // With no deadline, this would wait for the write and then fail as unavailable.
    let waiting = r#"{"options": {"minVersion": 1}}"#;
    let status = |timeout: &str| {
        fetch(
            &server.address,
            "POST /v1/search",
            &format!("{JSON}grpc-timeout: {timeout}\r\n"),
            waiting,
        )
        .status
    };
    assert_eq!([status("100m"), status("soon")], [504, 400]);
}

#[tokio::test]
async fn neither_a_health_watch_nor_a_silent_connection_holds_up_a_stop() {
    let site = Site::new().with_shop(1);
    for command in [&["serve"][..], &["shard", "--shard", "0"]] {
        let server = site.start(&[command, &["--drain-time", "10m"]].concat());
        let _silent = std::net::TcpStream::connect(&server.address).unwrap();
        let mut health = HealthClient::new(server.connect().await.transport);
        let mut watch = async |service: &str| {
            health.watch(HealthCheckRequest { service: service.into() }).await.unwrap().into_inner()
        };
        let _live = watch("live").await;
        let mut ready = watch("ready").await;
        while ready.message().await.unwrap().unwrap().status() != ServingStatus::Serving {}
        server.stop().await;
        assert_eq!(ready.message().await.unwrap().unwrap().status(), ServingStatus::NotServing);
    }
}
