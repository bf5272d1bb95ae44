//! No caller can starve the others, or fill the server's memory.

use std::time::Duration;

use foretype_proto::v1::search_service_client::SearchServiceClient;
use foretype_proto::v1::{ExportRequest, ExportResponse, GetRequest, SearchOptions, SearchRequest};
use futures_util::future::join_all;
use http_body_util::StreamBody;
use prost::Message;
use rustix::process::Signal;
use serde_json::json;
use tonic::body::Body;
use tonic::{Code, Streaming};
use tower::ServiceExt;

use crate::harness::{Client, JSON, Server, Site, patient, send, until};

const MONITORED: [&str; 2] = ["--monitor-listen", "127.0.0.1:0"];
const MEBIBYTE: f64 = (1 << 20) as f64;
const KEYS: &str = "keys = [
  { key = 'greedy-0123456789', role = 'search' },
  { key = 'modest-0123456789', role = 'admin' },
]";

/// A server whose answer to `lamp` with [`everything`] has 10 MB.
fn serve_large_records(flags: &[&str]) -> (Site, Server) {
    let site = Site::new();
    let record =
        |id| json!({"id": id, "title": "lamp", "body": "x".repeat(100_000)}).to_string() + "\n";
    site.write("shop.jsonl", String::from_iter((0..100).map(record)));
    site.write("keys.toml", KEYS);
    site.run("index shop.jsonl --search title");
    let server = site.start(&[&["serve", "--max-wait", "1h"], &MONITORED[..], flags].concat());
    (site, server)
}

fn everything() -> SearchOptions {
    SearchOptions { hits: Some(100), ..patient() }
}

fn only_ids() -> SearchOptions {
    SearchOptions { return_fields: vec!["id".into()], ..patient() }
}

async fn until_metric(server: &Server, series: &str, is_wanted: impl Fn(f64) -> bool) {
    until(series, async || is_wanted(server.metric(series)).then_some(())).await;
}

async fn export(client: &Client) -> Result<Streaming<ExportResponse>, Code> {
    let exported = client.index().export(ExportRequest::default()).await;
    exported.map(tonic::Response::into_inner).map_err(|status| status.code())
}

/// Makes a gRPC call whose response is never read. It is open for as long as the result lives.
async fn call_unread(client: &Client, method: &str, body: Body) -> http::Response<Body> {
    let request = http::Request::post(format!("/foretype.v1.{method}"));
    let request = request.header("content-type", "application/grpc").body(body).unwrap();
    client.transport.clone().oneshot(request).await.unwrap()
}

fn whole(message: Vec<u8>) -> Body {
    Body::new(http_body_util::Full::new(bytes::Bytes::from(message)))
}

fn framed(message: &impl Message) -> Vec<u8> {
    [&[0], &(message.encoded_len() as u32).to_be_bytes()[..], &message.encode_to_vec()].concat()
}

#[tokio::test(flavor = "multi_thread")]
async fn unread_answers_on_every_route_are_bounded_and_their_calls_ended() {
    let search = SearchRequest { text: "lamp".into(), options: Some(everything()) };
    let get =
        GetRequest { ids: (0..100).map(|id| id.to_string()).collect(), ..GetRequest::default() };
    let json = json!({"text": "lamp", "options": {"hits": 100, "timeBudget": "60s"}}).to_string();
    let (_site, server) = serve_large_records(&["--max-buffered", "32", "--max-stall", "4s"]);
    let reader = server.connect().await;
    for route in ["stream", "search", "get", "json", "grpc-web"] {
        let client = server.connect_without_buffer().await;
        let refused_before = server.metric(r#"calls_turned_away_total{cause="memory"}"#);
        let mut unread: Vec<Box<dyn Send>> = Vec::new();
        for _ in 0..8 {
            unread.push(match route {
                "stream" => {
                    let mut search_box = client.open_box().await;
                    search_box.send("lamp", Some(&everything()));
                    Box::new(search_box)
                }
                "search" => Box::new(
                    call_unread(&client, "SearchService/Search", whole(framed(&search))).await,
                ),
                "get" => {
                    Box::new(call_unread(&client, "IndexService/Get", whole(framed(&get))).await)
                }
                "json" => Box::new(send(&server.address, "POST /v1/search", JSON, &json)),
                _ => {
                    let kind = "content-type: application/grpc-web+proto\r\n";
                    let request = "POST /foretype.v1.SearchService/Search";
                    Box::new(send(&server.address, request, kind, framed(&search)))
                }
            });
        }
        let refused = r#"calls_turned_away_total{cause="memory"}"#;
        until_metric(&server, refused, |count| count > refused_before).await;
        until_metric(&server, "buffered_bytes", |bytes| bytes > 0.0).await;
        assert!(server.metric("buffered_bytes") < 48.0 * MEBIBYTE, "{route}");
        assert_eq!(reader.search("lamp", &only_ids()).await.hits.len(), 10);
        until_metric(&server, "buffered_bytes", |bytes| bytes == 0.0).await;
        drop(unread);
    }
    assert!(server.metric(r#"calls_cut_off_total{cause="stalled"}"#) >= 5.0);
    let mut client =
        SearchServiceClient::new(reader.transport).max_decoding_message_size(usize::MAX);
    assert_eq!(client.search(search).await.unwrap().into_inner().results.unwrap().hits.len(), 100);
}

#[cfg(target_os = "linux")]
#[tokio::test(flavor = "multi_thread")]
async fn an_open_box_does_not_keep_the_memory_of_an_answer_that_was_read() {
    let (_site, server) = serve_large_records(&[]);
    let client = server.ready().await;
    let before = server.process_status("RssAnon");
    let mut boxes = Vec::new();
    for _ in 0..100 {
        let mut search_box = client.open_box().await;
        search_box
            .press("lamp", Some(&SearchOptions { hits: Some(30), ..patient() }))
            .await
            .unwrap();
        boxes.push(search_box);
    }
    // The answers had 300 MB.
    assert!(server.process_status("RssAnon") < before + 100_000);
}

#[tokio::test(flavor = "multi_thread")]
async fn an_unread_call_is_ended_alone_and_a_slow_reader_not_at_all() {
    let (_site, server) = serve_large_records(&["--max-stall", "2s"]);
    let client = server.connect_without_buffer().await;
    let mut search_box = client.open_box().await;
    let mut unread = export(&client).await.unwrap();
    let mut slow = export(&client).await.unwrap();
    let mut records = 0;
    while let Some(page) = slow.message().await.unwrap() {
        records += page.records.len();
        tokio::time::sleep(Duration::from_millis(400)).await;
    }
    assert_eq!(records, 100);
    until_metric(&server, r#"open_calls{kind="calls"}"#, |open| open == 0.0).await;
    assert!(unread.message().await.is_err());
    search_box.press("lamp", Some(&only_ids())).await.unwrap();
}

#[tokio::test(flavor = "multi_thread")]
async fn an_unread_small_answer_does_not_cost_its_neighbours_their_connection() {
    let site = Site::with_cities(1);
    let server = site.start(&[&["serve", "--max-stall", "1s"], &MONITORED[..]].concat());
    let client = server.connect_without_buffer().await;
    let mut neighbour = client.open_box().await;
    let mut unread = client.open_box().await;
    unread.send("san", Some(&patient()));
    let request = SearchRequest { text: "san".into(), options: Some(patient()) };
    let _unary = call_unread(&client, "SearchService/Search", whole(framed(&request))).await;
    until_metric(&server, r#"open_calls{kind="streams"}"#, |open| open == 1.0).await;
    // The last step of ending a call comes a second after the one that was just seen.
    tokio::time::sleep(Duration::from_secs(2)).await;
    assert_eq!(server.metric(r#"calls_cut_off_total{cause="stalled"}"#), 2.0);
    neighbour.press("san", Some(&patient())).await.unwrap();
}

#[tokio::test(flavor = "multi_thread")]
async fn neither_an_oversized_answer_nor_waiting_reads_of_one_key_hold_up_another() {
    let (_site, server) = serve_large_records(&["--keys", "keys.toml", "--max-buffered", "4"]);
    let greedy = server.connect_without_buffer().await.with_key("greedy-0123456789");
    let modest = server.connect().await.with_key("modest-0123456789");
    let all =
        GetRequest { ids: (0..100).map(|id| id.to_string()).collect(), ..GetRequest::default() };
    let _unread = call_unread(&greedy, "IndexService/Get", whole(framed(&all))).await;
    until_metric(&server, "buffered_bytes", |bytes| bytes > 9e6).await;
    let early = GetRequest { min_version: 1_000_000, ..all };
    let waiting = join_all((0..200).map(async |_| greedy.index().get(early.clone()).await));
    let served = async {
        modest.delete(&["nobody"]).await.unwrap();
        modest.search("lamp", &SearchOptions { hits: Some(5), ..patient() }).await
    };
    tokio::select! {
        biased;
        _ = waiting => panic!("the other key was served only after all of the first's calls"),
        results = served => assert_eq!(results.hits.len(), 5),
    }
}

#[tokio::test]
async fn the_filters_that_streams_keep_count_against_the_memory() {
    let site = Site::with_cities(1);
    let server = site.start(&["serve", "--max-buffered", "1"]);
    let client = server.ready().await;
    let filter = format!("population IN ({})", ["1"; 3000].join(","));
    let options = SearchOptions { filter, ..patient() };
    let mut boxes = join_all((0..30).map(|_| client.open_box())).await;
    let answers = join_all(boxes.iter_mut().map(|it| it.press("san", Some(&options)))).await;
    assert!(answers.iter().any(Result::is_ok));
    assert!(
        answers.iter().any(|it| it.as_ref().is_err_and(|it| it.code() == Code::ResourceExhausted))
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn the_export_command_goes_on_after_its_output_has_paused() {
    let (site, server) = serve_large_records(&["--max-stall", "1s"]);
    let mut command = site.command(&["export", "--server", &server.address]);
    let export = command.stdout(std::process::Stdio::piped()).spawn().unwrap();
    until_metric(&server, r#"calls_cut_off_total{cause="stalled"}"#, |ended| ended > 0.0).await;
    until_metric(&server, r#"open_calls{kind="calls"}"#, |open| open == 0.0).await;
    let output = export.wait_with_output().unwrap();
    assert!(output.status.success());
    assert!(output.stdout == site.run("export").as_bytes());
}

#[tokio::test]
async fn a_request_that_never_comes_whole_loses_its_place() {
    let site = Site::with_cities(1);
    let server = site.start(&["serve", "--max-stall", "1s", "--max-calls", "1"]);
    let client = server.ready().await;
    let never =
        futures_util::stream::pending::<Result<http_body::Frame<bytes::Bytes>, tonic::Status>>();
    let response =
        call_unread(&client, "SearchService/Search", Body::new(StreamBody::new(never))).await;
    assert_eq!(
        tonic::Status::from_header_map(response.headers()).unwrap().code(),
        Code::DeadlineExceeded
    );
    client.eventually("san", &patient(), |_| true).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn one_key_cannot_hold_every_place_and_holds_none_once_it_is_revoked() {
    let limits = ["--keys", "keys.toml", "--max-calls", "18", "--max-streams", "18"];
    let (site, server) = serve_large_records(&limits);
    let greedy = server.connect_without_buffer().await.with_key("greedy-0123456789");
    let modest = server.connect().await.with_key("modest-0123456789");
    let exports = join_all((0..30).map(|_| export(&greedy))).await;
    let boxes = join_all((0..30).map(|_| greedy.try_open_box())).await;
    assert_eq!(exports.iter().flatten().count(), 16);
    assert_eq!(boxes.iter().flatten().count(), 16);
    modest.open_box().await.press("lamp", Some(&only_ids())).await.unwrap();
    modest.delete(&["nobody"]).await.unwrap();

    site.write("keys.toml", KEYS.replace("greedy", "another"));
    until_metric(&server, r#"open_calls{kind="calls"}"#, |open| open == 0.0).await;
    until_metric(&server, r#"open_calls{kind="streams"}"#, |open| open == 0.0).await;
    assert!(server.metric(r#"calls_cut_off_total{cause="revoked"}"#) >= 16.0);
}

#[tokio::test(flavor = "multi_thread")]
async fn calls_that_expire_during_a_pause_spare_their_connection() {
    let site = Site::with_cities(1);
    let server = site.start(&["serve"]);
    let client = server.ready().await;
    let mut search_box = client.open_box().await;
    let options = patient();
    server.signal(Signal::STOP);
    let pause = Duration::from_millis(300);
    join_all((0..200).map(|_| tokio::time::timeout(pause, client.try_search("san", &options))))
        .await;
    // The client sends the cancellations in the background.
    tokio::time::sleep(pause).await;
    server.signal(Signal::CONT);
    assert_eq!(search_box.press("san", Some(&options)).await.unwrap().hits.len(), 10);
}
