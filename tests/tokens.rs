//! Tokens for end users, and the fields that a collection, a key or a token hides.

use std::time::Duration;

use foretype_client::Token;
use foretype_proto::v1::{
    Boost, Distinct, ExportRequest, GetOverviewRequest, GetRequest, SearchOptions, Sort,
};
use serde_json::json;
use tonic::Code;

use crate::harness::{Client, Server, Site, ids, patient};

const PARENT: &str = "parent-0123456789";
const KEYS: &str = r#"keys = [
  { key = "parent-0123456789", role = "write", tokens = true, collections = ["shop"], filter = "team != 'board'" },
  { key = "plain-0123456789", role = "search" },
  { key = "narrow-0123456789", role = "search", hidden_fields = ["notes"], export = false, tokens = true },
]"#;

fn token() -> Token {
    Token::expires_in(Duration::from_secs(600))
}

/// A server of three documents, whose `readers` the collection hides.
fn documents() -> (Site, Server) {
    let site = Site::new();
    let rows = [
        json!({"id": "a", "title": "plan", "notes": "zebra", "team": "sales", "readers": ["ann"]}),
        json!({"id": "b", "title": "plot", "notes": "yak", "team": "sales", "readers": ["bo"]}),
        json!({"id": "c", "title": "plea", "notes": "emu", "team": "board", "readers": ["ann"]}),
    ];
    site.write("shop.jsonl", rows.map(|row| row.to_string()).join("\n"));
    site.run("index shop.jsonl --shards 2 --search title,notes --filter team,readers,notes");
    site.write("log.txt", "plan\n");
    site.run("log log.txt --overviews");
    site.run("configure --hidden-fields readers");
    site.write("keys.toml", KEYS);
    let server = site.start(&["serve", "--keys", "keys.toml"]);
    (site, server)
}

async fn holding(server: &Server, bearer: &str) -> Client {
    server.connect().await.with_key(bearer)
}

async fn get(client: &Client, id: &str) -> String {
    let request = GetRequest { ids: vec![id.into()], ..GetRequest::default() };
    client.index().get(request).await.unwrap().into_inner().records.remove(0).record_json
}

#[tokio::test]
async fn a_token_only_narrows_its_parent() {
    let (site, server) = documents();
    let signed =
        site.succeed(&["token", "--key", PARENT, "--filter", "readers = 'ann' OR team = 'board'"]);
    let ann = holding(&server, signed.trim()).await;
    let results = ann.search("pl", &SearchOptions { completions: 5, ..patient() }).await;
    assert!(ids(&results) == ["a"] && results.completions.is_empty());
    assert_eq!(ann.delete(&["a"]).await.unwrap_err().code(), Code::PermissionDenied);
    assert_eq!(ann.export(0).await.unwrap_err().code(), Code::PermissionDenied);

    let exporter =
        holding(&server, &token().export(true).visible_fields(["title"]).sign(PARENT)).await;
    let exported = exporter.export(0).await.unwrap().into_values();
    assert!(
        exported.eq([json!({"id": "a", "title": "plan"}), json!({"id": "b", "title": "plot"})])
    );

    let elsewhere = holding(&server, &token().collections(["other"]).sign(PARENT)).await;
    for collection in ["shop", "other"] {
        let options = SearchOptions { collection: collection.into(), ..patient() };
        let refusal = elsewhere.try_search("pl", &options).await.unwrap_err();
        assert_eq!(refusal.code(), Code::PermissionDenied);
    }
    let widening = token().export(true).visible_fields(["notes"]).sign("narrow-0123456789");
    let widening = holding(&server, &widening).await;
    assert_eq!(widening.export(0).await.unwrap_err().code(), Code::PermissionDenied);
    assert_eq!(get(&widening, "a").await, r#"{"id":"a"}"#);
}

#[tokio::test]
async fn a_token_that_is_not_sound_is_refused_with_the_reason() {
    let (_site, server) = documents();
    let [narrow, wide] = [token().filter("team = 'none'"), token()].map(|it| it.sign(PARENT));
    let (claims, _) = wide.rsplit_once('.').unwrap();
    let (_, signature) = narrow.rsplit_once('.').unwrap();
    for (bearer, reason) in [
        (format!("{claims}.{signature}"), "signature is wrong"),
        (format!("{claims}."), "signature is wrong"),
        (token().sign("plain-0123456789"), "tokens = true"),
        (token().sign(&wide), "tokens = true"),
        (Token::expires_in(Duration::ZERO).sign(PARENT), "expired"),
        (Token::expires_in(Duration::MAX).sign(PARENT), "at most 31 days"),
        (token().filter("a = 1) OR (b = 2").sign(PARENT), "the filter is wrong"),
        (token().filter("").sign(PARENT), "the filter is wrong"),
        ("a.b.c".into(), "send a valid key"),
    ] {
        let refusal = holding(&server, &bearer).await.try_search("", &patient()).await.unwrap_err();
        let is_explained = refusal.message().contains(reason);
        assert!(refusal.code() == Code::Unauthenticated && is_explained, "{refusal:?}");
    }
}

#[tokio::test]
async fn a_tokens_stream_ends_when_it_expires_or_its_parent_goes() {
    let (site, server) = documents();
    let mut lasting = holding(&server, &token().sign(PARENT)).await.open_box().await;
    let brief = Token::expires_in(Duration::from_secs(5)).sign(PARENT);
    let mut brief = holding(&server, &brief).await.open_box().await;
    assert!(brief.ending().await.message().contains("expired"));
    assert_eq!(ids(&lasting.press("plan", Some(&patient())).await.unwrap())[0], "a");
    site.write("keys.toml", KEYS.replace("parent-", "newer-"));
    assert_eq!(lasting.ending().await.code(), Code::Unauthenticated);
}

#[tokio::test]
async fn a_hidden_field_leaks_through_nothing() {
    let (_site, server) = documents();
    let plain = holding(&server, "plain-0123456789").await;
    let hiding_token = token().hidden_fields(["notes"]).export(true).sign(PARENT);
    let hiding_token = holding(&server, &hiding_token).await;
    let hiding_key = holding(&server, "narrow-0123456789").await;
    for (client, field, secret) in [
        (&plain, "readers", "ann"),
        (&hiding_key, "notes", "zebra"),
        (&hiding_token, "notes", "zebra"),
    ] {
        let all = SearchOptions { suggestions: 5, count: true, explain: true, ..patient() };
        assert!(client.search(secret, &all).await.hits.is_empty());
        for text in ["", "plan ", "plan", &secret[..2]] {
            let answer = format!("{:?}", client.search(text, &all).await);
            assert!(!answer.contains(secret) && !answer.contains(field), "{answer}");
        }
        assert!(!get(client, "a").await.contains(secret));

        let filter = format!("{field} = '{secret}'");
        let boost = Boost { filter: filter.clone(), points: 1.0, ..Boost::default() };
        let distinct = Distinct { field: field.into(), ..Distinct::default() };
        for naming in [
            SearchOptions { filter: filter.clone(), ..patient() },
            SearchOptions { facets: vec![field.into()], ..patient() },
            SearchOptions {
                sort: vec![Sort { field: field.into(), ..Sort::default() }],
                ..patient()
            },
            SearchOptions { boosts: vec![boost], ..patient() },
            SearchOptions { distinct: Some(distinct), ..patient() },
        ] {
            let refusal = client.try_search("pl", &naming).await.unwrap_err();
            assert!(refusal.message().contains("is hidden"), "{refusal:?}");
        }
        let export = async {
            let request = ExportRequest { filter, ..ExportRequest::default() };
            client.index().export(request).await?.into_inner().message().await
        };
        assert!(export.await.is_err());
    }
    let request = GetOverviewRequest { query: "plan".into(), ..GetOverviewRequest::default() };
    let overview = plain.query_log().get_overview(request).await.unwrap().into_inner().overview;
    let overview = String::from_utf8(overview).unwrap();
    assert!(overview.contains("zebra") && !overview.contains("readers"), "{overview}");
    assert!(get(&holding(&server, PARENT).await, "a").await.contains("ann"));
}
