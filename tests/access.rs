//! API keys: their roles, their collections and their filters.

use std::collections::BTreeSet;

use foretype_proto::v1::{GetOverviewRequest, GetRequest, SearchOptions};
use prost::Message;
use prost_types::FileDescriptorSet;
use serde_json::json;
use tonic::Code;
use tonic::client::Grpc;

use crate::harness::{Client, Server, Site, ids, patient, until};

const KEYS: &str = r#"
keys = [
  { key = "search-0123456789", role = "search" },
  { key = "write-0123456789", role = "write" },
  { key = "admin-0123456789", role = "admin" },
  { key = "other-0123456789", role = "admin", collections = ["other"] },
  { key = "tenant-0123456789", role = "search", filter = 'kind = "mine"' },
  { key = "granted-0123456789", role = "search", filter = 'kind = "mine"', query_log = true },
]"#;
const ROLES: [&str; 3] = ["search", "write", "admin"];
/// Every call with the least role that may make it.
const CALLS: [(&str, &str); 19] = [
    ("SearchService/Typeahead", "search"),
    ("SearchService/Search", "search"),
    ("QueryLogService/GetOverview", "search"),
    ("QueryLogService/RecordQuery", "search"),
    ("QueryLogService/DeleteQuery", "write"),
    ("IndexService/Get", "search"),
    ("IndexService/Export", "search"),
    ("IndexService/ListCollections", "search"),
    ("IndexService/Upsert", "write"),
    ("IndexService/Delete", "write"),
    ("IndexService/Patch", "write"),
    ("IndexService/DeleteByFilter", "write"),
    ("IndexService/Import", "write"),
    ("IndexService/DescribeCollection", "write"),
    ("IndexService/CreateCollection", "admin"),
    ("IndexService/UpdateCollection", "admin"),
    ("IndexService/RollbackCollection", "admin"),
    ("IndexService/DropCollection", "admin"),
    ("StatusService/GetStatus", "admin"),
];

fn key(name: &str) -> String {
    format!("{name}-0123456789")
}

fn keyed_shop(flags: &[&str]) -> (Site, Server) {
    let site = Site::new().with_shop(2);
    let records = [
        json!({"id": "a", "title": "lamp", "kind": "mine"}),
        json!({"id": "b", "title": "lantern", "kind": "theirs"}),
    ];
    site.write("shop.jsonl", format!("{}\n{}", records[0], records[1]));
    site.write("log.txt", "lantern oil\n");
    site.write("keys.toml", KEYS);
    site.run("upsert shop.jsonl");
    site.run("log log.txt");
    let server = site.start(&[&["serve", "--keys", "keys.toml"], flags].concat());
    (site, server)
}

/// Makes a call of any kind with one message, and gives the status of its first response.
async fn call(client: &Client, path: &str, request: impl Message + 'static) -> Code {
    let mut grpc = Grpc::new(client.transport.clone());
    grpc.ready().await.unwrap();
    let codec = tonic_prost::ProstCodec::<_, ()>::default();
    match grpc.server_streaming(tonic::Request::new(request), path.parse().unwrap(), codec).await {
        Ok(responses) => {
            responses.into_inner().message().await.map_or_else(|status| status.code(), |_| Code::Ok)
        }
        Err(status) => status.code(),
    }
}

#[tokio::test]
async fn every_call_needs_a_key_of_enough_power() {
    let files = FileDescriptorSet::decode(foretype_proto::v1::DESCRIPTORS).unwrap().file;
    let services = files.iter().flat_map(|file| &file.service);
    let all = services.flat_map(|service| {
        service.method.iter().map(|method| format!("{}/{}", service.name(), method.name()))
    });
    assert_eq!(all.collect::<BTreeSet<_>>(), CALLS.map(|(name, _)| name.to_owned()).into());

    let (_site, server) = keyed_shop(&["--log-level", "trace"]);
    let client = server.connect().await;
    for (name, least) in CALLS {
        let path = format!("/foretype.v1.{name}");
        for stranger in [
            client.clone(),
            client.with_key(&key("wrong")),
            client.with("authorization", &key("admin")),
        ] {
            assert_eq!(call(&stranger, &path, ()).await, Code::Unauthenticated, "{name}");
        }
        for (power, role) in ROLES.iter().enumerate() {
            let code = call(&client.with_key(&key(role)), &path, ()).await;
            assert_ne!(code, Code::Unauthenticated);
            assert_eq!(
                code == Code::PermissionDenied,
                !ROLES[..=power].contains(&least),
                "{name} as {role}"
            );
        }
    }
    assert!(!server.log().contains("0123456789"));
}

#[tokio::test]
async fn a_key_reaches_only_its_collections() {
    let (_site, server) = keyed_shop(&[]);
    let client = server.connect().await.with_key(&key("other"));
    let names_a_collection = |name: &&str| !name.starts_with('S') && !name.contains("List");
    for name in CALLS.iter().map(|&(name, ..)| name).filter(names_a_collection) {
        // Each begins with its collection, and those about a query go on with that.
        let query = if name.starts_with("QueryLog") { "oil" } else { "" };
        let request = GetOverviewRequest { collection: "shop".into(), query: query.into() };
        let code = call(&client, &format!("/foretype.v1.{name}"), request).await;
        assert_eq!(code, Code::PermissionDenied, "{name}");
    }
    let shop = SearchOptions { collection: "shop".into(), ..patient() };
    assert_eq!(client.try_search("la", &shop).await.unwrap_err().code(), Code::PermissionDenied);
    assert_eq!(
        client.open_box().await.press("la", Some(&shop)).await.unwrap_err().code(),
        Code::PermissionDenied
    );
    assert!(!client.try_search("la", &patient()).await.unwrap_err().message().contains("shop"));
    assert!(!client.replicas().await.is_empty());
}

#[tokio::test]
async fn a_keys_filter_binds_all_that_its_holder_sees() {
    let (_site, server) = keyed_shop(&[]);
    let anyone = server.connect().await;
    let tenant = anyone.with_key(&key("tenant"));
    let options = SearchOptions {
        suggestions: 5,
        completions: 5,
        facets: vec!["kind".into()],
        filter: r#"kind = "theirs" OR kind = "mine""#.into(),
        ..patient()
    };
    let results = tenant.search("la", &options).await;
    assert!(
        ids(&results) == ["a"]
            && results.suggestions.len() == 1
            && results.total.unwrap().count == 1
    );
    assert!(!["lantern", "theirs"].iter().any(|secret| format!("{results:?}").contains(secret)));
    assert_eq!(Vec::from_iter(tenant.export(0).await.unwrap().keys()), ["a"]);
    let get = GetRequest { ids: vec!["b".into()], ..GetRequest::default() };
    assert_eq!(tenant.index().get(get).await.unwrap().into_inner().records, []);
    let overview = GetOverviewRequest { query: "lantern oil".into(), ..Default::default() };
    assert_eq!(
        tenant.query_log().get_overview(overview).await.unwrap_err().code(),
        Code::PermissionDenied
    );
    assert_eq!(anyone.with_key(&key("granted")).search("la", &options).await.completions.len(), 1);
}

#[tokio::test]
async fn a_key_that_is_taken_out_of_the_file_stops_working() {
    let (site, server) = keyed_shop(&[]);
    let client = server.connect().await.with_key(&key("search"));
    let mut search_box = client.open_box().await;
    site.write("keys.toml", KEYS.replace("search-", "newer-"));
    let refusal =
        until("a refusal", async || client.try_search("la", &patient()).await.err()).await;
    search_box.send("la", None);
    assert_eq!([refusal.code(), search_box.ending().await.code()], [Code::Unauthenticated; 2]);
}

#[tokio::test]
async fn an_emptied_file_revokes_every_key_and_ends_even_a_silent_stream() {
    for emptied in ["", "# No keys are left.\n"] {
        let (site, server) = keyed_shop(&[]);
        let client = server.connect().await.with_key(&key("admin"));
        let mut search_box = client.open_box().await;
        site.write("keys.toml", emptied);
        assert_eq!(search_box.ending().await.code(), Code::Unauthenticated);
        let refusal = client.try_search("la", &patient()).await.unwrap_err();
        assert_eq!(refusal.code(), Code::Unauthenticated);
    }
}

#[tokio::test]
async fn one_of_twenty_thousand_keys_is_revoked_and_the_others_keep_their_streams() {
    let (site, server) = keyed_shop(&[]);
    let table =
        |user| format!("[[keys]]\nkey = '{}'\nrole = 'search'\n", key(&format!("user-{user}")));
    let anyone = server.connect().await;
    let [first, last] = ["user-0", "user-19999"].map(|name| anyone.with_key(&key(name)));
    site.write("keys.toml", String::from_iter((0..20_000).map(table)));
    let mut kept = until("the keys are read", async || last.try_open_box().await.ok()).await;
    let mut revoked = first.open_box().await;
    site.write("keys.toml", String::from_iter((1..20_000).map(table)));
    assert_eq!(revoked.ending().await.code(), Code::Unauthenticated);
    assert_eq!(ids(&kept.press("lamp", Some(&patient())).await.unwrap())[0], "a");
}

#[tokio::test]
async fn a_file_of_keys_that_is_gone_is_reported_and_its_keys_still_work() {
    let (site, server) = keyed_shop(&[]);
    std::fs::remove_file(site.path().join("keys.toml")).unwrap();
    server.logs("keeping the keys as they were: keys.toml: No such file");
    let client = server.connect().await.with_key(&key("search"));
    assert_eq!(ids(&client.search("lamp", &patient()).await)[0], "a");
}

#[tokio::test]
async fn a_shard_server_accepts_only_brokers_with_its_key() {
    let site = Site::with_cities(1);
    let secret = key("cluster");
    let shards = [site.start_shard(0, &["--cluster-key", &secret])];
    let direct = shards[0].connect().await;
    for stranger in [direct.clone(), direct.with_key(&key("wrong"))] {
        assert_eq!(
            call(&stranger, "/foretype.shard.v1.ShardService/Exchange", ()).await,
            Code::Unauthenticated
        );
    }
    site.start_broker(&shards, &["--cluster-key", &secret]).ready().await;
}

#[test]
fn listening_beyond_loopback_takes_authentication_or_a_flag() {
    for server in
        [&["serve"][..], &["shard", "--shard", "0"], &["broker", "--shards", "127.0.0.1:1"]]
    {
        let error = Site::new().fail(&[server, &["--listen", "0.0.0.0:0"]].concat());
        assert!(error.contains("--allow-unauthenticated"), "{error}");
    }
}

#[tokio::test]
async fn a_call_that_continues_the_text_of_another_key_keeps_its_own_filter() {
    let (_site, server) = keyed_shop(&[]);
    let client = server.connect().await;
    let anyone = client.with_key(&key("search"));
    let tenant = client.with_key(&key("tenant"));
    anyone.eventually("lan", &patient(), |results| ids(results) == ["b"]).await;
    assert_eq!(ids(&tenant.search("lant", &patient()).await), ["a"; 0]);
    assert_eq!(ids(&anyone.search("lante", &patient()).await), ["b"]);
}
