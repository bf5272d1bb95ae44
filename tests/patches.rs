//! The writes that depend on the present records: patches, deletions by filter, and a tenant's writes.

use foretype_proto::v1::{DescribeCollectionRequest, ImportRequest, RecordPatch, SearchOptions};
use futures_util::future::{join_all, try_join_all};
use serde_json::json;
use tonic::Code;

use crate::harness::{Site, ids, patient};

fn shop_with(records: &str) -> Site {
    let site = Site::new().with_shop(2);
    site.write("shop.jsonl", records);
    site.run("upsert shop.jsonl");
    site
}

#[tokio::test]
async fn two_hundred_increments_and_their_retries_come_to_two_hundred() {
    let site = shop_with(r#"{"id": "a", "title": "lamp", "price": 19.90}"#);
    let (broker, _shards) = site.start_cluster(2, &[]);
    let client = broker.ready().await;
    let increment = async |number: u32| client.add_stock("a", 1.0, &(number / 2).to_string()).await;
    let upsert = async |number: u32| client.upsert(&[json!({"id": format!("b{number}")})]).await;
    let (versions, _) =
        tokio::join!(try_join_all((0..400).map(increment)), join_all((0..200).map(upsert)));
    let versions = versions.unwrap();
    assert!(versions.chunks(2).all(|copies| copies[0] == copies[1]));
    let last = versions.into_iter().max().unwrap();
    assert_eq!(client.export(last).await.unwrap()["a"]["stock"], 200);
    let expected = r#"{"id":"a","title":"lamp","price":19.90,"stock":200}"#;
    site.run("compact");
    assert_eq!(site.run("get a").trim(), expected);
}

#[tokio::test]
async fn a_retry_is_known_after_compactions_and_a_restart() {
    let site = shop_with(r#"{"id": "a", "title": "lamp", "stock": 5}"#);
    let server = site.start(&["serve"]);
    let client = server.ready().await;
    let version = client.add_stock("a", -1.0, "order 17").await.unwrap();
    for round in 0..3 {
        // So much is written that the log goes on in a new file, and the old one could be removed.
        for _ in 0..if round == 0 { 24 } else { 1 } {
            client.upsert(&[json!({"id": "b", "pad": "x".repeat(900_000)})]).await.unwrap();
        }
        site.run("compact");
    }
    server.stop().await;
    let server = site.start(&["serve"]);
    let client = server.ready().await;
    assert_eq!(client.add_stock("a", -1.0, "order 17").await.unwrap(), version);
    let version = client.add_stock("a", -1.0, "order 18").await.unwrap();
    assert_eq!(client.export(version).await.unwrap()["a"]["stock"], 3);
}

#[tokio::test]
async fn a_patch_that_cannot_apply_says_why_and_changes_nothing() {
    let site = shop_with(r#"{"id": "a", "title": "lamp", "stock": "few", "weight": 1}"#);
    let server = site.start(&["serve"]);
    let client = server.ready().await;
    let merging = |id: &str, json: &str| RecordPatch {
        id: id.into(),
        merge_json: json.into(),
        ..RecordPatch::default()
    };
    let adding = |field: &str, amount| RecordPatch {
        add: [(field.into(), amount)].into(),
        ..merging("a", "")
    };
    for (patch, code, message) in [
        (merging("z", "{}"), Code::NotFound, r#"id "z": there is no such record"#),
        (merging("a", "[1]"), Code::InvalidArgument, "not a JSON object"),
        (merging("a", r#"{"id": "b"}"#), Code::InvalidArgument, "cannot change the id"),
        (merging("a", r#"{"title": {}}"#), Code::InvalidArgument, r#""title" must hold text"#),
        (adding("stock", 1.0), Code::InvalidArgument, "other than one JSON number"),
        (adding("weight", -2.0), Code::InvalidArgument, "not negative"),
        (adding("weight", f64::NAN), Code::InvalidArgument, "28 digits"),
    ] {
        let patches = vec![merging("a", r#"{"title": "desk"}"#), patch];
        let refusal = client.patch(patches, "any").await.unwrap_err();
        assert!(refusal.code() == code && refusal.message().contains(message), "{refusal:?}");
    }
    assert!(client.add_stock("a", 1.0, "").await.unwrap_err().message().contains("request_id"));
    let min_version = client.merge("a", json!({"kind": "light"})).await.unwrap();
    let lights = SearchOptions { filter: "kind = 'light'".into(), min_version, ..patient() };
    assert_eq!(ids(&client.search("lamp", &lights).await), ["a"]);
}

#[test]
fn a_row_patches_a_nested_field_however_it_writes_the_path() {
    let site = shop_with(r#"{"id": "a", "size": {"w": 10, "h": 1}, "stock": 1}"#);
    site.write("nested.json", r#"{"id": "a", "size": {"w": 2, "d": 3}}"#);
    site.run("patch nested.json --add size.w");
    site.write("flat.csv", "id,size.h,stock\na,7,\n");
    site.run("patch flat.csv --add stock,size.h");
    site.write("flat.json", r#"{"id": "a", "size.d": 4}"#);
    site.run("patch flat.json");
    assert_eq!(site.run("get a").trim(), r#"{"id":"a","size":{"w":12,"h":8,"d":4},"stock":1}"#);
    site.write("long.json", r#"{"id": "a", "stock": 9007199254740993}"#);
    assert!(site.fail(&["patch", "long.json", "--add", "stock"]).contains("15 digits"));
}

#[test]
fn a_patch_applies_on_top_of_the_records_that_a_rollback_brings_back() {
    let site = Site::new();
    site.write("shop.csv", "id,title,stock\n1,old lamp,5\n");
    site.run("index shop.csv --search title --filter stock");
    site.write("shop.csv", "id,title,stock\n1,new lamp,50\n2,desk,7\n");
    site.run("index shop.csv");
    site.write("sold.csv", "id,stock\n1,-2\n2,-1\n");
    for _ in 0..2 {
        site.run("patch sold.csv --add stock --request-id monday");
    }
    let stock =
        |id| site.run(&format!("get {id}")).parse::<serde_json::Value>().unwrap()["stock"].take();
    assert_eq!([stock(1), stock(2)], [48, 6]);
    assert!(site.fail(&["patch", "sold.csv", "--add", "stok"]).contains(r#"no field "stok""#));
    site.run("rollback");
    assert_eq!((site.stored_ids().as_str(), stock(1)), ("1", 3.into()));
}

#[tokio::test]
async fn a_deletion_by_filter_takes_every_record_that_passes_however_new() {
    let row = |id: u32| format!("{}\n", json!({"id": id, "title": "lamp", "kind": id % 2}));
    let site = shop_with(&String::from_iter((0..9000).map(row)));
    let server = site.start(&["serve"]);
    let client = server.ready().await;
    client.upsert(&[json!({"id": "new", "kind": 1})]).await.unwrap();
    client.merge("1", json!({"kind": 0})).await.unwrap();
    let deleted = client.delete_where("kind = 1").await.unwrap();
    let left = client.export(deleted.version).await.unwrap();
    assert_eq!((deleted.records, left.len()), (4500, 4501));
    assert!(left.values().all(|record| record["kind"] == 0));
    for wrong in ["", " ", "colour = 1", "kind ="] {
        assert_eq!(client.delete_where(wrong).await.unwrap_err().code(), Code::InvalidArgument);
    }
    server.stop().await;
    assert_eq!(site.json("delete --filter kind=0")["records"], 4501);
    assert_eq!(site.stored_ids(), "");
}

#[tokio::test]
async fn a_write_key_with_a_filter_changes_only_its_tenants_records() {
    let theirs = json!({"id": "b", "title": "desk", "kind": "theirs", "stock": 1});
    let site = shop_with(&theirs.to_string());
    let keys = r#"keys = [
      { key = "tenant-0123456789", role = "write", filter = "kind = 'mine'" },
      { key = "admin-0123456789", role = "admin" },
    ]"#;
    site.write("keys.toml", keys);
    let server = site.start(&["serve", "--keys", "keys.toml"]);
    let admin = server.connect().await.with_key("admin-0123456789");
    let tenant = server.connect().await.with_key("tenant-0123456789");
    tenant
        .upsert(&[json!({"id": "a", "kind": "mine"}), json!({"id": "c", "kind": "mine"})])
        .await
        .unwrap();
    tenant.add_stock("a", 2.0, "delivery").await.unwrap();
    admin.merge("c", json!({"kind": "theirs"})).await.unwrap();

    let records_json = vec![json!({"id": "b", "kind": "mine"}).to_string()];
    let batch = ImportRequest { collection: "shop".into(), records_json, ..Default::default() };
    let imported = tenant.index().import(tokio_stream::iter([batch])).await;
    for refusal in [
        tenant.upsert(&[json!({"id": "d", "kind": "theirs"})]).await,
        tenant.upsert(&[json!({"id": "d"})]).await,
        tenant.upsert(&[json!({"id": "d", "kind": ["mine", "theirs"]})]).await,
        tenant.upsert(&[json!({"id": "c", "kind": "mine"})]).await,
        tenant.merge("a", json!({"kind": null})).await,
        imported.map(|_| 0),
    ] {
        assert_eq!(refusal.unwrap_err().code(), Code::PermissionDenied);
    }
    let taken = tenant.merge("b", json!({"kind": "mine"})).await;
    assert_eq!(taken.unwrap_err().code(), Code::NotFound);
    tenant.delete(&["b", "c"]).await.unwrap();
    let deleted = tenant.delete_where("id EXISTS").await.unwrap();
    let left = admin.export(deleted.version).await.unwrap();
    assert_eq!((deleted.records, left.len(), &left["b"]), (1, 2, &theirs));
    let described = tenant.index().describe_collection(DescribeCollectionRequest::default()).await;
    assert_eq!(described.unwrap().into_inner().records, 0);
}
