//! JSON, gRPC-Web and the playground's files, over HTTP/1.

use foretype_proto::v1::{SearchRequest, SearchResponse};
use prost::Message;
use serde_json::{Value, json};

use crate::harness::{JSON, Server, Site, fetch, patient};

const GRPC_WEB: &str = "content-type: application/grpc-web+proto\r\n";

struct JsonResponse {
    status: u16,
    body: Value,
}

fn search(server: &Server, headers: &str, body: &str) -> JsonResponse {
    let response = fetch(&server.address, "POST /v1/search", headers, body);
    JsonResponse { status: response.status, body: serde_json::from_slice(&response.body).unwrap() }
}

#[tokio::test]
async fn json_and_grpc_web_give_the_answer_of_grpc() {
    let site = Site::with_cities(2);
    let server = site.start(&["serve"]);
    let expected = server.ready().await.search("londn", &patient()).await;

    let JsonResponse { status, body } =
        search(&server, JSON, r#"{"text": "londn", "options": {"time_budget": "60s"}}"#);
    let first = &body["results"]["hits"][0];
    let wanted = &expected.hits[0];
    assert_eq!(
        (status, &first["recordJson"], &first["score"]),
        (200, &json!(wanted.record_json), &json!(wanted.score))
    );

    let request = SearchRequest { text: "londn".into(), options: Some(patient()) }.encode_to_vec();
    let framed = [&[0, 0, 0, 0, request.len() as u8], &request[..]].concat();
    let body =
        fetch(&server.address, "POST /foretype.v1.SearchService/Search", GRPC_WEB, framed).body;
    let (message, trailers) =
        body[5..].split_at(u32::from_be_bytes(body[1..5].try_into().unwrap()) as usize);
    assert_eq!(SearchResponse::decode(message).unwrap().results, Some(expected));
    assert!(trailers.ends_with(b"grpc-status:0\r\n"));

    for (body, status, cause) in [
        ("{", 400, "EOF"),
        (r#"{"txt": "a"}"#, 400, "txt"),
        (r#"{"options": {"hits": 5000}}"#, 400, "the limit is 1000"),
        (r#"{"options": {"collection": "none"}}"#, 404, "no collection"),
        (
            &format!(
                "{}{}",
                r#"{"options": {"structuredFilter":"#,
                r#"{"allOf": {"filters": ["#.repeat(1000)
            ),
            400,
            "recursion",
        ),
    ] {
        let JsonResponse { status: actual, body: error } = search(&server, JSON, body);
        assert!(actual == status && error["message"].as_str().unwrap().contains(cause), "{error}");
    }
}

#[test]
fn a_page_from_elsewhere_can_do_nothing_unless_its_origin_is_allowed() {
    let site = Site::with_cities(1);
    let server = site.start(&["serve"]);
    let preflight = |server: &Server, origin| {
        let headers = format!("origin: {origin}\r\naccess-control-request-method: POST\r\n");
        fetch(&server.address, "OPTIONS /v1/search", &headers, "")
            .head
            .contains("access-control-allow-origin")
    };
    assert!(!preflight(&server, "https://shop.example"));
    assert_eq!(fetch(&server.address, "GET /", "", "").status, 404);
    assert_eq!(search(&server, "content-type: text/plain\r\n", "{}").status, 415);
    assert_eq!(search(&server, &format!("{JSON}host: rebound.example\r\n"), "{}").status, 403);
    for kind in [GRPC_WEB, "content-type: application/grpc\r\n", ""] {
        assert_eq!(
            fetch(
                &server.address,
                "POST /foretype.v1.IndexService/DropCollection",
                kind,
                b"\0\0\0\0\x08\n\x06cities"
            )
            .status,
            404
        );
    }

    let open = site.start(&[
        "serve",
        "--read-only",
        "--playground",
        "--cors-origin",
        "https://shop.example:443/",
    ]);
    assert!(preflight(&open, "https://shop.example") && !preflight(&open, "https://other.example"));
    let page = fetch(&open.address, "GET /", "host: localhost:1\r\n", "");
    assert!(page.status == 200 && page.head.contains("default-src 'none'"));
}

#[test]
fn keys_and_limits_hold_over_http() {
    let site = Site::with_cities(1);
    site.write("keys.toml", "[[keys]]\nkey = 'the-one-right-key'\nrole = 'search'\nfilter = \"country = 'Chad'\"\nrate = 5");
    let server = site.start(&["serve", "--keys", "keys.toml"]);
    let keyed = format!("{JSON}host: any.example\r\nauthorization: Bearer the-one-right-key\r\n");
    assert_eq!(search(&server, JSON, "{}").status, 401);
    assert!(
        fetch(&server.address, "POST /foretype.v1.SearchService/Search", GRPC_WEB, [0; 5])
            .head
            .contains("grpc-status: 16")
    );
    assert_eq!(fetch(&server.address, "POST /v1/describe-collection", &keyed, "").status, 403);
    let body = search(&server, &keyed, r#"{"options": {"timeBudget": "60s"}}"#).body;
    let hits = body["results"]["hits"].as_array().unwrap();
    assert!(
        !hits.is_empty()
            && hits.iter().all(|hit| hit["recordJson"].as_str().unwrap().contains("Chad"))
    );
    assert!((0..1000).any(|_| search(&server, &keyed, "{}").status == 429));
}
